// Kinds of fault that users have met in other time-series systems.
import { expect, test } from 'vitest';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { bucketFolder } from '../../support/bucket.js';
import { sql } from '../../support/duckdb.js';
import { pipeline, valuesAt } from '../../support/pipeline.js';

const ALL_LEVELS = { rollups: { levels: '1s..1y' } };
const NOON = '2026-05-31T12:00';
const noon = (...pairs) => valuesAt(...pairs.map(([value, second]) => [value, `${NOON}:${second}Z`]));

async function stored(dataset, records, options) {
  const rig = pipeline(dataset, options);
  await rig.store(records);
  return rig;
}

async function expectAtEveryLevel(rig, levels, row) {
  for (const level of levels) expect(await rig.rows(level), level).toMatchObject([row]);
}

test('a repeated hour is two buckets of one long day', async () => {
  const rig = await stored(
    { timezone: 'America/Chicago', ...ALL_LEVELS },
    valuesAt([1, '2022-11-06T06:30Z'], [2, '2022-11-06T07:30Z']),
  );
  expect(await rig.sums('1m')).toEqual({ '2022-11-06T06:30': 1, '2022-11-06T07:30': 2 });
  expect(await rig.sums('1h')).toEqual({ '2022-11-06T06:00': 1, '2022-11-06T07:00': 2 });
  expect(await rig.rows('1d')).toMatchObject([
    { start: '2022-11-06T00:00:00-05:00', end: '2022-11-07T00:00:00-06:00', sum: 3 },
  ]);
});

test('a short day with a gap before it', async () => {
  const rig = await stored(
    { timezone: 'America/New_York' },
    valuesAt([1, '2024-03-08T12:00Z'], [2, '2024-03-10T08:00Z'], [4, '2024-03-11T03:30Z'], [8, '2024-03-11T04:00Z']),
  );
  expect(await rig.sums('1d')).toEqual({ '2024-03-08T05:00': 1, '2024-03-10T05:00': 6, '2024-03-11T04:00': 8 });
});

test('a half-hour offset', async () => {
  const rig = await stored({ timezone: 'Asia/Kolkata' }, valuesAt([1, '2016-03-21T18:15Z'], [2, '2016-03-21T18:45Z']));
  expect(await rig.sums('1h')).toEqual({ '2016-03-21T17:30': 1, '2016-03-21T18:30': 2 });
  expect(await rig.rows('1d')).toMatchObject([
    { start: '2016-03-21T00:00:00+05:30', sum: 1 },
    { start: '2016-03-22T00:00:00+05:30', sum: 2 },
  ]);
});

test('filling months adds none across a clock change', async () => {
  const rig = await stored({ timezone: 'Europe/Berlin' }, valuesAt([5, '2025-09-30T00:00Z'], [7, '2025-10-30T00:00Z']));
  expect(await rig.sums('1M', { fill: 'null' })).toEqual({ '2025-08-31T22:00': 5, '2025-09-30T22:00': 7 });
  expect((await rig.rows('1M'))[1].end).toBe('2025-11-01T00:00:00+01:00');
});

test('weeks start on Monday', async () => {
  const rig = await stored(
    {},
    valuesAt([1, '2021-05-24T12:00Z'], [2, '2021-05-27T12:00Z'], [4, '2021-05-30T23:59Z'], [8, '2021-05-31T00:00Z']),
  );
  expect(await rig.sums('1w')).toEqual({ '2021-05-24T00:00': 7, '2021-05-31T00:00': 8 });
});

test('mixed offsets fall into the same buckets', async () => {
  const rig = await stored(
    {},
    valuesAt([1, '2018-07-10 00:00:00 +00:00'], [2, '2018-07-10 06:30:00 +05:30'], [4, '2018-07-01 01:30:00 +05:30']),
  );
  expect(await rig.sums('1M')).toEqual({ '2018-06-01T00:00': 4, '2018-07-01T00:00': 3 });
});

test('an average is never an average of averages', async () => {
  const rig = await stored(ALL_LEVELS, [
    ...noon([10, '01'], [10, '02'], [10, '03']),
    { time: '2026-05-31T12:01Z', v: 50 },
  ]);
  await expectAtEveryLevel(rig, ['1h', '1y'], { avg: 20 });
});

test.each([1783468800000, 0.1])('the variance of a constant %d is exactly 0', async (value) => {
  const rig = await stored(
    ALL_LEVELS,
    [0, 1, 2, 70, 4000, 90_000].map((second) => ({ time: 1_700_000_000 + second, v: value })),
  );
  await expectAtEveryLevel(rig, ['1M', '1y'], { variance: 0, stddev: 0 });
});

