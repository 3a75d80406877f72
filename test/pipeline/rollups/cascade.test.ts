import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LEVELS } from '../../../lib/model/time/calendar.js';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { rollupRows, storedSamples } from '../../simulation/model.js';
import { CLOCK_CHANGES, distanceMs } from '../../support/data/arbitraries.js';
import { expectSameRows } from '../../support/duckdb.js';
import { pipeline, valuesAt } from '../../support/pipeline.js';

const START = 1_700_000_000;
const each = (values, stepSeconds = 1, start = START) =>
  values.map((v, index) => ({ time: start + index * stepSeconds, v }));

test('every level equals a naive computation, for any zone, levels, batching and order', async () => {
  const record = fc.record({
    session: fc.constantFrom('p', 'q'),
    distance: fc.oneof(distanceMs, fc.constantFrom(0, -1)),
    value: fc.integer({ min: -9999, max: 9999 }),
  });
  const batches = fc.array(fc.array(record, { minLength: 1, maxLength: 6 }), { minLength: 1, maxLength: 4 });
  const settings = fc.record({
    duplicates: fc.constantFrom('replace', 'keep'),
    groups: fc.integer({ min: 1, max: 2 }),
    size: fc.constantFrom(2, 1e6),
    first: fc.nat(5),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...CLOCK_CHANGES),
      settings,
      batches,
      async ({ zone, ms }, { duplicates, groups, size, first }, drawn) => {
        const rig = pipeline(
          { timezone: zone, duplicates, groups, rollups: { levels: LEVELS.slice(first) } },
          { sizes: { part: size, slice: size } },
        );
        const sent = drawn.map((batch) =>
          batch.map(({ session, distance, value }) => ({
            session,
            stream: 'a',
            ms: ms + distance,
            fields: { v: value / 100 },
          })),
        );
        for (const batch of sent)
          await rig.store(
            batch.map(({ ms: time, ...rest }) => ({ ...rest, time })),
            '?precision=ms',
          );
        for (const level of LEVELS) {
          const actual = (await rig.rows(level)).map((row) => ({ ...row, start: Date.parse(row.start) }));
          expectSameRows(actual, rollupRows(storedSamples(sent.flat(), duplicates), level, zone), ['start', 'session']);
        }
      },
    ),
    { numRuns: 60 },
  );
});

test('only numbers count', async () => {
  const rig = pipeline();
  await rig.store([...each([25.0, null, 26.5]), { time: START + 7200, note: 'text', ok: true }]);
  expect(await rig.rows('1h')).toMatchObject([{ count: 2, sum: 51.5, avg: 25.75 }]);
});

test('merged averages are weighted', async () => {
  const rig = pipeline();
  await rig.store([...each(Array(5).fill(20)), ...each(Array(20).fill(10), 1, START + 3600)]);
  expect(await rig.rows('1d')).toMatchObject([{ count: 25, avg: 12 }]);
});

test('variance survives a large offset, and sums survive cancellation', async () => {
  const rig = pipeline();
  await rig.store([
    ...each(
      [4, 7, 13, 16].map((value) => 1e9 + value),
      1800,
    ),
    ...each([1e16, 1, 1, -1e16], 1800).map((record) => ({ ...record, stream: 'z' })),
  ]);
  expect(await rig.rows('1y', { stats: ['variance', 'variancePop', 'sum'] })).toMatchObject([
    { variance: 30, variancePop: 22.5 },
    { sum: 2 },
  ]);
});

test('with duplicates kept, equal times go by arrival within a source and by name across sources', async () => {
  const rig = pipeline({
    duplicates: 'keep',
    derive: { default: { turnover: 'price * quantity' } },
    rollups: { groupBy: ['symbol'] },
  });
  const trade = (venue, price, quantity) => ({ time: START, tags: { symbol: 'X', venue }, price, quantity });
  await rig.store([trade('b', 3, 1), trade('a', 1, 10)]);
  await rig.store([trade('b', 4, 1), trade('a', 2, null)]);
  const [price, , turnover] = await rig.rows('1y');
  expect(price).toMatchObject({ session: null, count: 4, first: 1, last: 4 });
  expect([price.tags, turnover.count, turnover.sum]).toEqual([{ symbol: 'X' }, 3, 17]);
  // The levels have merged venues away, so this comes from raw data.
  expect(await rig.rows('1y', { field: 'price', tags: { venue: 'b' } })).toMatchObject([{ sum: 7 }]);
});

