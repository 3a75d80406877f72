// What happens along a series: filling its empty buckets, and the functions of consecutive values.
// Both go in the order of the result, as in InfluxDB, so with ORDER BY time DESC "previous" means later.

import type { Cell } from '../../../formats/influxql/results.js';
import type { FillClause, FunctionCall } from '../../../formats/influxql/syntax.js';
import type { Kind } from '../../../model/columns/rows.js';
import { quotientOf, roundingOf } from '../../../model/statistics/exact.js';
import { between } from '../../../model/statistics/pairs.js';
import type { BucketLength } from '../buckets.js';
import type { TimedValue } from './points.js';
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
export function filled(
  points: readonly TimedValue[],
  starts: readonly bigint[],
  filling: GapFilling,
  intervalNs: bigint,
): TimedValue[] {
  const constant = constantOf(filling);
  let index = 0;
  return starts.map((ns) => {
    if (points[index]?.ns === ns) return points[index++];
    const [previous, next]: (TimedValue | undefined)[] = [points[index - 1], points[index]];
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
  });
}

export function transformed(
  call: FunctionCall,
  line: readonly TimedValue[],
  interval: BucketLength | undefined,
): TimedValue[] {
  const { name } = call;
  const points = line.filter(({ value }) => value !== null);
  const amount = amountOf(call);
  if (name === 'elapsed') return ofPairs(points, (a, b) => Number((b.ns - a.ns) / BigInt(amount ?? 1)));
  if (name === 'cumulative_sum') {
    let sum = 0;
    return points.map(({ ns, value }) => {
      sum += Number(value);
      return { ns, value: sum };
    });
  }
  if (name === 'moving_average') return movingAverage(points, amount ?? 1);
  const unitNs = amount ?? (interval ? interval.ms * 1e6 : 1e9);
  const changes = ofPairs(
    points.filter(({ ns }, index) => ns !== points[index - 1]?.ns),
    (a, b) =>
      (Number(b.value) - Number(a.value)) / (name.endsWith('derivative') ? Math.abs(Number(b.ns - a.ns)) / unitNs : 1),
  );
  return name.startsWith('non_negative') ? changes.filter(({ value }) => !(Number(value) < 0)) : changes;
}

function ofPairs(points: readonly TimedValue[], valueOfPair: (a: TimedValue, b: TimedValue) => number): TimedValue[] {
  return points.slice(1).map((point, index) => ({ ns: point.ns, value: valueOfPair(points[index], point) }));
}

/** The running sum carries its rounding error, so a large value leaves nothing behind when it goes. */
function movingAverage(points: readonly TimedValue[], count: number): TimedValue[] {
  const scale = points.some(({ value }) => Math.abs(Number(value)) > LARGE) ? SMALLER : 1;
  let [sum, error] = [0, 0];
  const add = (value: number): void => {
    const total = sum + value * scale;
    error += roundingOf(sum, value * scale, total);
    sum = total;
  };
  return points.flatMap(({ ns, value }, index) => {
    if (index >= count) add(-Number(points[index - count].value));
    add(Number(value));
    if (index + 1 < count) return [];
    const best = sum + error;
    return { ns, value: quotientOf(best, roundingOf(sum, error, best), count) / scale };
  });
}
