// Mergeable statistics, as `WIDTH` doubles in a row of a larger array.
//
// Finite values have a finite mean, and mostly a finite deviation, even where their sum or their squares overflow.
// So where SUM is infinite, SUM_ERROR holds the mean; and where M2 would be, it holds minus the values' deviation.

import { quotientOf, roundingOf } from './exact.js';

export const COUNT = 0;
export const SUM = 1;
/** What rounding has cost the sum, carried along so that batching and levels do not change it. */
export const SUM_ERROR = 2;
export const MIN = 3;
export const MAX = 4;
/** The sum of squared distances from the mean. A sum of squares would lose the variance of large values. */
export const M2 = 5;
export const FIRST = 6;
export const LAST = 7;
/** Times take two cells: the high 32 bits, signed, and the low 32 bits. */
export const FIRST_TIME = 8;
export const LAST_TIME = 10;
export const WIDTH = 12;

/** Powers of two, which change no digit. Values times the first cannot overflow a sum, nor times the second a square. */
const SMALLER = 1 / 0x10000000000000000;
const MUCH_SMALLER = SMALLER * SMALLER * SMALLER * SMALLER * SMALLER * SMALLER * SMALLER * SMALLER * SMALLER;
const LARGE = 1e290;

/**
 * Summarises `values[from..to)`, which are in time order, and returns whether any was finite.
 * Their times are the pairs of `timeWords` at `rows[index]`, or without `rows` at the index itself.
 */
export function summarise(
  into: Float64Array,
  values: Float64Array,
  from: number,
  to: number,
  timeWords: Int32Array,
  rows: Uint32Array | null,
): boolean {
  let first = from;
  let last = to - 1;
  while (first < to && !Number.isFinite(values[first])) first++;
  if (first >= to) return false;
  while (!Number.isFinite(values[last])) last--;
  addUp(into, values, first, last);
  setSum(into, 0, into[SUM], into[SUM_ERROR]);
  into[M2] = into[MIN] < into[MAX] ? squaresAround(into[SUM] / into[COUNT], into[COUNT], values, first, last) : 0;
  into[FIRST] = values[first];
  into[LAST] = values[last];
  setTime(into, FIRST_TIME, timeWords, rows ? rows[first] : first);
  setTime(into, LAST_TIME, timeWords, rows ? rows[last] : last);
  if (!Number.isFinite(into[SUM_ERROR] + into[M2])) summariseLarge(into, values.subarray(from, to));
  else if (into[M2] < 0) into[M2] = 0;
  return true;
}

// Each loop has a function to itself. In one with the rest, V8 often compiled it before the rest had run, threw that
// code away, and then stayed three times slower.
function addUp(into: Float64Array, values: Float64Array, first: number, last: number): void {
  let count = 0;
  let sum = 0;
  let error = 0;
  let min = values[first];
  let max = min;
  for (let index = first; index <= last; index++) {
    const value = values[index];
    if (value - value !== 0) continue;
    const total = sum + value;
    error += roundingOf(sum, value, total);
    sum = total;
    if (value < min) min = value;
    if (value > max) max = value;
    count++;
  }
  into[COUNT] = count;
  into[SUM] = sum;
  into[SUM_ERROR] = error;
  into[MIN] = min;
  into[MAX] = max;
}

function squaresAround(mean: number, count: number, values: Float64Array, first: number, last: number): number {
  let squares = 0;
  let drift = 0;
  for (let index = first; index <= last; index++) {
    const distance = values[index] - mean;
    if (values[index] - values[index] !== 0) continue;
    squares += distance * distance;
    drift += distance;
  }
  return squares - (drift * drift) / count;
}

