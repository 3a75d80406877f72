// What happens along a series: filling its empty buckets, and the functions of consecutive values.
// Both go in the order of the result, as in InfluxDB, so with ORDER BY time DESC "previous" means later.

import type { Cell } from '../../../formats/influxql/results.js';
import type { FillClause, FunctionCall } from '../../../formats/influxql/syntax.js';
import type { Kind } from '../../../model/columns/rows.js';
import { quotientOf, roundingOf } from '../../../model/statistics/exact.js';
import { between } from '../../../model/statistics/pairs.js';
import type { BucketLength } from '../buckets.js';
import type { Line, TimedValue } from './points.js';
import { amountOf } from './signatures.js';

export interface GapFilling {
  readonly fill: FillClause;
  readonly kind: Kind | undefined;
  readonly isInteger: boolean;
}

/** Values above this are summed on a smaller scale. That is a power of two, which changes no digit. */
const LARGE = 1e290;
const SMALLER = 2 ** -64;

/** The number of `fill(5)` as a value of the column's own type. */
function constantOf({ fill, kind, isInteger }: GapFilling): Cell {
  if (typeof fill !== 'number' || !kind) return null;
  return { number: isInteger ? Math.trunc(fill) : fill, text: '', boolean: false }[kind];
}

/** Each of `points` is at one of `starts`, and both are in the same order. */
export function* filled(
  points: Iterable<TimedValue>,
  starts: Iterable<bigint>,
  filling: GapFilling,
  intervalNs: bigint,
): Generator<TimedValue> {
  const constant = constantOf(filling);
  const rest = points[Symbol.iterator]();
  let previous: TimedValue | undefined;
  let next: TimedValue | undefined = rest.next().value;
  const gapAt = (ns: bigint, previous?: TimedValue): TimedValue => {
    if (filling.fill === 'previous') return { ns, value: previous?.value ?? null };
    if (filling.fill !== 'linear') return { ns, value: constant };
    if (typeof previous?.value !== 'number' || typeof next?.value !== 'number') return { ns, value: null };
    // By the number of buckets, which a day of 23 hours does not change.
    const stepsTo = (to: bigint): number => Math.round(Number(to - previous.ns) / Number(intervalNs));
    const slope = (next.value - previous.value) / stepsTo(next.ns);
    // InfluxDB's own order of operations, unless that overflows.
    const value = Number.isFinite(slope)
      ? slope * stepsTo(ns) + previous.value
      : between(previous.value, next.value, stepsTo(ns) / stepsTo(next.ns));
    return { ns, value: filling.isInteger ? Math.trunc(value) : value };
  };
  for (const ns of starts) {
    if (next?.ns !== ns) yield gapAt(ns, previous);
    else {
      yield next;
      [previous, next] = [next, rest.next().value];
    }
  }
}

/** `newLine` gives room for a function that has to see all of its series first. */
export function* transformed(
  call: FunctionCall,
  line: Iterable<TimedValue>,
  interval: BucketLength | undefined,
  newLine: () => Line,
): Generator<TimedValue> {
  const { name } = call;
  const amount = amountOf(call);
  if (name === 'moving_average') return yield* movingAverage(newLine().pushAll(withValue(line)), amount ?? 1);
  const unitNs = amount ?? (interval ? interval.ms * 1e6 : 1e9);
  const [isRate, mayFall] = [name.endsWith('derivative'), !name.startsWith('non_negative')];
  let previous: TimedValue | undefined;
  let sum = 0;
  for (const point of withValue(line)) {
    const { ns, value } = point;
    if (name === 'cumulative_sum') {
      sum += Number(value);
      yield { ns, value: sum };
    } else if (name === 'elapsed') {
      if (previous) yield { ns, value: Number((ns - previous.ns) / BigInt(amount ?? 1)) };
    } else if (previous) {
      // Of several points with one time, only the first has a change.
      if (ns === previous.ns) continue;
      const change =
        (Number(value) - Number(previous.value)) / (isRate ? Math.abs(Number(ns - previous.ns)) / unitNs : 1);
      if (mayFall || !(change < 0)) yield { ns, value: change };
    }
    previous = point;
  }
}

function* withValue(points: Iterable<TimedValue>): Generator<TimedValue> {
  for (const point of points) if (point.value !== null) yield point;
}

/** The running sum carries its rounding error, so a large value leaves nothing behind when it goes. */
function* movingAverage(points: Line, count: number): Generator<TimedValue> {
  let scale = 1;
  for (const { value } of points) if (Math.abs(Number(value)) > LARGE) scale = SMALLER;
  let [sum, error] = [0, 0];
  const add = (value: number): void => {
    const total = sum + value * scale;
    error += roundingOf(sum, value * scale, total);
    sum = total;
  };
  for (let index = 0; index < points.length; index++) {
    const { ns, value } = points.at(index);
    if (index >= count) add(-Number(points.at(index - count).value));
    add(Number(value));
    if (index + 1 < count) continue;
    const best = sum + error;
    yield { ns, value: quotientOf(best, roundingOf(sum, error, best), count) / scale };
  }
}