test('a correction revises every level, minimum and all', async () => {
  const rig = pipeline({ rollups: { levels: '1s..1y' } });
  await rig.store(each([-50, 2]));
  await rig.store(each([1]));
  for (const level of LEVELS.slice(1)) expect(await rig.rows(level)).toMatchObject([{ count: 2, min: 1 }]);
  await rig.store(each(['now text']));
  expect(await rig.rows('1s')).toMatchObject([{ sum: 2 }]);
  expect(await rig.client.status()).toMatchObject({ stored: 2, duplicate: 2, late: 2 });
});

test('many updates within the delay cost one rewrite', async () => {
  const rig = pipeline({ window: { period: '1s' } }, { config: { stages: { '1d': { delay: '30s' } } } });
  const calls = await rig.callsDuring(async () => {
    for (const record of each([1, 2, 3, 4, 5, 6])) await rig.send([record]).then(() => rig.world.pass(4000));
    await rig.world.pass(30_000);
  });
  const writes = (folder) =>
    calls.filter(({ name, args }) => name === 'objects.put' && args[0].includes(folder)).length;
  expect([writes('agg_1h'), writes('agg_1d')]).toEqual([6, 1]);
});

test('the last flush of a busy hour reads no more parts than the fourth', async () => {
  const rig = pipeline({}, { sizes: { part: 10 } });
  const reads = [];
  for (let flush = 0; flush < 30; flush++) {
    const calls = await rig.callsDuring(() => rig.store(each(Array(10).fill(1), 1, START + 10 * flush)));
    reads.push(
      calls.filter(({ stage, name, args }) => stage === '1h' && name === 'objects.get' && args[0].startsWith('raw/'))
        .length,
    );
  }
  // Parts go into the summary two at a time.
  expect(reads.slice(2)).toEqual(Array(14).fill([3, 2]).flat());
  expect(await rig.rows('1h')).toMatchObject([{ count: 300 }]);
});

describe('retention of a level', () => {
  test.each(['1s', '1m', '1h', '1d', '1M'])(
    '%s expires, and a later sample still gives its parents whole totals',
    async (level) => {
      const rig = pipeline({ rollups: { levels: '1s..1y' }, retention: { [level]: '1d' } });
      await rig.store(each([1, 2], 4000));
      await rig.world.pass(180_000);
      expect(
        rig.world.objects.keys('agg/').filter((key) => key.includes(level === '1m' ? '_1min/' : `_${level}/`)),
      ).toEqual([]);
      await rig.store(each([4], 1, START + 1));
      // The expired level itself is answered from a finer one, or from raw data.
      for (const other of LEVELS) {
        expect(
          (await rig.rows(other)).reduce((total, { sum }) => total + sum, 0),
          other,
        ).toBe(7);
      }
    },
  );

  test('windows and samples/ expire too, and blocks go once they are cut', async () => {
    const rig = pipeline({ samples: true, retention: { windows: '1d', samples: '1d' } });
    for (const record of valuesAt([1, '2026-05-31T23:00Z'], [2, '2026-05-31T23:01Z'])) await rig.store([record]);
    expect(rig.world.objects.keys('samples/')).toHaveLength(1);
    await rig.world.skip(4 * DAY_MS);
    expect(['samples/', 'windows/', 'blocks/'].map((prefix) => rig.world.objects.keys(prefix).length)).toEqual([
      0, 1, 0,
    ]);
    expect([await rig.windows('default'), (await rig.samples()).length]).toEqual([[], 2]);
  });
});

test('a backlog of expired windows is deleted over several sweeps, each window once', async () => {
  const rig = pipeline();
  for (const record of each(Array(40).fill(1), 1)) await rig.store([record]);
  await rig.world.skip(2 * DAY_MS);
  rig.reconfigure({ retention: { windows: '1d' } });
  rig.world.latencyOf = () => 1200;
  const calls = await rig.callsDuring(() => rig.world.pass(900_000));
  expect(rig.world.objects.keys('windows/')).toHaveLength(1);
  expect(calls.filter(({ name, args }) => name === 'objects.delete' && args[0].startsWith('windows/'))).toHaveLength(
    39,
  );
});