test('a late sample revises its second and its minute', async () => {
  const rig = await stored(ALL_LEVELS, noon([1, 10], [2, 20]));
  await rig.store(noon([4, 11]));
  expect(await rig.sums('1s')).toEqual({ [`${NOON}:10`]: 1, [`${NOON}:11`]: 4, [`${NOON}:20`]: 2 });
  await expectAtEveryLevel(rig, ['1m', '1y'], { sum: 7 });
});

test('a backfill years after the fact', async () => {
  const rig = await stored(ALL_LEVELS, noon([100, '00']));
  await rig.store(valuesAt([1, '2024-01-01T00:00:10Z'], [2, '2024-01-01T00:00:20Z'], [4, '2024-01-01T00:01:05Z']));
  expect(Object.values(await rig.sums('1m'))).toEqual([3, 4, 100]);
  for (const level of ['1h', '1d', '1M', '1y']) expect(Object.values(await rig.sums(level))).toEqual([7, 100]);
});

test('first and last go by event time', async () => {
  const rig = pipeline();
  for (const record of valuesAt([1, '2025-01-31'], [9, '2025-02-02'], [5, '2025-02-01'])) await rig.store([record]);
  await expectAtEveryLevel(rig, ['1y'], { first: 1, last: 9 });
});

test('a running bucket is revised, and says that it is open', async () => {
  const rig = await stored({}, valuesAt([1, '2026-06-02']), { now: '2026-06-10T00:00:00Z' });
  await rig.store(valuesAt([2, '2026-06-09']));
  await expectAtEveryLevel(rig, ['1M'], { sum: 3, open: true });
  expect((await rig.rows('1d')).map(({ open }) => open)).toEqual([false, false]);
});

test('one clock far ahead is set aside, and makes nothing late', async () => {
  const rig = pipeline({ window: { late: 'drop' }, ...ALL_LEVELS }, { now: `${NOON}:00Z` });
  for (const record of [...noon([1, '01']), { time: '2026-06-01T12:00Z', v: 100 }, ...noon([2, '02'], [4, '03'])])
    await rig.store([record]);
  await expectAtEveryLevel(rig, ['1m'], { sum: 7 });
  expect(await rig.rejects()).toMatchObject([{ reason: 'future', fields: { v: 100 } }]);
});

test('a crash between levels, and a redelivery, count nothing twice', async () => {
  const rig = pipeline({ window: { period: '1s' }, rollups: { levels: '1m..1y' } });
  const { world } = rig;
  world.onCall = ({ name, args }) => {
    if (name === 'objects.put' && args[0].startsWith('agg/agg_1min')) world.faults.crashAfter ??= world.callCount - 1;
  };
  await rig.send(noon([1, '01'], [2, '02'], [4, '03']));
  await world.pass(10_000);
  expect(['agg/agg_1min', 'agg/agg_1h'].map((prefix) => world.objects.keys(prefix).length)).toEqual([1, 0]);
  world.inbox.open[0].checkpoint = 0;
  await rig.client.flush();
  await expectAtEveryLevel(rig, ['1m', '1h', '1d', '1M', '1y'], { sum: 7, count: 3 });
});

test('the last window is handed on with no further input', async () => {
  const rig = pipeline({ window: { period: '10s' } });
  await rig.send(noon([5, '01']));
  await rig.world.pass(15_000);
  await expectAtEveryLevel(rig, ['1h', '1y'], { sum: 5 });
});

test('NaN counts in no statistic, and is still stored', async () => {
  const rig = await stored(ALL_LEVELS, [
    '{"time":60,"v":NaN}',
    '{"time":61,"v":2}',
    '{"time":62,"v":4}',
    '{"time":120,"v":NaN}',
    '{"time":121,"v":-Infinity}',
  ]);
  await expectAtEveryLevel(rig, ['1m'], { count: 2, avg: 3, first: 2 });
  expect((await rig.samples()).map(({ value }) => value)).toEqual(['NaN', 2, 4, 'NaN', '-Infinity']);
});

test('times a nanosecond apart stay two samples', async () => {
  const rig = await stored({}, ['{"time":1700000000123456789,"v":1}', '{"time":1700000000123456790,"v":2}']);
  expect((await rig.samples()).map(({ time }) => time)).toEqual([
    '2023-11-14T22:13:20.123456789Z',
    '2023-11-14T22:13:20.123456790Z',
  ]);
});

