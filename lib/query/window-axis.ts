// A window's time axis: the times of any source, and with a step each `first + k·step` outside its long gaps.

import { compare, lowerBound } from '../model/collections.js';
import type { Run } from '../model/columns/rows.js';
import { distinctTimes } from '../model/columns/runs.js';
import { LIMITS } from '../model/limits.js';
import type { WindowHeader } from '../store/cuts/state.js';

/** An axis gives its first `count` times from `from` on. */
export type Axis = (from: bigint, count: number) => BigInt64Array;

/** A gap is the time between two samples, or after the last, without its ends. */
interface Gap {
  readonly after: bigint;
  readonly before: bigint;
}

/** A gap of this many steps costs about what its samples do, so it counts towards no limit. */
const SHORT_GAP = 10n;

export function axisOf(header: Pick<WindowHeader, 'first' | 'last' | 'stepNs'>, runs: readonly Run[]): Axis {
  const stepsFrom = header.stepNs === undefined ? () => [] : stepsOf(header, BigInt(header.stepNs), runs);
  return (from, count) => {
    const sampled = runs.map(({ times }) => {
      const next: bigint[] = [];
      for (let row = lowerBound(times, from); row < times.length && next.length < count; row++)
        if (times[row] !== next.at(-1)) next.push(times[row]);
      return next;
    });
    const all = [stepsFrom(from, count), ...sampled];
    return distinctTimes(all.map((times) => ({ times: BigInt64Array.from(times) }))).subarray(0, count);
  };
}

function stepsOf(
  header: Pick<WindowHeader, 'first' | 'last'>,
  step: bigint,
  runs: readonly Run[],
): (from: bigint, count: number) => bigint[] {
  const [first, last] = [BigInt(header.first), BigInt(header.last)];
  const gaps = (last - first) / step > LIMITS.stepsPerGap ? skippedGaps(distinctTimes(runs), last, step) : [];
  const gapEnds = gaps.map(({ before }) => before);
  const stepFrom = (time: bigint): bigint => first + ((time - first + step - 1n) / step) * step;
  return (from, count) => {
    const steps: bigint[] = [];
    let next = lowerBound(gapEnds, from + 1n);
    for (let time = stepFrom(from); time <= last && steps.length < count; ) {
      if (next < gaps.length && time > gaps[next].after) time = stepFrom(gaps[next++].before);
      else {
        steps.push(time);
        time += step;
      }
    }
    return steps;
  };
}

/**
 * Gives the gaps that are not spelled out, in order. The shortest are spelled out first, as far as the limits allow,
 * and equal ones are treated alike.
 */
function skippedGaps(times: BigInt64Array, last: bigint, step: bigint): Gap[] {
  const gaps: Gap[] = [];
  for (let row = 0; row < times.length; row++) {
    const before = times[row + 1] ?? last + 1n;
    if (before - times[row] > SHORT_GAP * step) gaps.push({ after: times[row], before });
  }
  const lengthOf = ({ after, before }: Gap): bigint => (before - after) / step;
  let total = 0n;
  for (const length of gaps.map(lengthOf).sort(compare)) {
    total += length;
    if (length > LIMITS.stepsPerGap || total > LIMITS.stepsPerWindow)
      return gaps.filter((gap) => lengthOf(gap) >= length);
  }
  return [];
}
