// Values at the ends of what a double holds. Expected values are from Python's `statistics`, which uses fractions.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX, MIN, merge, STATISTICS, summarise, WIDTH } from '../../../lib/model/statistics/cells.js';
import { Rollup } from '../../../lib/model/statistics/rollup.js';
import { absorbRowGroup } from '../../../lib/store/rollups/decode.js';
import { bucketFolder } from '../../support/bucket.js';
import { LEVEL_FOLDERS, sql } from '../../support/duckdb.js';
import { T0 } from '../../support/examples.js';
import { pipeline } from '../../support/pipeline.js';

const BIG = 1e308;
const LEVELS = Object.keys(LEVEL_FOLDERS);

const CASES = [
  [[BIG, BIG], { avg: BIG, sum: Infinity, stddev: 0, variance: 0 }],
  [[-BIG, -BIG, -BIG], { avg: -BIG, sum: -Infinity, stddev: 0 }],
  [Array(5).fill(Number.MAX_VALUE), { avg: Number.MAX_VALUE, stddev: 0 }],
  [[0.1, 0.1, 0.1], { avg: 0.1, stddev: 0 }],
  [[BIG, 1.5e308], { avg: 1.25e308, sum: Infinity, stddev: 3.535533905932738e307, variance: Infinity }],
  [[BIG, BIG, -BIG, -BIG], { avg: 0, sum: 0, stddev: 1.1547005383792515e308 }],
  [[BIG, BIG, -BIG], { avg: 3.333333333333333e307, sum: BIG, stddev: 1.1547005383792515e308 }],
  [[1e200, 2e200, 4e200], { avg: 2.333333333333333e200, stddev: 1.5275252316519467e200, variance: Infinity }],
  [[1e154, -1e154, 1e154, -1e154], { avg: 0, sum: 0, variance: 1.3333333333333335e308 }],
];

/** The mean of equal values must be exact, and the rest right to 14 digits. */
function expectRow(row, values, expected, where) {
  for (const [name, value] of Object.entries(expected).filter(([name]) => name in row)) {
    const isExact = !Number.isFinite(value) || value === 0 || new Set(values).size === 1;
    if (isExact) expect(Number(row[name]), `${name} ${where}`).toBe(value);
    else expect(row[name] / value, `${name} ${where}`).toBeCloseTo(1, 14);
  }
}

describe.each(CASES)('%j', (values, expected) => {
  test.each([
    ['in one second', (index) => ({ time: T0 + index }), LEVELS],
    ['two to a second', (index) => ({ time: T0 + index * 500 }), LEVELS.slice(1)],
    ['on a day each', (index) => ({ time: T0 + index * 86_400_000 }), LEVELS.slice(4)],
  ])('%s, in the API and in Parquet', async (_, placeOf, levels) => {
    const rig = pipeline({ rollups: { levels: '1s..1y' } });
    await rig.store(values.map((v, index) => ({ ...placeOf(index), v })));
    const bucket = bucketFolder(rig.world);
    for (const level of levels) {
      expectRow((await rig.rows(level))[0], values, expected, level);
      const [stored] = await sql(`FROM '${bucket}/agg/${LEVEL_FOLDERS[level]}/**/*.parquet'`);
      expectRow(stored, values, expected, `in the file of ${level}`);
      expect([stored.m2 >= 0, Math.abs(stored.sum_error) < 1e293]).toEqual([true, true]);
    }
  });

  test('merged from sources, each statistic asked for alone, and in a table', async () => {
    const from = { default: { v: { name: 'v' } } };
    const rig = pipeline({ tables: { t: { window: '1h', operations: ['mean', 'sum', 'stdev'], from } } });
    await rig.store(values.map((v, index) => ({ time: T0 + index, tags: { k: `${index >> 1}` }, v })));
    for (const [name, value] of Object.entries(expected)) {
      const [row] = await rig.rows('1y', { groupBy: [], stats: [name] });
      expectRow({ [name]: row[name] }, values, { [name]: value }, 'merged');
    }
    const [row] = await rig.table('t');
    expectRow({ avg: row['v.mean'], sum: row['v.sum'], stddev: row['v.stdev'] }, values, expected, 'in the table');
  });
});

test('quartiles do not overflow on the way', async () => {
  const from = { default: { v: { name: 'v' } } };
  const rig = pipeline({ tables: { t: { window: '1h', operations: ['q1', 'median', 'q3'], from } } });
  const unit = 2 ** 1021;
  await rig.store([-7, -5, 3, 7].map((count, index) => ({ time: T0 + index, v: count * unit })));
  expect(await rig.table('t')).toMatchObject([{ 'v.q1': -6.5 * unit, 'v.median': -unit, 'v.q3': 6 * unit }]);
});

test('the mean is within the least and the greatest, however the values are batched', () => {
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
  const base = fc.oneof(finite, fc.constantFrom(0.1, BIG, -Number.MAX_VALUE, Number.MAX_VALUE));
  const batches = fc.array(base, { minLength: 1, maxLength: 3 }).chain((bases) => {
    const near = fc.tuple(fc.constantFrom(...bases), fc.constantFrom(1, 1, 1, 1 - 2 ** -53));
    const value = near.map(([own, factor]) => own * factor);
    return fc.array(fc.array(value, { minLength: 1 }), { minLength: 1 });
  });
  const cellsOf = (values) => {
    const cells = new Float64Array(WIDTH);
    summarise(cells, Float64Array.from(values), 0, values.length, new Int32Array(2 * values.length), null);
    return cells;
  };
  const holds = (given) => {
    const [merged, ...others] = given.map(cellsOf);
    for (const other of others) merge(merged, 0, other, 0);
    for (const cells of [merged, cellsOf(given.flat())]) {
      expect(STATISTICS.avg(cells, 0)).toBeGreaterThanOrEqual(cells[MIN]);
      expect(STATISTICS.avg(cells, 0)).toBeLessThanOrEqual(cells[MAX]);
      expect(STATISTICS.stddevPop(cells, 0)).toBeGreaterThanOrEqual(0);
      expect(STATISTICS.sum(cells, 0)).not.toBeNaN();
    }
  };
  fc.assert(fc.property(batches, holds), { numRuns: 5000 });
});

test.each([
  ['equal values', 3, BIG, BIG],
  ['two values', 2, 1.5e308, 1.25e308],
  ['other values, which is not made up', 3, 1.5e308, Infinity],
])('format 1 stored an infinite mean of %s', (_, count, max, mean) => {
  const stored = { sum: Infinity, sum_error: 0, avg: Infinity, min: BIG, max };
  const column = (name) => ({
    values: name in stored ? Float64Array.of(stored[name]) : BigInt64Array.of(name === 'count' ? BigInt(count) : 0n),
  });
  const sources = [{ session: 's', stream: 'm', tags: '{}' }];
  const rollup = new Rollup();
  const names = { sources, fields: ['v'], seriesRows: Int32Array.of(0, 0, 1) };
  absorbRowGroup(rollup, names, column, {}, ['sum', 'sum_error', 'min', 'max']);
  expect(STATISTICS.avg(rollup.cells, 0)).toBe(mean);
});
