// What keeps a table's work bounded: files that split, long rows that stream, and announcements found by month.
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { seededRandom } from '../../../examples/random.js';
import { ParquetFile } from '../../../lib/formats/parquet/read.js';
import { upTo } from '../../../lib/model/collections.js';
import { allGroups } from '../../../lib/model/config/lookup.js';
import { OPERATIONS } from '../../../lib/model/config/types.js';
import { LIMITS } from '../../../lib/model/limits.js';
import { SIZES } from '../../../lib/model/sizes.js';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { RankRange } from '../../../lib/pipeline/tables/ranks.js';
import { updateTables } from '../../../lib/pipeline/tables/stage.js';
import { collect, queryAll } from '../../../lib/platform/operations.js';
import { throwAsOutage } from '../../../lib/platform/outage.js';
import { bucketFolder } from '../../support/bucket.js';
import { sql } from '../../support/duckdb.js';
import { at, T0 } from '../../support/examples.js';
import { pipeline } from '../../support/pipeline.js';

const INTERVALS = { stream: 'shot', key: 'name', start: 'from', end: 'to' };
const reading = (second, v, id = 'x') => ({ stream: 'a', time: T0 + second * 1000, tags: { id }, fields: { v } });
const shot = (name, from, to, announced = from) => ({
  stream: 'shot',
  time: T0 + announced * 1000,
  fields: { name, from: at(from), to: at(to) },
});
const withTable = (table, sizes, more) =>
  pipeline({ tables: { t: { operations: ['sum'], from: { a: { v: { name: 'v' } } }, ...table } }, ...more }, { sizes });
const cells = async (rig, range) =>
  (await rig.table('t', range)).map(({ timestamp, ...rest }) => [
    (Date.parse(timestamp) - T0) / 1000,
    ...Object.values(rest),
  ]);

function lowerLimit(name, value) {
  const usual = LIMITS[name];
  LIMITS[name] = value;
  onTestFinished(() => Object.assign(LIMITS, { [name]: usual }));
}

const die = () => throwAsOutage(new Error('died'));

/** Does the tables' work, with a say in each change to the bucket. */
async function updateWith({ world }, change) {
  const objects = Object.create(world.objects);
  for (const method of ['put', 'delete'])
    objects[method] = (...args) => change(() => world.objects[method](...args), ...args);
  await updateTables({ ...world.context, objects }, allGroups(world.context.config)[0]);
}

async function storeWithoutTables(rig, records) {
  rig.world.stalled.add('tables');
  await rig.send(records);
  await rig.request('flush?all=true', { method: 'POST' });
}

