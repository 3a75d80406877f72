// What a query and a change cost follows the job, and not the size of the files.

import { describe, expect, test } from 'vitest';
import { readFooter } from '../../../lib/formats/parquet/footer.js';
import { inPortions, sumOf, upTo } from '../../../lib/model/collections.js';
import { DAY_MS, HOUR_MS } from '../../../lib/model/time/duration.js';
import { digestOf } from '../../../lib/store/keys.js';
import { bucketFolder } from '../../support/bucket.js';
import { sql } from '../../support/duckdb.js';
import { pipeline } from '../../support/pipeline.js';

const T0 = Date.parse('2026-03-01T00:00:00Z');
const SMALL = { rowGroup: 48, sourceSet: 40 };
const fieldsOf = (seed) => Object.fromEntries(upTo(10).map((field) => [`f${field}`, Math.sin(seed + field)]));
const runOf = (run, hours = 1) =>
  upTo(hours).map((hour) => ({ session: `run-${run}`, time: T0 + hour * HOUR_MS, fields: fieldsOf(run * 31 + hour) }));
const bytesRead = (calls, prefix) =>
  sumOf(
    calls.filter(({ name, args }) => name === 'objects.get' && args[0].startsWith(prefix)),
    ({ result }) => result?.bytes.length ?? 0,
  );
const fileOf = (rig, prefix) => rig.world.objects.stored.get(rig.world.objects.keys(prefix)[0]).bytes;
const rowsIn = (rig, folder) =>
  sql(`SELECT regexp_extract(filename, 'group_[^/]*') AS file, count(*) AS n, count(DISTINCT (session, field, bucket_start)) AS distinct_rows
    FROM read_parquet('${bucketFolder(rig.world)}/agg/${folder}/**/*.parquet', filename = true) GROUP BY 1 ORDER BY 1`);

test('one channel, and one field of all sessions, are read from a small share of their file', async () => {
  const rig = pipeline({}, { sizes: { rowGroup: 2400 } });
  const records = upTo(300).flatMap((run) => runOf(run, 24));
  await rig.store(records);
  const size = fileOf(rig, 'agg/agg_1h').length;
  const sumsOf = async (query, share) => {
    let rows;
    const calls = await rig.callsDuring(async () => (rows = await rig.rows('1h', { field: 'f3', ...query })));
    expect(bytesRead(calls, 'agg/')).toBeLessThan(size * share);
    return rows.map(({ sum }) => sum);
  };
  expect(await sumsOf({ session: 'run-77' }, 0.05)).toEqual(runOf(77, 24).map(({ fields }) => fields.f3));
  const [first] = await sumsOf({ groupBy: [], stats: ['sum'] }, 0.05);
  expect(first).toBeCloseTo(
    sumOf(
      records.filter(({ time }) => time === T0),
      ({ fields }) => fields.f3,
    ),
    9,
  );
});

test('storing one more run leaves the row groups of earlier runs as they are, byte for byte', async () => {
  const rig = pipeline({}, { sizes: SMALL });
  await rig.store(upTo(40).flatMap((run) => runOf(run)));
  const before = fileOf(rig, 'agg/agg_1y');
  const { offsets } = readFooter(before);
  // A copy shows no damage, where decoding would.
  before[offsets[1] + 40] ^= 1;
  await rig.store(runOf(40));
  expect(fileOf(rig, 'agg/agg_1y').subarray(0, offsets.at(-1))).toEqual(before.subarray(0, offsets.at(-1)));
  expect(await rig.rows('1y', { session: 'run-40' })).toHaveLength(10);
});

describe('a file past its size', () => {
  const fill = async (rig) => {
    for (const batch of inPortions(upTo(12), 2)) await rig.store(batch.flatMap((run) => runOf(run)));
    await rig.store([{ session: 'run-0', time: T0 + 40 * DAY_MS, fields: { f0: 1, extra: 2 } }]);
  };
  const sizes = { ...SMALL, rollupFile: 40 };

  test('gets siblings for new sources, while old ones stay in their file', async () => {
    const rig = pipeline({}, { sizes });
    await fill(rig);
    expect(await rowsIn(rig, 'agg_1y')).toEqual([
      { file: 'group_0000.parquet', n: 41, distinct_rows: 41 },
      { file: 'group_0000_more_001.parquet', n: 40, distinct_rows: 40 },
      { file: 'group_0000_more_002.parquet', n: 40, distinct_rows: 40 },
    ]);
    expect(await rig.rows('1y', { groupBy: [], field: 'f0' })).toMatchObject([{ count: 13 }]);
    rig.reconfigure({ retention: { '1h': '1d' } });
    await rig.world.pass(200_000);
    expect(rig.world.objects.keys('agg/agg_1h')).toEqual([]);
  });

  test('stays alone in a dataset of format 1, where status advises rollups.split', async () => {
    const rig = pipeline({}, { sizes });
    await rig.world.items.put('datasets', 'default', { timezone: 'UTC', duplicates: 'replace', groups: '1' });
    await fill(rig);
    expect(await rowsIn(rig, 'agg_1y')).toMatchObject([{ file: 'group_0000.parquet', n: 121 }]);
    expect((await rig.client.status()).advice).toEqual([expect.stringContaining('rollups.split')]);
    rig.reconfigure({ rollups: { split: true } });
    await rig.store(runOf(12));
    expect(await rowsIn(rig, 'agg_1y')).toMatchObject([{ n: 121 }, { n: 10 }]);
    expect((await rig.client.status()).advice).toEqual([]);
  });
});

