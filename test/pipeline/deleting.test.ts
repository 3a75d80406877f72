// Deleting, as a user sees it. The simulation has it among faults.
import { describe, expect, test } from 'vitest';
import { readBody, sendBatches, withBatchKeys } from '../../lib/api/ingest.js';
import { toUtf8 } from '../../lib/formats/bytes.js';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, HOUR_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { sendMarker } from '../../lib/store/inbox/markers.js';
import { digestOf } from '../../lib/store/keys.js';
import { bucketFolder } from '../support/bucket.js';
import { expectedRollups, expectSameRows, fromApi, LEVEL_FOLDERS, sql, storedRollups } from '../support/duckdb.js';
import { pipeline } from '../support/pipeline.js';

const T0 = Date.parse('2026-05-20T00:00:00Z');
const at = (session, time, fields, more = {}) => ({ session, stream: 'm', time, fields, ...more });
const valuesOf = async (rig, session) => (await rig.samples(session)).map(({ value }) => value);
const namesOf = async (rig) => (await collect(rig.client.sessions())).map(({ session }) => session);
const dataKeys = ({ world }) =>
  ['raw/', 'summaries/', 'agg/', 'samples/', 'tables/', 'intervals/'].flatMap((prefix) => world.objects.keys(prefix));
const refusalOf = (promise) =>
  promise.then(
    () => undefined,
    ({ status, message }) => [status, message],
  );
const TABLES = { hourly: { window: '1h', by: ['session'], operations: ['sum'], from: { m: { v: {}, w: {} } } } };

test('what is left equals DuckDB in every level, table and samples/, over small parts and a change of clocks', async () => {
  const timezone = 'Europe/Berlin';
  const rig = pipeline(
    { timezone, samples: true, groups: 2, rollups: { levels: '1m..1y' }, tables: TABLES },
    { sizes: { part: 20 } },
  );
  const start = Date.parse('2025-10-25T20:00:00Z');
  const records = upTo(120).map((index) =>
    at(`s${index % 3}`, start + index * 300_001, { v: index, w: -index }, { tags: { car: `c${index % 2}` } }),
  );
  // The second round replaces some of the first, in later parts.
  for (const round of upTo(6))
    await rig.store(records.slice(20 * round, 20 * round + 20).map((record) => ({ ...record, fields: { v: 1e6 } })));
  for (const round of upTo(6)) await rig.store(records.slice(20 * round, 20 * round + 20));
  const [from, to] = [start + 7 * 300_001, start + 90 * 300_001];
  const query = { field: 'v', tags: { car: 'c1' }, start: new Date(from), end: new Date(to) };
  const rows = records.flatMap(({ session, time, tags, fields }) =>
    Object.entries(fields).map((pair) => `('${session}', ${time}, '${tags.car}', '${pair[0]}', ${pair[1]})`),
  );
  const all = `SELECT session, to_timestamp(0) + to_milliseconds(ms) AS time, '{"car":"' || car || '"}' AS tags, field, value::DOUBLE AS value, field = 'v' AND car = 'c1' AND ms >= ${from} AND ms < ${to} AS gone FROM (VALUES ${rows}) AS t(session, ms, car, field, value)`;
  const left = `FROM (${all}) WHERE NOT gone`;
  const [{ gone }] = await sql(`SELECT count(*) AS gone FROM (${all}) WHERE gone`);

  expect(await rig.client.delete({ ...query, dryRun: true })).toEqual({ done: true, deleted: gone });
  expect(await rig.client.delete(query)).toEqual({ done: true, deleted: gone });
  expect(await rig.client.status()).toMatchObject({ stored: 240 - gone, deleted: gone });
  const bucket = bucketFolder(rig.world);
  for (const level of ['1m', '1h', '1d', '1M', '1y']) {
    expectSameRows(fromApi(await rig.rows(level, { groupBy: ['car'] })), await expectedRollups(left, level, timezone));
    expect(
      await sql(
        `SELECT sum(count)::INT AS n, sum(sum) AS total FROM '${bucket}/agg/${LEVEL_FOLDERS[level]}/**/*.parquet'`,
      ),
    ).toEqual(await sql(`SELECT count(*) AS n, sum(value) AS total FROM (${left})`));
  }
  expect(await sql(`SELECT count(v) + count(w) AS n, sum(v) AS v FROM '${bucket}/samples/**/*.parquet'`)).toEqual(
    await sql(`SELECT count(*) AS n, sum(value) FILTER (field = 'v') AS v FROM (${left})`),
  );
  expectSameRows(
    (await rig.table('hourly')).map((row) => ({
      start: Date.parse(row.timestamp),
      session: row.session,
      v: Object.values(row)[2],
    })),
    await sql(
      `SELECT epoch_ms(time_bucket(INTERVAL 1 HOUR, time, 'UTC')) AS start, session, sum(value) FILTER (field = 'v') AS v FROM (${left}) GROUP BY ALL`,
    ),
    ['start', 'session'],
  );
  expect(
    rig.world.warnings
      .filter(({ message }) => message === 'Samples were deleted')
      .map(({ filters }) => JSON.parse(filters).fields),
  ).toEqual([['v'], ['v']]);
});