describe('a table with keys', () => {
  const KEYED = { window: '1s', by: ['id'] };
  /** Twenty rows. */
  const SMALL = { tableFile: 140 };
  const IDS = ['a', 'b', 'c', 'd'];
  const rowsOf = (seconds, ids = IDS) => seconds.flatMap((second) => ids.map((id) => [second, id, second]));
  const readingsOf = (rows) => rows.map(([second, id, v]) => reading(second, v, id));

  async function filesOf({ objects }) {
    const stored = await Promise.all(objects.keys('tables/').map((key) => objects.get(key)));
    return stored.map(({ bytes }) => {
      const file = new ParquetFile(bytes);
      const { dictionary, codes } = file.column('id').values;
      return Array.from(file.column('timestamp').values, (ms, row) => `${ms} ${dictionary[codes[row]]}`);
    });
  }

  test('goes on in a new file when one is full, and an update then leaves the others alone', async () => {
    const rig = withTable(KEYED, SMALL);
    const calls = await rig.callsDuring(async () => {
      await rig.store(readingsOf(rowsOf(upTo(3))));
      await rig.store(readingsOf(rowsOf(upTo(23).slice(3))));
    });
    expect(calls.filter(({ args }) => String(args[0]).startsWith('moved/'))).toEqual([]);
    expect((await filesOf(rig.world)).map((rows) => rows.length)).toEqual([20, 20, 20, 20, 12]);
    expect(await cells(rig)).toEqual(rowsOf(upTo(23)));
    expect(await cells(rig, { start: at(9), end: at(16) })).toEqual(rowsOf(upTo(16).slice(9)));

    rig.world.events.length = 0;
    const late = await rig.callsDuring(() => rig.store([reading(11, 100, 'b')]));
    const whole = late.filter(
      ({ args }) => String(args[0]).startsWith('tables/') && args[0].endsWith('t') && !args[1]?.range,
    );
    const key = 'tables/dataset=default/table=t/date=2026-03-01/from_036010.parquet';
    expect(whole.map(({ name, args }) => [name, args[0]])).toEqual([
      ['objects.get', key],
      ['objects.put', key],
    ]);
    expect(rig.world.events.filter(({ type }) => type === 'TableUpdated')).toMatchObject([
      { detail: { key, start: at(11), end: at(12) } },
    ]);
    const glob = `${bucketFolder(rig.world)}/tables/dataset=default/table=t/*/*.parquet`;
    expect(await sql(`SELECT count(*)::INT AS count, sum(v) AS sum FROM '${glob}'`)).toEqual([
      { count: 92, sum: 4 * 253 - 11 + 100 },
    ]);
  });

  test('halves the files that swell when its keys come one after another', async () => {
    const rig = withTable(KEYED, SMALL);
    const ids = [...'abcdefghij'];
    for (const id of ids) await rig.store(readingsOf(rowsOf(upTo(20), [id])));
    expect(await cells(rig)).toEqual(rowsOf(upTo(20), ids));
    expect(Math.max(...(await filesOf(rig.world)).map((rows) => rows.length))).toBeLessThanOrEqual(60);
    expect(rig.world.objects.keys('moved/')).toEqual([]);
  });

  test.each(upTo(9))('loses and doubles no row of a large file whose split dies at step %i', async (fatal) => {
    const rig = withTable(KEYED);
    await rig.store(readingsOf(rowsOf(upTo(40))));
    rig.world.context.sizes = { ...SIZES, ...SMALL };
    await storeWithoutTables(rig, [reading(40, 40, 'a')]);
    let steps = 0;
    const dying = updateWith(rig, async (act) => {
      if (steps++ === fatal) die();
      await act();
      const rows = (await filesOf(rig.world)).flat();
      expect(new Set(rows).size).toBe(rows.length);
    });
    await expect(dying).rejects.toThrow('died');
    expect(await cells(rig)).toEqual(rowsOf(upTo(40)));
    await updateWith(rig, (act) => act());
    expect(await cells(rig)).toEqual([...rowsOf(upTo(40)), [40, 'a', 40]]);
    expect((await filesOf(rig.world)).flat()).toHaveLength(161);
  });

  test('of intervals splits too, and a correction finds its row', async () => {
    const rig = withTable({ intervals: INTERVALS, by: ['id'] }, SMALL);
    const shots = upTo(30).map((second) => shot(`s${second}`, second, second + 1));
    await rig.store([...readingsOf(rowsOf(upTo(30))), ...shots]);
    await rig.store([shot('s17', 2, 3, 17)]);
    const rows = rowsOf(upTo(30)).map(([second, id]) => [
      second === 17 ? 2 : second,
      `s${second}`,
      id,
      second === 17 ? 2 : second,
    ]);
    expect(await cells(rig)).toEqual(rows.sort((a, b) => a[0] - b[0] || a[1].localeCompare(b[1])));
    expect(rig.world.objects.keys('tables/').length).toBeGreaterThan(5);
  });

  test('is parked, and says why, where one second has too many rows', async () => {
    const rig = withTable(KEYED);
    await storeWithoutTables(rig, readingsOf(rowsOf([7])));
    lowerLimit('tableRowsPerSecond', 3);
    await updateWith(rig, (act) => act());
    await expect(cells(rig)).rejects.toThrow(
      'table t at 2026-03-01T10:00:07.000Z is over the limit tableRowsPerSecond (3)',
    );
    LIMITS.tableRowsPerSecond = 4;
    await collect(rig.client.replay());
    await updateWith(rig, (act) => act());
    expect(await cells(rig)).toEqual(rowsOf([7]));
  });
});

