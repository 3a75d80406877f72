// Times as pairs of 32-bit words, which is several times faster than BigInt arithmetic.

export const WORD = 2 ** 32;

export function wordsOf(times: BigInt64Array): Int32Array {
  return new Int32Array(times.buffer, times.byteOffset, times.length * 2);
}

/** The nanoseconds from one row to another: exact up to 104 days. */
export function stepBetween(words: Int32Array, from: number, to: number): number {
  return (words[2 * to + 1] - words[2 * from + 1]) * WORD + ((words[2 * to] >>> 0) - (words[2 * from] >>> 0));
}

/** The least and the greatest of some times, which may be in any order. Both are 0 if there are none. */
export function timeBounds(times: BigInt64Array): [bigint, bigint] {
  const words = wordsOf(times);
  let low = 0;
  let high = 0;
  for (let row = 1; row < times.length; row++) {
    if (stepBetween(words, low, row) < 0) low = row;
    else if (stepBetween(words, high, row) > 0) high = row;
  }
  return [times[low] ?? 0n, times[high] ?? 0n];
}
