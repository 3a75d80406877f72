// Exact statistics of order, over finite values that are all in memory. The values are rearranged.

import type { Percentile } from './names.js';

/** Sorting so few is quicker than partitioning them. */
const FEW = 32;
const MOST_HASHED = 1 << 17;
/** 2^32 over the golden ratio. */
const SCATTER = 0x9e3779b9 | 0;

/** The value of rank q × (n + 1), interpolated and kept within the least and the greatest. There is at least one value. */
export function quantilesOf(values: Float64Array, names: readonly (Percentile | 'median')[]): number[] {
  const places = names.map((name) => placeOf(name === 'median' ? '50' : name.slice(1), values.length));
  const positions = places.flatMap(({ low, share }) => (share > 0 ? [low, low + 1] : [low]));
  putInPlace(values, 0, values.length, positions, 2 * Math.log2(values.length));
  return places.map(({ low, share }) =>
    share > 0
      ? Math.min(values[low + 1], Math.max(values[low], values[low] * (1 - share) + values[low + 1] * share))
      : values[low],
  );
}

/** 0 and -0 are one value. Many values are partitioned into blocks that a small table counts, which beats sorting them. */
export function distinctCountOf(values: Float64Array, depth: number = 2 * Math.log2(values.length)): number {
  if (values.length <= FEW || depth < 0) return countSorted(values.sort());
  if (values.length <= MOST_HASHED) return countHashed(values);
  const split = partition(values, 0, values.length);
  const [low, high] = [values.subarray(0, split), values.subarray(split)];
  // Only the pivot can be on both sides.
  const isShared = extremeOf(low, 1) === extremeOf(high, -1);
  return distinctCountOf(low, depth - 1) + distinctCountOf(high, depth - 1) - Number(isShared);
}

function countSorted(sorted: Float64Array): number {
  let count = Math.min(1, sorted.length);
  for (let index = 1; index < sorted.length; index++) if (sorted[index] !== sorted[index - 1]) count++;
  return count;
}

function countHashed(values: Float64Array): number {
  const bits = 33 - Math.clz32(values.length);
  const slots = new Float64Array(2 ** bits).fill(Number.NaN);
  const words = new Int32Array(values.buffer, values.byteOffset, 2 * values.length);
  let count = 0;
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    const hash = value === 0 ? 0 : Math.imul(Math.imul(words[2 * index], SCATTER) ^ words[2 * index + 1], SCATTER);
    let slot = hash >>> (32 - bits);
    while (slots[slot] !== value && !Number.isNaN(slots[slot])) slot = (slot + 1) & (slots.length - 1);
    if (slots[slot] !== value) count++;
    slots[slot] = value;
  }
  return count;
}

/** The greatest for a sign of 1, and the least for -1. */
function extremeOf(values: Float64Array, sign: number): number {
  let best = sign * values[0];
  for (let index = 1; index < values.length; index++) if (sign * values[index] > best) best = sign * values[index];
  return sign * best;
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
