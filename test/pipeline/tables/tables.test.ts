import { describe, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { allGroups } from '../../../lib/model/config/lookup.js';
import { OPERATIONS } from '../../../lib/model/config/types.js';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { updateTables } from '../../../lib/pipeline/tables/stage.js';
import { checkStoredSettings } from '../../../lib/store/stored-settings.js';
import { bucketFolder } from '../../support/bucket.js';
import { sql } from '../../support/duckdb.js';
import { at, T0 } from '../../support/examples.js';
import { pipeline } from '../../support/pipeline.js';

const sample = (stream, second, fields, more) => ({ stream, time: T0 + second * 1000, fields, ...more });
const withTable = (t, more, options) => pipeline({ tables: { t }, ...more }, options);
const cells = async (rig, range) =>
  (await rig.table('t', range)).map(({ timestamp, ...rest }) => [
    (Date.parse(timestamp) - T0) / 1000,
    ...Object.values(rest),
  ]);
const SUM = { window: '1m', operations: ['sum'], from: { a: { v: null } } };

test('every operation, for many values, two and one', async () => {
  const rig = withTable({ window: '1m', operations: [...OPERATIONS], from: { a: { v: { name: 'v' } } } });
  const values = [3, 1, 4, 10, 5, 9, 2, 6, 8, 7];
  await rig.store([
    ...values.map((v, second) => sample('a', second, { v })),
    sample('a', 60, { v: 1 }),
    sample('a', 61, { v: 2 }),
    sample('a', 120, { v: 7 }),
  ]);
  const [many, two, one] = await rig.table('t');
  expect(many).toEqual({
    ...{ timestamp: at(0), 'v.min': 1, 'v.q1': 2.75, 'v.mean': 5.5, 'v.median': 5.5, 'v.q3': 8.25, 'v.max': 10 },
    ...{ 'v.stdev': expect.closeTo(3.0276503540974917, 14), 'v.count': 10, 'v.sum': 55, 'v.first': 3, 'v.last': 7 },
  });
  // Python gives 0.75 and 2.25, which lie outside the values.
  expect(two).toMatchObject({ 'v.q1': 1, 'v.median': 1.5, 'v.q3': 2 });
  expect(one).toMatchObject({ 'v.q1': 7, 'v.median': 7, 'v.q3': 7, 'v.stdev': null });
});

test('without a window, operations apply to the samples of one time', async () => {
  const rig = withTable({ operations: ['min', 'max'], from: { a: { v: null } } });
  await rig.store([sample('a', 0, { v: 1 }, { session: 'x' }), sample('a', 0, { v: 5 }, { session: 'y' })]);
  expect(await cells(rig)).toEqual([[0, 1, 5]]);
});

test('the log says why samples are in no row', async () => {
  const rig = withTable({ ...SUM, expires: '1h' });
  await rig.store([sample('a', 0, { v: 1 }), sample('a', 1, { v: 'one' })]);
  expect(rig.world.warnings).toMatchObject([
    { message: expect.stringContaining('later than expires allows'), table: 't' },
    { message: expect.stringContaining('type: text'), stream: 'a', field: 'v' },
  ]);
});

test('streams are joined across sessions and groups, filtered, mapped and described', async () => {
  const from = {
    a: { 'wind.0': { name: 'North wind', map: 'value > 2 ? value * 10 : 0', units: 'dm/s' } },
    b: { v: null },
  };
  const rig = withTable(
    { window: '1m', operations: ['mean'], by: ['station'], from },
    { groups: 4, describe: { b: { v: { units: 'K', description: 'Cold' } } } },
  );
  const x = { tags: { station: 'x', other: 'y' } };
  await rig.store(
    upTo(6).map((index) => sample('a', index, { wind: [index, 99], secret: 1 }, { ...x, session: `s${index}` })),
  );
  await rig.store([sample('b', 59.9, { v: 5 }, x), sample('b', 60, { v: 6 }), sample('c', 500, { v: 1 })]);
  expect(await cells(rig)).toEqual([
    [0, 'x', 20, 5],
    [60, '', null, 6],
  ]);
  expect((await rig.json('tables/t')).columns.slice(2)).toEqual([
    { name: 'North wind', description: null, units: 'dm/s' },
    { name: 'b.v', description: 'Cold', units: 'K' },
  ]);
  expect(await (await rig.request(`tables/t?format=csv&start=${at(60)}`)).text()).toBe(
    `timestamp,station,North wind,b.v\n${at(60)},,,6\n`,
  );

  const files = `${bucketFolder(rig.world)}/tables/dataset=default/table=t/date=2026-03-01/*.parquet`;
  expect(await sql(`SELECT north_wind, b_v FROM '${files}'`)).toEqual([
    { north_wind: 20, b_v: 5 },
    { north_wind: null, b_v: 6 },
  ]);
  const [{ notes }] = await sql(`SELECT decode(value) AS notes FROM parquet_kv_metadata('${files}')`);
  expect(JSON.parse(notes).columns).toContainEqual({ name: 'b_v', description: 'Cold', units: 'K' });
});

test('without a window, rows pass through at their own times', async () => {
  const rig = withTable({ from: { a: { v: null, note: { type: 'text' }, ok: { type: 'boolean' } }, b: { v: null } } });
  await rig.store([
    'a v=1,note="x" 1772359200000000001',
    'b v=2 1772359200000000001',
    'a ok=true 1772359200000000002',
    'a unlisted=1 1772359200000000003',
  ]);
  expect(await rig.table('t')).toEqual([
    { timestamp: '2026-03-01T10:00:00.000000001Z', 'a.v': 1, 'a.note': 'x', 'a.ok': null, 'b.v': 2 },
    { timestamp: '2026-03-01T10:00:00.000000002Z', 'a.v': null, 'a.note': null, 'a.ok': true, 'b.v': null },
  ]);
});

test.each([
  ['5ms', 5],
  ['7m', 420_000],
  ['1d', 86_400_000],
])('windows of %s are whole across midnight and across slices', async (window, lengthMs) => {
  const rig = withTable({ ...SUM, window }, {}, { sizes: { part: 4, slice: 4 } });
  const times = upTo(24).map((index) => Date.UTC(2026, 2, 2) + (index - 12) * Math.ceil(lengthMs / 5));
  for (const index of [3, 0, 2, 1])
    await rig.store(times.slice(6 * index, 6 * index + 6).map((time) => ({ stream: 'a', time, v: 1 })));
  const expected = new Map();
  for (const time of times) expected.set(time - (time % lengthMs), (expected.get(time - (time % lengthMs)) ?? 0) + 1);
  expect((await rig.table('t')).map((row) => [Date.parse(row.timestamp), row['a.v']])).toEqual([...expected]);
});

test('late data revises its row until that expires, and each write is announced', async () => {
  const rig = withTable({ ...SUM, expires: '1h' }, {}, { now: at(120) });
  await rig.store([sample('a', 1, { v: 1 }), sample('a', 70, { v: 8 })]);
  await rig.store([sample('a', 2, { v: 2 })]);
  expect(await cells(rig)).toEqual([
    [0, 3],
    [60, 8],
  ]);
  expect(rig.world.events.filter(({ type }) => type === 'TableUpdated').map(({ detail }) => detail)).toMatchObject([
    { table: 't', start: at(0), end: at(120) },
    { table: 't', start: at(0), end: at(60) },
  ]);
  await rig.world.skip(3_600_000);
  await rig.store([sample('a', 1, { v: 100 }), sample('a', 3, { v: 4 })]);
  await rig.rebuild();
  expect(await cells(rig)).toEqual([
    [0, 3],
    [60, 8],
  ]);
  expect(await rig.rows('1h')).toMatchObject([{ sum: 114 }]);
});

describe('intervals', () => {
  const table = {
    intervals: { stream: 'shot', key: 'name', start: 'from', end: 'to' },
    operations: ['sum'],
    from: { a: { v: null } },
  };
  const MIDNIGHT = 14 * 3600;
  const shot = (name, announced, from, to) =>
    sample('shot', announced, { name, from: T0 / 1000 + from, to: at(to) }, { session: 'camera' });
  const telemetry = [-2, -1, 0, 1, 2].map((second, index) => sample('a', MIDNIGHT + second, { v: 2 ** index }));
  const shots = [
    shot('across', MIDNIGHT + 3 * 86_400, MIDNIGHT - 1.5, MIDNIGHT + 2),
    shot('inside', 0, MIDNIGHT, MIDNIGHT + 0.001),
    shot('empty', 1, 5, 6),
  ];

  test.each([
    ['before', [shots, telemetry]],
    ['after', [telemetry, shots]],
    ['amid', [telemetry.slice(0, 3), shots, telemetry.slice(3)]],
  ])('may overlap, span midnight, and come %s their telemetry', async (_, batches) => {
    const rig = withTable(table, { groups: 2 });
    for (const batch of batches) await rig.store(batch);
    expect(await cells(rig)).toEqual([
      [5, 'empty', null],
      [MIDNIGHT - 1.5, 'across', 14],
      [MIDNIGHT, 'inside', 4],
    ]);
  });

  test('a corrected announcement moves its row, and a bad one makes none', async () => {
    const rig = withTable(table);
    await rig.store([...telemetry, shot('x', 0, MIDNIGHT - 2, MIDNIGHT), shot('backwards', 1, 9, 8)]);
    await rig.store([shot('x', 0, MIDNIGHT + 1, MIDNIGHT + 9)]);
    expect(await cells(rig)).toEqual([[MIDNIGHT + 1, 'x', 24]]);
    expect(rig.world.warnings).toMatchObject([{ table: 't', problem: 'it ends before it starts' }]);
  });
});

describe('schemas', () => {
  const grown = { ...SUM, from: { a: { v: null, w: null } } };

  test('a new column is null in old rows, until a rebuild fills it', async () => {
    const rig = withTable(SUM);
    await rig.store([sample('a', 0, { v: 1, w: 2 })]);
    rig.reconfigure({ tables: { t: grown, added: SUM } });
    await rig.store([sample('a', 600, { v: 3, w: 4 })]);
    expect(await cells(rig)).toEqual([
      [0, 1, null],
      [600, 3, 4],
    ]);
    await rig.rebuild();
    expect([await cells(rig), (await rig.table('added')).length]).toEqual([
      [
        [0, 1, 2],
        [600, 3, 4],
      ],
      2,
    ]);
  });

  test.each([
    [
      { tables: { t: { ...SUM, operations: ['max'] } } },
      'datasets.default.tables.t: column a_v is stored with another stream, field, map or operation',
    ],
    [{ tables: { t: { ...SUM, window: '2m' } } }, 'datasets.default.tables.t: the table is stored with another window'],
    [{ timezone: 'Asia/Tokyo' }, 'datasets.default.timezone: the dataset holds data stored with timezone UTC'],
    [{ duplicates: 'keep' }, 'datasets.default.duplicates'],
    [{ groups: 2 }, 'datasets.default.groups'],
  ])('a change of meaning is refused once there is data: %j', async (change, message) => {
    const rig = withTable(SUM);
    await rig.client.flush();
    rig.reconfigure(change);
    await checkStoredSettings(rig.world.context);
    rig.reconfigure({ tables: { t: SUM } });
    await rig.store([sample('a', 0, { v: 1 })]);
    rig.reconfigure(change);
    await expect(checkStoredSettings(rig.world.context)).rejects.toThrow(message);
  });
});

test('a stalled worker writes nothing from raw data that has expired meanwhile', async () => {
  const intervals = { stream: 'lap', key: 'id', start: 'from', end: 'to' };
  const rig = withTable(
    { intervals, operations: ['sum'], from: { a: { v: null } } },
    { retention: { raw: '2d' } },
    { now: new Date(T0 + 60_000).toISOString() },
  );
  const { world } = rig;
  world.stalled.add('tables');
  await rig.send([sample('a', 1, { v: 5 }), sample('lap', 9, { id: 'x', from: at(0), to: at(9) }, { end: true })]);
  await rig.request('flush?all=true', { method: 'POST' });

  let resume;
  const stall = new Promise((resolve) => {
    resume = resolve;
  });
  const objects = Object.create(world.objects);
  objects.get = (key, options) =>
    Promise.resolve(key.startsWith('tables/') && stall).then(() => world.objects.get(key, options));
  const worker = updateTables({ ...world.context, objects }, allGroups(world.context.config)[0]);
  await world.pass(1000);
  world.stalled.clear();
  await world.skip(5 * DAY_MS);
  await world.pass(300_000);
  expect([world.objects.keys('raw/'), await cells(rig)]).toEqual([[], [[0, 'x', 5]]]);
  resume();
  await worker;
  expect(await cells(rig)).toEqual([[0, 'x', 5]]);
});
