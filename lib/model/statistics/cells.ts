// Mergeable statistics, as `WIDTH` doubles in a row of a larger array.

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
  let count = 0;
  let sum = 0;
  let error = 0;
  let min = Number.POSITIVE_INFINITY;
  let max = Number.NEGATIVE_INFINITY;
  let first = -1;
  let last = -1;
  for (let index = from; index < to; index++) {
    const value = values[index];
    if (value - value !== 0) continue;
    const total = sum + value;
    error += roundingOf(sum, value, total);
    sum = total;
    if (value < min) min = value;
    if (value > max) max = value;
    if (count++ === 0) first = index;
    last = index;
  }
  if (count === 0) return false;
  setSum(into, 0, sum, error);

  const mean = into[SUM] / count;
  let squares = 0;
  let drift = 0;
  for (let index = first; min < max && index <= last; index++) {
    const distance = values[index] - mean;
    if (values[index] - values[index] !== 0) continue;
    squares += distance * distance;
    drift += distance;
  }
  into[COUNT] = count;
  into[MIN] = min;
  into[MAX] = max;
  into[M2] = Math.max(0, squares - (drift * drift) / count);
  into[FIRST] = values[first];
  into[LAST] = values[last];
  setTime(into, FIRST_TIME, timeWords, rows ? rows[first] : first);
  setTime(into, LAST_TIME, timeWords, rows ? rows[last] : last);
  return true;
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
  setSum(a, at, sum, a[at + SUM_ERROR] + b[bAt + SUM_ERROR] + roundingOf(a[at + SUM], b[bAt + SUM], sum));
  a[at + COUNT] = count;
  if (b[bAt + MIN] < a[at + MIN]) a[at + MIN] = b[bAt + MIN];
  if (b[bAt + MAX] > a[at + MAX]) a[at + MAX] = b[bAt + MAX];
  a[at + M2] = a[at + MIN] === a[at + MAX] ? 0 : a[at + M2] + b[bAt + M2] + (shift * shift * aCount * bCount) / count;
}

export type Statistic = keyof typeof STATISTICS;

/** Each gives null where it is not defined. */
export const STATISTICS = {
  count: (cells, at) => cells[at + COUNT],
  sum: (cells, at) => cells[at + SUM],
  avg: (cells, at) => cells[at + SUM] / cells[at + COUNT],
  min: (cells, at) => cells[at + MIN],
  max: (cells, at) => cells[at + MAX],
  variance: (cells, at) => (cells[at + COUNT] > 1 ? cells[at + M2] / (cells[at + COUNT] - 1) : null),
  stddev: (cells, at) => (cells[at + COUNT] > 1 ? Math.sqrt(cells[at + M2] / (cells[at + COUNT] - 1)) : null),
  first: (cells, at) => cells[at + FIRST],
  last: (cells, at) => cells[at + LAST],
  variancePop: (cells, at) => cells[at + M2] / cells[at + COUNT],
  stddevPop: (cells, at) => Math.sqrt(cells[at + M2] / cells[at + COUNT]),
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

/** Knuth's two-sum: exactly what `total = a + b` lost. */
function roundingOf(a: number, b: number, total: number): number {
  const bPart = total - a;
  return a - (total - bPart) + (b - bPart);
}

function setSum(cells: Float64Array, at: number, sum: number, error: number): void {
  // The error of a sum that overflowed is NaN, and would hide the infinity.
  const best = Number.isFinite(error) ? sum + error : sum;
  cells[at + SUM] = best;
  cells[at + SUM_ERROR] = Number.isFinite(best + error) ? roundingOf(sum, error, best) : 0;
}

export function compareTimes(a: Float64Array, at: number, b: Float64Array, bAt: number): number {
  return a[at] - b[bAt] || a[at + 1] - b[bAt + 1];
}

export function copyEnd(a: Float64Array, at: number, b: Float64Array, bAt: number, value: number, time: number): void {
  a[at + value] = b[bAt + value];
  a[at + time] = b[bAt + time];
  a[at + time + 1] = b[bAt + time + 1];
}