describe('a changed configuration', () => {
  const twoCars = ['a', 'b'].flatMap((car) =>
    each([1, 2], 40 * 86_400).map((record) => ({ ...record, tags: { car } })),
  );

  test('reaches history through a rebuild of the range', async () => {
    const rig = pipeline();
    await rig.store(twoCars);
    rig.reconfigure({ rollups: { levels: '1m..1y', groupBy: [] } });
    await rig.rebuild({ within: '2023-11-** **:**:**' });
    const minuteFiles = () => rig.world.objects.keys('agg/').filter((key) => key.includes('_1min/'));
    expect(minuteFiles()).toHaveLength(1);
    // What the new level lacks is read from raw data meanwhile.
    expect((await rig.rows('1m')).map(({ sum }) => sum)).toEqual([2, 4]);
    await rig.rebuild();
    expect(minuteFiles()).toHaveLength(2);
    expect((await rig.rows('1m')).map(({ sum }) => sum)).toEqual([2, 4]);
    expect(await rig.rows('1y')).toMatchObject([{ tags: {}, sum: 6 }]);
  });

  test('a level that was added counts as whole once a rebuild has filled it', async () => {
    const rig = pipeline();
    await rig.store(twoCars);
    rig.reconfigure({ rollups: { levels: '1m..1y' } });
    const readsRaw = async () =>
      (await rig.callsDuring(() => rig.rows('1m'))).some(
        ({ name, args }) => name === 'objects.get' && /^(raw|channels)\//.test(args[0]),
      );
    await rig.rebuild({ within: '2023-11-** **:**:**' });
    expect(await readsRaw()).toBe(true);
    await rig.rebuild();
    expect([await readsRaw(), (await rig.rows('1m')).length]).toEqual([false, 4]);
  });

  test('levels that were left out are named by status, and go in a rebuild unless nothing else has their data', async () => {
    const rig = pipeline({ retention: { raw: '1y' } }, { now: '2024-01-01T00:00:00Z' });
    await rig.store(twoCars);
    await rig.world.skip(400 * DAY_MS);
    await rig.world.pass(200_000);
    rig.reconfigure({ rollups: { levels: '1d' }, retention: { raw: '1y' } });
    expect((await rig.client.status()).advice).toEqual([expect.stringContaining('1h and 1M and 1y')]);
    await rig.rebuild();
    expect(new Set(rig.world.objects.keys('agg/').map((key) => key.split('/')[1]))).toEqual(
      new Set(['agg_1h', 'agg_1d']),
    );
    expect(await rig.sums('1y', { groupBy: [] })).toEqual({ '2023-01-01T00:00': 6 });
  });

  test.each([
    ['1h..1y', '1s..1y'],
    ['1h', '1h..1y'],
  ])('from levels %s to %s gives no wrong total before that', async (before, after) => {
    const rig = pipeline({ rollups: { levels: before } });
    await rig.store(each([1, 2, 4], 600).concat(each([8], 1, START - 40 * 86_400)));
    rig.reconfigure({ rollups: { levels: after } });
    await rig.store(each([16], 1, START + 1));
    expect([Object.values(await rig.sums('1h')), Object.values(await rig.sums('1y'))]).toEqual([[8, 23], [31]]);
  });
});

test('a damaged part is reported by its key, and gives no numbers', async () => {
  const rig = pipeline();
  await rig.store(each([1, 2, 3]));
  const [key] = rig.world.objects.keys('raw/');
  const { bytes } = rig.world.objects.stored.get(key);
  bytes[bytes.length - 2] ^= 1;
  for (const path of [
    'sessions/default/samples',
    'aggregates?per=1s',
    '/rta/v2/sessions/default.default/data/timestamped/-',
  ]) {
    expect(await rig.json(path)).toEqual({ error: { code: 'unreadable_data', message: expect.stringContaining(key) } });
  }
});
