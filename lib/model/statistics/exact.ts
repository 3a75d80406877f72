// Arithmetic that keeps what rounding would lose.

/** Cuts a double into two halves whose products are exact. */
const SPLITTER = 2 ** 27 + 1;

/** Knuth's two-sum: exactly what `total = a + b` lost. */
export function roundingOf(a: number, b: number, total: number): number {
  const bPart = total - a;
  return a - (total - bPart) + (b - bPart);
}

/**
 * `(sum + error) / count`, rounded once. So it lies within the values that were summed, where `sum / count` need not:
 * for three times 0.1 that is 0.10000000000000002. The sum must be below 2^996.
 */
export function quotientOf(sum: number, error: number, count: number): number {
  const rough = sum / count;
  if (error === 0) return rough;
  // Dekker's product: `product + lost` is exactly `rough * count`.
  const product = rough * count;
  const roughHigh = highHalfOf(rough);
  const roughLow = rough - roughHigh;
  const countHigh = highHalfOf(count);
  const countLow = count - countHigh;
  const lost = roughHigh * countHigh - product + roughHigh * countLow + roughLow * countHigh + roughLow * countLow;
  return rough + (sum - product - lost + error) / count;
}

function highHalfOf(value: number): number {
  const spread = SPLITTER * value;
  return spread - (spread - value);
}