/** Does the sum and the squares again, on a scale at which they cannot overflow. */
function summariseLarge(into: Float64Array, values: Float64Array): void {
  const count = into[COUNT];
  const [cells, tiny] = [new Float64Array(WIDTH), values.map((value) => value * MUCH_SMALLER)];
  summarise(cells, tiny, 0, tiny.length, new Int32Array(0), null);
  setDeviation(into, 0, Math.sqrt(cells[M2] / count) / MUCH_SMALLER);
  let [sum, error] = [0, 0];
  for (const value of values.filter(Number.isFinite)) {
    const total = sum + value * SMALLER;
    error += roundingOf(sum, value * SMALLER, total);
    sum = total;
  }
  setScaledSum(into, 0, sum, error, quotientOf(sum, error, count) / SMALLER);
}

export function setTime(cells: Float64Array, at: number, timeWords: Int32Array, row: number): void {
  cells[at] = timeWords[2 * row + 1];
  cells[at + 1] = timeWords[2 * row] >>> 0;
}

/** Merges `b` into `a`. Among equal times, `b` counts as the later. */
export function merge(a: Float64Array, at: number, b: Float64Array, bAt: number): void {
  mergeMoments(a, at, b, bAt);
  if (compareTimes(b, bAt + FIRST_TIME, a, at + FIRST_TIME) < 0) copyEnd(a, at, b, bAt, FIRST, FIRST_TIME);
  if (compareTimes(b, bAt + LAST_TIME, a, at + LAST_TIME) >= 0) copyEnd(a, at, b, bAt, LAST, LAST_TIME);
}

/** All but `first` and `last`, by Chan's formula for the variance. */
export function mergeMoments(a: Float64Array, at: number, b: Float64Array, bAt: number): void {
  const aCount = a[at + COUNT];
  const bCount = b[bAt + COUNT];
  const count = aCount + bCount;
  const shift = b[bAt + SUM] / bCount - a[at + SUM] / aCount;
  const sum = a[at + SUM] + b[bAt + SUM];
  const error = a[at + SUM_ERROR] + b[bAt + SUM_ERROR] + roundingOf(a[at + SUM], b[bAt + SUM], sum);
  const m2 = a[at + M2] + b[bAt + M2] + (shift * shift * aCount * bCount) / count;
  if (Number.isFinite(sum + error + m2) && a[at + M2] >= 0 && b[bAt + M2] >= 0) {
    setSum(a, at, sum, error);
    a[at + COUNT] = count;
    a[at + M2] = m2;
  } else mergeLarge(a, at, b, bAt);
  if (b[bAt + MIN] < a[at + MIN]) a[at + MIN] = b[bAt + MIN];
  if (b[bAt + MAX] > a[at + MAX]) a[at + MAX] = b[bAt + MAX];
  if (a[at + MIN] === a[at + MAX]) a[at + M2] = 0;
}

/** The count, the sum and the squares, where either side or the result overflows. */
function mergeLarge(a: Float64Array, at: number, b: Float64Array, bAt: number): void {
  const count = a[at + COUNT] + b[bAt + COUNT];
  const [aShare, bShare] = [a[at + COUNT] / count, b[bAt + COUNT] / count];
  const [aMean, bMean] = [meanOf(a, at), meanOf(b, bAt)];
  const mean = Math.min(Math.max(aMean, bMean), Math.max(Math.min(aMean, bMean), aMean * aShare + bMean * bShare));
  const deviation = Math.hypot(
    deviationOf(a, at) * Math.sqrt(aShare),
    deviationOf(b, bAt) * Math.sqrt(bShare),
    (bMean / 2 - aMean / 2) * (2 * Math.sqrt(aShare * bShare)),
  );
  const [[aSum, aError], [bSum, bError]] = [scaledSumOf(a, at), scaledSumOf(b, bAt)];
  const sum = aSum + bSum;
  a[at + COUNT] = count;
  setScaledSum(a, at, sum, aError + bError + roundingOf(aSum, bSum, sum), mean);
  setDeviation(a, at, deviation);
}