describe('rows with more samples than a slice', () => {
  const TINY = { slice: 100, part: 400 };
  const random = seededRandom(3);
  const values = upTo(3000).map(() => Math.round(2000 * random() ** 3) / 8);
  const readings = values.map((v, index) => ({
    ...reading(index, v, index % 3 ? 'many' : 'few'),
    session: `s${index % 4}`,
    fields: { v, note: `n${index}` },
  }));
  const from = {
    a: { v: { name: 'v' }, note: { name: 'note', type: 'text', operations: ['first', 'last', 'count'] } },
  };
  const table = { operations: [...OPERATIONS], by: ['id'], from };

  test.each([
    ['a window', { window: '1h' }],
    ['an interval', { intervals: INTERVALS }],
  ])('%s has the values that DuckDB and sorting give', async (_, kind) => {
    const rig = withTable({ ...table, ...kind }, TINY, { groups: 2 });
    await rig.store(
      [...readings.slice(1000), reading(5, 999, 'many'), shot('long', 0, 3600)].map((record) => ({
        session: 's1',
        ...record,
      })),
    );
    await rig.store(readings.slice(0, 1000));
    const rows = await rig.table('t');
    expect(rows.map(({ id }) => id)).toEqual(['few', 'many']);
    for (const row of rows) {
      const own = readings.filter(({ tags }) => tags.id === row.id).map(({ fields }) => fields);
      const list = own.map(({ v }) => v);
      const [{ mean, stdev, ...exact }] = await sql(
        `SELECT avg(v) AS mean, stddev_samp(v) AS stdev, sum(v) AS "v.sum", min(v) AS "v.min", max(v) AS "v.max", median(v) AS "v.median"
         FROM (SELECT unnest([${list}]::DOUBLE[]) AS v)`,
      );
      // Both counts divide by four.
      const [sorted, quarter] = [list.toSorted((a, b) => a - b), list.length / 4];
      expect(row).toMatchObject({
        ...exact,
        ...{ 'v.mean': expect.closeTo(mean, 10), 'v.stdev': expect.closeTo(stdev, 10), 'v.count': list.length },
        ...{ 'v.first': list[0], 'v.last': list.at(-1), 'note.first': own[0].note, 'note.last': own.at(-1).note },
        'note.count': list.length,
        'v.q1': 0.75 * sorted[quarter - 1] + 0.25 * sorted[quarter],
        'v.q3': 0.25 * sorted[3 * quarter - 1] + 0.75 * sorted[3 * quarter],
      });
    }
  });

  test('of intervals that overlap are read once for all of them', async () => {
    const reads = [];
    for (const count of [1, 30]) {
      const rig = withTable({ intervals: INTERVALS }, TINY);
      await rig.store(upTo(1000).map((second) => reading(second, 1)));
      await storeWithoutTables(
        rig,
        upTo(count).map((second) => shot(`s${second}`, second, 1000, 9000 + second)),
      );
      await rig.world.pass(60_000);
      rig.world.stalled.clear();
      const calls = await rig.callsDuring(() => rig.client.flush({ all: true }));
      reads.push(calls.filter(({ stage, args }) => stage === 'tables' && String(args[0]).startsWith('raw/')).length);
      expect(await cells(rig)).toEqual(upTo(count).map((second) => [second, `s${second}`, 1000 - second]));
    }
    expect(reads[0]).toBeGreaterThan(0);
    expect(reads[1]).toBeLessThan(2 * reads[0]);
  });

  test('past their limit have no values, and the log says so, while the others go on', async () => {
    lowerLimit('samplesPerInterval', 1000);
    const rig = withTable({ intervals: INTERVALS }, TINY);
    await rig.store([...upTo(2000).map((second) => reading(second, 1)), shot('long', 0, 3600), shot('short', 1, 901)]);
    expect(await cells(rig)).toEqual([
      [0, 'long', null],
      [1, 'short', 900],
    ]);
    expect(rig.world.warnings[0]).toMatchObject({
      message: expect.stringContaining('over the limit samplesPerInterval (1,000)'),
      table: 't',
      timeMs: T0,
    });
  });

  test('ranks are exact in a few passes, whatever the order and the ties, while values keep coming', () => {
    const orders = [(list) => list, (list) => list.sort(), (list) => list.sort().reverse()];
    const cases = [fc.nat(), fc.constantFrom(2, 50, 1e9), fc.constantFrom(...orders), fc.constantFrom(0, 20)];
    fc.assert(
      fc.property(...cases, (seed, distinct, order, growth) => {
        const draw = seededRandom(seed);
        const all = order(Float64Array.from({ length: 20_000 }, () => Math.floor(distinct * draw()) - 1));
        const share = draw();
        for (let [range, pass] = [new RankRange(1), 0]; ; pass++) {
          const seen = all.subarray(0, 19_000 + growth * pass);
          for (let index = 0; index < seen.length; index += 1000) {
            range.add(seen.subarray(index, index + 1000));
            range.thinTo(2000);
          }
          const ranks = [0, 1].map((more) => Math.floor(share * (seen.length - 1)) + more);
          const found = range.valuesAt(ranks);
          if (found) return void expect(found).toEqual(ranks.map((rank) => seen.toSorted()[rank]));
          expect(pass).toBeLessThan(3);
          range = range.narrowedTo(ranks);
        }
      }),
      { numRuns: 60 },
    );
  });
});

