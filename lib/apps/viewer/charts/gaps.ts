import { sumOf } from '../../../model/collections.js';

/** The longest step between these times that a line may bridge. A longer one is an outage, and is left open. */
export function longestBridgedStep(times: readonly number[]): number {
  const steps = times
    .slice(1)
    .map((time, index) => time - times[index])
    .filter((step) => step > 0)
    .sort((a, b) => a - b);
  if (steps.length === 0) return Number.POSITIVE_INFINITY;
  const stepAt = (share: number): number => steps[Math.floor(share * steps.length)];
  const extent = sumOf(steps, (step) => step);
  const isRegular = stepAt(0.98) <= 1.5 * stepAt(0.5);
  // Among irregular samples long waits are normal, so an outage must stand out from those too.
  const longest = isRegular ? 2.5 * stepAt(0.5) : Math.max(5 * stepAt(0.9), extent / 50);
  const gaps = steps.filter((step) => step > longest);
  // Short bursts with nothing between them would be loose dots.
  const isBursts = gaps.length > 3 && sumOf(gaps, (step) => step) > 0.9 * extent;
  return isBursts ? Number.POSITIVE_INFINITY : longest;
}