test('it takes what was acknowledged before it, held back or uncut, and nothing that comes after', async () => {
  const rig = pipeline(
    { window: { streams: ['m', 'other'] } },
    { config: { stream: { shards: 3, batchingWindow: '0s' } } },
  );
  const now = rig.world.clock.nowMs;
  await rig.store([at('s', now - 3, { v: 1 })]);
  await rig.send([at('s', now - 2, { v: 2 }), at('s', now - 2, { kept: 7 })]);
  await rig.client.flush();
  expect((await rig.client.status()).heldBack).toBe(2);
  await rig.send([at('s', now - 1, { v: 3 })]);
  expect(await rig.client.delete({ field: 'v', dryRun: true })).toMatchObject({ deleted: 3 });

  // No shard is read meanwhile, so the delete and what follows it meet in one batch.
  for (const shard of rig.world.inbox.open) shard.heldUntilMs = rig.world.clock.nowMs + 60_000;
  const { operation } = await (await rig.request('samples?field=v', { method: 'DELETE' })).json();
  await rig.send([at('s', now - 1, { v: 4 })]);
  await rig.world.pass(60_000);
  expect(await rig.json(`operations/${operation}`)).toEqual({ done: true, deleted: 3 });
  await rig.client.flush({ all: true });
  expect(await valuesOf(rig, 's')).toEqual([7, 4]);
});

test('a repeat under the same key is the same delete, and the key is good for no other', async () => {
  const rig = pipeline();
  await rig.store([at('s', T0, { v: 1 })]);
  const query = { session: 's', idempotencyKey: 'k' };
  await rig.client.delete(query);
  await rig.store([at('s', T0, { v: 2 })]);
  expect(await rig.client.delete(query)).toEqual({ done: true, deleted: 1 });
  expect(await refusalOf(rig.client.delete({ ...query, session: 't' }))).toEqual([
    409,
    expect.stringContaining('other filters'),
  ]);
  expect(await valuesOf(rig, 's')).toEqual([2]);
});

test('a marker deletes nothing without an order, or a second time', async () => {
  const rig = pipeline();
  await rig.client.delete({ all: true, idempotencyKey: 'known' });
  await rig.store([at('s', T0, { v: 1 })]);
  for (const order of [undefined, 'made-up', digestOf('known', 32)]) {
    const command = {
      id: `forged-${order}`,
      action: 'delete',
      dataset: 'default',
      order,
      copy: 0,
      copies: 1,
      scope: { start: '0', end: '9'.repeat(18) },
    };
    await sendMarker(rig.world.context, (await rig.world.inbox.shards())[0], { command });
  }
  await rig.client.flush({ all: true });
  expect(await valuesOf(rig, 's')).toEqual([1]);
});

test.each([
  ['samples', /give a filter or a range, or all=true/],
  ['samples?force=true&all=false', /give a filter/],
  ['samples?sesion=s', /no parameter "sesion"/],
  ['samples?session=', /empty name/],
  ['samples?start=never', /^start/],
])('DELETE %s is refused', async (path, message) => {
  const rig = pipeline();
  const response = await rig.request(path, { method: 'DELETE' });
  expect([response.status, (await response.json()).error.message]).toEqual([400, expect.stringMatching(message)]);
  await expect(rig.client.delete({ session: [], field: 'v' })).rejects.toThrow('session: the list is empty');
});