describe('announcements', () => {
  const DAY = DAY_MS / 1000;
  const daily = (days) => upTo(days).map((day) => shot(`d${day}`, -day * DAY, 60 - day * DAY));

  test('cost the same to look up in an old store as in a young one, even beside one from long ago', async () => {
    const reads = [];
    for (const days of [35, 120]) {
      const rig = withTable({ intervals: INTERVALS });
      await rig.store([...daily(days), shot('ancient', -900 * DAY, 1 - 900 * DAY, 1)]);
      const calls = await rig.callsDuring(() => rig.store([reading(70, 1), shot('new', 65, 75)]));
      const own = calls.filter(({ args }) => /^(intervals|tables)\//.test(args[0]));
      reads.push(own.map(({ name, result }) => [name, result?.items?.length]));
      expect((await cells(rig)).at(-1)).toEqual([65, 'new', 1]);
    }
    expect(reads[1]).toEqual(reads[0]);
  });

  test('are found across the end of a month, and from the items of version 1', async () => {
    const rig = withTable({ intervals: INTERVALS });
    await rig.store([shot('across', -2 * DAY, 60, -40 * DAY)]);
    const [{ items }, partition] = [rig.world, 'intervals/default/t'];
    for (const { sort } of await queryAll(items, partition)) await items.delete(partition, sort);
    await items.put(partition, '2026-01-20', { from: T0 - 2 * DAY_MS, to: T0 + 60_001 });
    await rig.store([reading(1, 2)]);
    expect(await cells(rig)).toEqual([[-2 * DAY, 'across', 2]]);
    await rig.store([reading(-DAY, 3)]);
    expect(await cells(rig)).toEqual([[-2 * DAY, 'across', 5]]);
  });

  test('that were withdrawn lose their row, though the worker died in between', async () => {
    const rig = withTable({ intervals: INTERVALS });
    await rig.store([shot('x', -3 * DAY, 1 - 3 * DAY, 0)]);
    await storeWithoutTables(rig, [shot('x', 5, 6, 0)]);
    const dying = updateWith(rig, (act, key) => (key.startsWith('tables/') ? die() : act()));
    await expect(dying).rejects.toThrow('died');
    await updateWith(rig, (act) => act());
    expect(await cells(rig)).toEqual([[5, 'x', null]]);
  });

  test('that were withdrawn leave PostgreSQL, though the worker died just after writing the file', async () => {
    const rig = withTable({ intervals: INTERVALS, postgres: true });
    const copied = () => [...rig.world.database.tables.get('t').values()].map(({ timestamp }) => Date.parse(timestamp));
    await rig.store([shot('x', -3 * DAY, 1 - 3 * DAY, 0)]);
    await rig.world.pass(180_000);
    expect(copied()).toEqual([T0 - 3 * DAY_MS]);
    await storeWithoutTables(rig, [shot('x', 5, 6, 0)]);
    const dying = updateWith(rig, (act, key) => (key.startsWith('tables/') ? act().then(die) : act()));
    await expect(dying).rejects.toThrow('died');
    await updateWith(rig, (act) => act());
    await rig.world.pass(180_000);
    expect(copied()).toEqual([T0 + 5000]);
  });
});
