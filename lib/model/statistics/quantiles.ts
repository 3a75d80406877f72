// Exact statistics of order, over finite values that are all in memory. The values are rearranged.

import type { Percentile } from './names.js';
import { between } from './pairs.js';

/** Sorting so few is quicker than partitioning them. */
const FEW = 32;

/** The value of rank q × (n + 1), interpolated and kept within the least and the greatest. There is at least one value. */
export function quantilesOf(values: Float64Array, names: readonly (Percentile | 'median')[]): number[] {
  const places = names.map((name) => placeOf(name === 'median' ? '50' : name.slice(1), values.length));
  const positions = places.flatMap(({ low, share }) => (share > 0 ? [low, low + 1] : [low]));
  putInPlace(values, 0, values.length, positions, 2 * Math.log2(values.length));
  return places.map(({ low, share }) =>
    share > 0
      ? Math.min(values[low + 1], Math.max(values[low], between(values[low], values[low + 1], share)))
      : values[low],
  );
}

/** 0 and -0 are one value. */
export function distinctCountOf(values: Float64Array): number {
  values.sort();
  let count = Math.min(1, values.length);
  for (let index = 1; index < values.length; index++) if (values[index] !== values[index - 1]) count++;
  return count;
}

/** By whole numbers, so that p99.9 of 999 values falls exactly on the last. */
function placeOf(percent: string, count: number): { low: number; share: number } {
  const [whole, decimals = ''] = percent.split('.');
  const scale = 100 * 10 ** decimals.length;
  const scaledRank = Number(whole + decimals) * (count + 1);
  const rank = Math.floor(scaledRank / scale);
  if (rank < 1) return { low: 0, share: 0 };
  return rank >= count ? { low: count - 1, share: 0 } : { low: rank - 1, share: (scaledRank % scale) / scale };
}

/** Gives these positions the values that sorting would. Unlucky pivots use up `depth`, and the rest is then sorted. */
function putInPlace(values: Float64Array, from: number, to: number, positions: readonly number[], depth: number): void {
  const within = positions.filter((position) => position >= from && position < to);
  if (within.length === 0) return;
  if (to - from <= FEW || depth < 0) {
    values.subarray(from, to).sort();
    return;
  }
  const split = partition(values, from, to);
  putInPlace(values, from, split, within, depth - 1);
  putInPlace(values, split, to, within, depth - 1);
}

/** No value before the returned position is greater than any from it on. Equal values are shared between the sides. */
function partition(values: Float64Array, from: number, to: number): number {
  const quarter = (to - from) >> 2;
  const [a, b, c] = [values[from + quarter], values[from + 2 * quarter], values[from + 3 * quarter]];
  const pivot = Math.max(Math.min(a, b), Math.min(Math.max(a, b), c));
  for (let low = from, high = to - 1; ; low++, high--) {
    while (values[low] < pivot) low++;
    while (values[high] > pivot) high--;
    if (low >= high) return low;
    const swapped = values[low];
    values[low] = values[high];
    values[high] = swapped;
  }
}