describe('a large file', () => {
  async function live(stages) {
    const rig = pipeline({ window: { period: '10s' } }, { sizes: { smallFile: 1 }, config: { stages } });
    const send = () =>
      rig.send(upTo(10).map((run) => ({ session: `run-${run}`, time: rig.world.clock.nowMs, fields: fieldsOf(run) })));
    const stored = async () =>
      (await sql(`SELECT sum(count)::INT AS n FROM '${bucketFolder(rig.world)}/agg/agg_1y/**/*.parquet'`))[0].n;
    await send().then(() => rig.client.flush());
    const calls = await rig.callsDuring(async () => {
      for (const _ of upTo(20)) await send().then(() => rig.world.pass(11_000));
    });
    const rewrites = calls.filter(
      ({ name, args }) => name === 'objects.put' && args[0].startsWith('agg/agg_1h'),
    ).length;
    return { rig, rewrites, stored };
  }

  test('waits for its pace without being overdue, queries are fresh meanwhile, and it is written within ten minutes', async () => {
    const { rig, rewrites, stored } = await live({});
    const overdue = [];
    rig.world.context.log.metric = (name, value) => name === 'OverdueSeconds' && overdue.push(value);
    expect([rewrites, await stored()]).toEqual([0, 100]);
    expect(await rig.rows('1y', { groupBy: [], field: 'f0' })).toMatchObject([{ count: 210 }]);
    await rig.world.pass(600_000 - 220_000);
    expect(await stored()).toBe(2100);
    expect(Math.max(...overdue)).toBeLessThanOrEqual(61);
  });

  test('is written at once on a flush', async () => {
    const { rig, stored } = await live({});
    await rig.client.flush();
    expect(await stored()).toBe(2100);
  });

  test('keeps to a delay that is set', async () => {
    expect((await live({ '1h': { delay: '2s' } })).rewrites).toBeGreaterThan(15);
  });
});

test('a cut with no new channel leaves the catalogue out, and its windows still name every field', async () => {
  const rig = pipeline();
  const send = (second) =>
    rig.store([
      {
        session: 's',
        time: T0 + second * 1000,
        fields: Object.fromEntries(upTo(second === 0 ? 2000 : 1).map((field) => [digestOf(String(field)), 1])),
      },
    ]);
  for (const second of upTo(3)) await send(second);
  const [first, , last] = rig.world.objects
    .keys('windows/')
    .map((key) => rig.world.objects.stored.get(key).bytes.length);
  expect(last).toBeLessThan(first / 30);
  expect((await rig.windows()).map(({ sources }) => Object.keys(sources[0].fields).length)).toEqual([2000, 2000, 2000]);
});

test.each([
  ['archive', { days: 2 }, upTo(60).map((day) => `m v=1 ${T0 - day * DAY_MS}`), 'raw/'],
  ['samples', { streams: 2 }, upTo(60).map((stream) => `m${stream} v=1 ${T0}`), 'samples/'],
])('%s stops when its time is up, and goes on from there', async (stage, sizes, lines, prefix) => {
  const rig = pipeline({ samples: true, rollups: { levels: '1M' } }, { sizes });
  const durations = [];
  rig.world.latencyOf = () => 1000;
  rig.world.onInvocation = (invocation) =>
    invocation.stage === stage && durations.push(rig.world.clock.nowMs - invocation.startedMs);
  await rig.store(lines);
  expect(durations.filter((ms) => ms > 60_000).length).toBeGreaterThan(1);
  expect(Math.max(...durations)).toBeLessThan(100_000);
  expect(rig.world.objects.keys(prefix)).toHaveLength(60);
});