/** Within the least and the greatest value, with no need to know them. */
export function meanOf(cells: Float64Array, at: number): number {
  const sum = cells[at + SUM];
  const error = cells[at + SUM_ERROR];
  if (Math.abs(sum) < LARGE) return quotientOf(sum, error, cells[at + COUNT]);
  return Number.isFinite(sum) ? quotientOf(sum * SMALLER, error * SMALLER, cells[at + COUNT]) / SMALLER : error;
}

/** The standard deviation. `lostDegrees` is 1 for that of a sample. */
export function deviationOf(cells: Float64Array, at: number, lostDegrees = 0): number {
  const m2 = cells[at + M2];
  const degrees = cells[at + COUNT] - lostDegrees;
  return m2 >= 0 ? Math.sqrt(m2 / degrees) : -m2 * Math.sqrt(cells[at + COUNT] / degrees);
}

function varianceOf(cells: Float64Array, at: number, lostDegrees = 0): number {
  const m2 = cells[at + M2];
  return m2 >= 0 ? m2 / (cells[at + COUNT] - lostDegrees) : deviationOf(cells, at, lostDegrees) ** 2;
}

/** The count must be in place. */
export function setDeviation(cells: Float64Array, at: number, deviation: number): void {
  const m2 = deviation * deviation * cells[at + COUNT];
  cells[at + M2] = Number.isFinite(m2) ? m2 : -deviation;
}

export type Statistic = keyof typeof STATISTICS;

/** Each gives null where it is not defined. */
export const STATISTICS = {
  count: (cells, at) => cells[at + COUNT],
  sum: (cells, at) => cells[at + SUM],
  avg: meanOf,
  min: (cells, at) => cells[at + MIN],
  max: (cells, at) => cells[at + MAX],
  variance: (cells, at) => (cells[at + COUNT] > 1 ? varianceOf(cells, at, 1) : null),
  stddev: (cells, at) => (cells[at + COUNT] > 1 ? deviationOf(cells, at, 1) : null),
  first: (cells, at) => cells[at + FIRST],
  last: (cells, at) => cells[at + LAST],
  variancePop: (cells, at) => varianceOf(cells, at),
  stddevPop: (cells, at) => deviationOf(cells, at),
} satisfies Record<string, (cells: Float64Array, at: number) => number | null>;

export const DEFAULT_STATISTICS: readonly Statistic[] = [
  'count',
  'sum',
  'avg',
  'min',
  'max',
  'variance',
  'stddev',
  'first',
  'last',
];

function setSum(cells: Float64Array, at: number, sum: number, error: number): void {
  const best = sum + error;
  cells[at + SUM] = best;
  cells[at + SUM_ERROR] = roundingOf(sum, error, best);
}

/** The sum and its error, times `SMALLER`. */
function scaledSumOf(cells: Float64Array, at: number): [number, number] {
  const [sum, error] = [cells[at + SUM], cells[at + SUM_ERROR]];
  if (Number.isFinite(sum)) return [sum * SMALLER, error * SMALLER];
  return [error * SMALLER * cells[at + COUNT], 0];
}

function setScaledSum(cells: Float64Array, at: number, sum: number, error: number, mean: number): void {
  // The error of an infinite sum is NaN, and would hide the infinity.
  setSum(cells, at, sum, error || 0);
  cells[at + SUM] /= SMALLER;
  cells[at + SUM_ERROR] = Number.isFinite(cells[at + SUM]) ? cells[at + SUM_ERROR] / SMALLER : mean;
}

export function compareTimes(a: Float64Array, at: number, b: Float64Array, bAt: number): number {
  return a[at] - b[bAt] || a[at + 1] - b[bAt + 1];
}

export function copyEnd(a: Float64Array, at: number, b: Float64Array, bAt: number, value: number, time: number): void {
  a[at + value] = b[bAt + value];
  a[at + time] = b[bAt + time];
  a[at + time + 1] = b[bAt + time + 1];
}