describe('a closed session', () => {
  const closedRig = async () => {
    const rig = pipeline({ samples: true, tables: TABLES });
    await rig.store([at('s', T0, { v: 1, w: 2 }), at('s', T0 + DAY_MS, { v: 3 }), at('t', T0, { x: 4 })]);
    for (const session of ['s', 't']) await rig.client.close(session);
    await rig.client.flush();
    return rig;
  };
  const etagOf = async (rig, session) =>
    (await rig.request(`/rta/v2/sessions/default.${session}/data/timestamped/-`)).headers.get('ETag');

  test('loses a part only by force, and then has new ETags, the same ids and its true range', async () => {
    const rig = await closedRig();
    const [before, other, { channels }] = [
      await etagOf(rig, 's'),
      await etagOf(rig, 't'),
      await rig.client.session('s'),
    ];
    for (const query of [{ field: 'v' }, { session: 's', end: new Date(T0 + 1) }, { field: 'w', dryRun: true }])
      expect(await refusalOf(rig.client.delete(query))).toEqual([
        409,
        expect.stringMatching(/closed session "s".*force=true/),
      ]);
    expect(await rig.client.delete({ session: 's', start: new Date(T0 + 1), end: new Date(T0 + 2) })).toMatchObject({
      deleted: 0,
    });
    expect(await etagOf(rig, 's')).toBe(before);

    await rig.client.delete({ field: 'v', force: true });
    expect(await rig.client.session('s')).toMatchObject({
      state: 'closed',
      start: '2026-05-20T00:00:00Z',
      end: '2026-05-20T00:00:00Z',
      channels: channels.slice(1),
    });
    expect((await collect(rig.client.chunks('s'))).map(({ channelId, values }) => [channelId, ...values])).toEqual([
      [1, 2],
    ]);
    expect([await etagOf(rig, 's'), await etagOf(rig, 't')]).toEqual([expect.not.stringContaining(before), other]);
  });

  test('is gone once nothing is left, with its details and its files, and its name is free', async () => {
    const rig = await closedRig();
    await rig.client.label('s', { driver: 'Åsa' });
    const before = await etagOf(rig, 's');
    // All that it has is all of it, so it needs no force.
    await rig.client.delete({ field: 'x' });
    await rig.client.delete({ field: 'v', force: true });
    expect(await namesOf(rig)).toEqual(['s']);
    await rig.client.delete({ field: 'w' });
    expect([await namesOf(rig), dataKeys(rig), await rig.windows('s')]).toEqual([[], [], []]);

    await rig.store([at('s', T0, { w: 5 })]);
    await rig.client.close('s');
    expect(await rig.client.session('s')).toMatchObject({ channelCount: 1, details: {} });
    expect([await rig.sums('1y'), await etagOf(rig, 's')]).toEqual([
      { '2026-01-01T00:00': 5 },
      expect.not.stringContaining(before),
    ]);
  });
});

test('more sessions than one cut settles are all gone, open ones on the shelf too', async () => {
  const rig = pipeline({ window: { idle: '1m' } }, { sizes: { silent: 0 } });
  await rig.store(upTo(450).map((index) => at(`s${index}`, T0, { v: index }, { end: index % 2 === 0 })));
  await rig.world.skip(2 * HOUR_MS);
  for (const _ of upTo(2)) await rig.client.flush();
  expect(await rig.client.delete({ all: true })).toMatchObject({ deleted: 450 });
  expect([await namesOf(rig), (await rig.client.status()).openSessions]).toEqual([[], 0]);
});

test('windows, rejects and a replay no longer have them', async () => {
  const rig = pipeline({ window: { late: 'drop' } });
  await rig.store([at('s', T0 + 10, { v: 1, w: 2 })]);
  await rig.store([at('s', T0, { v: 3, w: 4 }), at('s', T0 + 1, { v: 5 })]);
  await rig.client.delete({ field: 'v' });
  expect((await rig.windows())[0].sources[0].fields).toEqual({ w: [2] });
  expect((await rig.rejects()).map(({ fields }) => fields)).toEqual([{ w: 4 }]);
  rig.reconfigure({});
  await collect(rig.client.replay());
  await rig.client.flush({ all: true });
  expect(await valuesOf(rig, 's')).toEqual([4, 2]);
});

test("under duplicates: keep, a file's batch brings back what was deleted of it, and only once", async () => {
  const rig = pipeline({ duplicates: 'keep' });
  const { context } = rig.world;
  const body = toUtf8(JSON.stringify([at('s', T0, { v: 1, w: 2 }), at('s', T0, { v: 3 }), at('t', T0, { v: 4 })]));
  const sendFile = async () => {
    await sendBatches(
      context,
      withBatchKeys(readBody(context.config, { dataset: 'default' }, body, 0).batches, 'file/digest', true),
    );
    await rig.client.flush({ all: true });
    return (await rig.rows('1y', { groupBy: [] })).map(({ count, sum }) => [count, sum]);
  };
  const whole = await sendFile();
  expect(whole).toEqual([
    [3, 8],
    [1, 2],
  ]);
  for (const query of [{ session: 's', field: 'v' }, { all: true }]) {
    await rig.client.delete(query);
    expect([await sendFile(), await sendFile()]).toEqual([whole, whole]);
  }
});