test('seconds in line protocol are never taken for 1970', async () => {
  expect(await (await stored({}, ['m v=1 1700000000'])).samples()).toMatchObject([{ time: '2023-11-14T22:13:20Z' }]);
});

test.each([':', ',', '=', '/', '|', '\0', '","', ' '])('tags joined by %j stay four sources', async (separator) => {
  const tags = [{ x: `a${separator}b`, y: 'c' }, { x: 'a', y: `b${separator}c` }, { x: 'm' }, { y: 'm' }];
  const rig = await stored(
    {},
    tags.map((own, index) => ({ time: 1_700_000_000, tags: own, v: 2 ** index })),
  );
  expect((await rig.rows('1y')).sort((a, b) => a.sum - b.sum)).toMatchObject(
    tags.map((own, index) => ({ tags: own, sum: 2 ** index })),
  );
});

test('the end of a range is not in it', async () => {
  const rig = await stored(ALL_LEVELS, valuesAt([1, `${NOON}Z`], [2, '2026-05-31T12:30Z'], [4, '2026-05-31T13:00Z']));
  const range = { start: `${NOON}Z`, end: '2026-05-31T13:00Z' };
  expect([Object.values(await rig.sums('1m', range)), Object.values(await rig.sums('1h', range))]).toEqual([
    [1, 2],
    [3],
  ]);
});

test('raw data stays until it is rolled up, and the rollup outlives it', async () => {
  const rig = pipeline({ retention: { raw: '1d' }, window: { period: '1s' } });
  const rawKeys = () => rig.world.objects.keys('raw/');
  rig.world.stalled.add('1h');
  await rig.send(noon([1, '01'], [2, '02'], [4, '03']));
  await rig.world.skip(2.5 * DAY_MS);
  await rig.world.pass(300_000);
  expect([rawKeys().length, rig.world.objects.keys('agg/')]).toEqual([1, []]);

  rig.world.stalled.clear();
  await rig.world.pass(300_000);
  expect([rawKeys(), await rig.samples()]).toEqual([[], []]);
  await rig.rebuild();
  await rig.store(noon([8, '04']));
  await expectAtEveryLevel(rig, ['1h', '1d', '1y'], { sum: 7 });
  expect(await rig.rejects()).toMatchObject([{ reason: 'expired', fields: { v: 8 } }]);
});

test('a year at 15 s makes one raw file a day', async () => {
  const rig = pipeline({ rollups: { levels: '1h..1d' } });
  const start = Date.UTC(2025, 0, 1) / 1000;
  for (let day = 0; day < 365; day += 5)
    await rig.send(Array.from({ length: 5 * 5760 }, (_, row) => `m v=1 ${start + day * 86_400 + row * 15}`));
  await rig.client.flush({ all: true });
  expect((await rig.rows('1d')).map(({ count }) => count)).toEqual(Array(365).fill(5760));
  expect(rig.world.objects.keys('raw/')).toHaveLength(365);
});

test('fields that come and change type lose nothing', async () => {
  const rig = pipeline({ samples: true });
  for (const record of [{ a: 1 }, { a: 2, c: 4 }, { a: 'text' }].map((fields, day) => ({
    time: 1_700_000_000 + day * 86_400,
    fields,
  })))
    await rig.store([record]);
  expect(await rig.rows('1y')).toMatchObject([
    { field: 'a', sum: 3 },
    { field: 'c', sum: 4 },
  ]);
  expect(
    await sql(
      `SELECT a, c, a__text FROM read_parquet('${bucketFolder(rig.world)}/samples/**/*.parquet', union_by_name = true) ORDER BY event_time`,
    ),
  ).toEqual([
    { a: 1, c: null, a__text: null },
    { a: 2, c: 4, a__text: null },
    { a: null, c: null, a__text: 'text' },
  ]);
});

test('a backslash before the space that ends the tags refuses only its own line', async () => {
  const rig = pipeline();
  const response = await rig.post(['m,k=a\\,b v=1', 'm,k=c\\ v=2', 'm,k=d v=4i']);
  expect([response.status, await response.json()]).toMatchObject([
    422,
    { accepted: 2, rejected: 1, errors: [{ line: 2 }] },
  ]);
  await rig.client.flush({ all: true });
  expect(await rig.rows('1y')).toMatchObject([
    { tags: { k: 'a,b' }, sum: 1 },
    { tags: { k: 'd' }, sum: 4 },
  ]);
});