test('it says which derived fields it leaves', async () => {
  const rig = pipeline({ derive: { m: { p: 'v * 2', q: 'p + 1', r: 'w' } } });
  await rig.store([at('s', T0, { v: 1, w: 1 })]);
  expect(await rig.client.delete({ field: 'v' })).toEqual({
    done: true,
    deleted: 1,
    derivedLeft: [
      { stream: 'm', field: 'p' },
      { stream: 'm', field: 'q' },
    ],
  });
});

test('its requests do not grow with the store', async () => {
  const callsWith = async (runs) => {
    const rig = pipeline({ samples: true });
    rig.world.latencyOf = () => 10;
    await rig.store(upTo(runs).map((run) => at(`run-${run}`, T0 - run * 2 * DAY_MS, { v: run }, { end: true })));
    const calls = await rig.callsDuring(() => rig.client.delete({ session: 'run-3' }));
    expect((await namesOf(rig)).length).toBe(runs - 1);
    return calls.filter(({ stage }) => stage !== 'sweep').length;
  };
  expect(await callsWith(200)).toBeLessThanOrEqual(1.1 * (await callsWith(10)));
});

describe('where raw data has expired', () => {
  const OLD = Date.parse('2026-05-30T10:00:00Z');
  const agedRig = async (dataset = {}) => {
    const rig = pipeline({ samples: true, ...dataset, retention: { raw: '3d', ...dataset.retention } });
    await rig.store(
      ['s', 't'].flatMap((session) =>
        upTo(4).map((index) =>
          at(session, OLD + index * 45 * 60_000, { v: 2 ** index, w: 1 }, { tags: { car: session } }),
        ),
      ),
    );
    for (const _ of upTo(2)) await rig.world.skip(3 * DAY_MS);
    expect(rig.world.objects.keys('raw/')).toEqual([]);
    return rig;
  };

  test('whole buckets go, from the levels above, the tables and samples/ too', async () => {
    const rig = await agedRig({ tables: TABLES });
    const query = { session: 's', start: '2026-05-30T10:00:00Z', end: '2026-05-30T11:00:00Z' };
    expect(await rig.client.delete({ ...query, dryRun: true })).toMatchObject({ deleted: 4 });
    expect(await rig.client.delete(query)).toMatchObject({ deleted: 4 });
    const bucket = bucketFolder(rig.world);
    expect(
      (await storedRollups(bucket, '1y'))
        .filter(({ field }) => field === 'v')
        .map(({ sum }) => sum)
        .sort(),
    ).toEqual([12, 15]);
    expect(
      await sql(`SELECT session, sum(v) AS v FROM '${bucket}/samples/**/*.parquet' GROUP BY ALL ORDER BY ALL`),
    ).toEqual([
      { session: 's', v: 12 },
      { session: 't', v: 15 },
    ]);
    expect((await rig.table('hourly')).map(({ session }) => session).join('')).toBe('tstst');

    await rig.client.delete({ all: true });
    expect([await namesOf(rig), dataKeys(rig)]).toEqual([[], []]);
  });

  test.each([
    [
      {},
      { start: '2026-05-30T10:30:00Z', end: '2026-05-30T11:10:00Z' },
      'start=2026-05-30T10:00:00Z end=2026-05-30T12:00:00Z',
    ],
    [{ retention: { '1h': '3d' } }, { end: '2026-05-30T11:00:00Z' }, 'works is end=2026-05-31T00:00:00Z'],
    [{ rollups: { groupBy: ['session'] } }, { tags: { car: 's' } }, 'rollups.groupBy does not keep "car"'],
    [{ tables: TABLES }, { tags: { car: 's' } }, 'table hourly join several values of "car"'],
    [{ tables: TABLES }, { field: 'v' }, 'table hourly join several streams or fields'],
  ])('what the rows cannot honour is refused: %j %j', async (dataset, query, message) => {
    const rig = await agedRig(dataset);
    expect(await refusalOf(rig.client.delete(query))).toEqual([400, expect.stringContaining(message)]);
    expect((await rig.client.status()).stored).toBe(16);
  });
});
