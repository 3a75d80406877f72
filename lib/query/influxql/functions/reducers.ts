// The functions that need a bucket's samples themselves, by InfluxDB's rules for ranks and ties.

import type { Cell } from '../../../formats/influxql/results.js';
import type { FunctionCall } from '../../../formats/influxql/syntax.js';
import { firstInOrder, getOrAdd } from '../../../model/collections.js';
import { between } from '../../../model/statistics/pairs.js';
import { msOf, nsOf } from '../../../model/time/instants.js';
import type { Buckets } from '../buckets.js';
import type { Line, Points } from './points.js';
import { byTime, byValue, type TimedValue } from './points.js';
import { amountOf } from './signatures.js';

/** A reducer takes one bucket's samples in order of time, and at least one. */
export type Reducer = (points: Points) => Iterable<TimedValue>;
type Order = (a: TimedValue, b: TimedValue) => number;

/** `tagPlaces` are where the tags of `top` or `bottom` are in each point's `beside`. */
export function reducerOf(call: FunctionCall, tagPlaces: readonly number[]): Reducer {
  const amount = amountOf(call) ?? 0;
  const best =
    (order: Order): Reducer =>
    (points) => {
      let [found] = points;
      for (const point of points) if (order(point, found) < 0) found = point;
      return [found];
    };
  const valued =
    (of: (points: Points) => Cell): Reducer =>
    (points) => {
      const [{ ns }] = points;
      return [{ ns, value: of(points) }];
    };
  const greater = (a: TimedValue, b: TimedValue): number => byValue(b, a);
  switch (call.name) {
    case 'count':
      return valued((points) => (call.args[0].type === 'call' ? distinct(points) : points).length);
    case 'first':
      return best((a, b) => byTime(a, b) || greater(a, b));
    case 'last':
      return best((a, b) => byTime(b, a) || greater(a, b));
    case 'min':
      return best(byValue);
    case 'max':
      return best(greater);
    case 'median':
      return valued(median);
    case 'mode':
      return valued(mode);
    case 'distinct':
      return distinct;
    case 'percentile':
      return (points) => percentile(points, amount);
    case 'top':
    case 'bottom':
      return (points) => {
        const order = call.name === 'top' ? greater : byValue;
        const tagsOf = ({ beside = [] }: TimedValue): string => JSON.stringify(tagPlaces.map((place) => beside[place]));
        const entrants = tagPlaces.length > 0 ? bestOfEach(points, tagsOf, order) : points;
        return firstInOrder(entrants, amount, (a, b) => order(a, b) || byTime(a, b)).sort(byTime);
      };
    default:
      throw new Error(`Expected a reducer for ${call.name}`);
  }
}

/** Gives the best point for each key, in the order in which the keys first come. */
function bestOfEach<Key>(points: Points, keyOf: (point: TimedValue) => Key, order: Order): TimedValue[] {
  const found = new Map<Key, TimedValue>();
  for (const point of points) {
    const key = keyOf(point);
    const known = found.get(key);
    if (!known || order(point, known) < 0) found.set(key, point);
  }
  return [...found.values()];
}

function sortedValues(points: Points): Float64Array {
  const values = new Float64Array(points.length);
  let index = 0;
  for (const { value } of points) values[index++] = value as number;
  return values.sort();
}

function median(points: Points): number {
  const values = sortedValues(points);
  const [low, high] = [values[(values.length - 1) >> 1], values[values.length >> 1]];
  return between(low, high, 0.5);
}

/** InfluxDB takes the nearest rank, with no interpolation. */
function percentile(points: Points, percent: number): TimedValue[] {
  const value = sortedValues(points)[Math.floor((points.length * percent) / 100 + 0.5) - 1];
  for (const point of points) if (point.value === value) return [point];
  return [];
}

function distinct(points: Points): TimedValue[] {
  return bestOfEach(
    points,
    ({ value }) => value,
    () => 0,
  ).sort((a, b) => byTime(a, b) || byValue(a, b));
}

/**
 * Among equally frequent values InfluxDB takes the least, unless a greater one had come by its last time. Among
 * booleans it takes true.
 */
function mode(points: Points): Cell {
  const tallies = new Map<Cell, { ns: bigint; value: Cell; lastNs: bigint; count: number }>();
  for (const { ns, value } of points) {
    const tally = getOrAdd(tallies, value, () => ({ ns, value, lastNs: ns, count: 0 }));
    [tally.lastNs, tally.count] = [ns, tally.count + 1];
  }
  return [...tallies.values()].sort(byValue).reduce((leader, next) => {
    const winsTie = next.value === true || (leader.count > 1 && next.ns <= leader.lastNs);
    return next.count > leader.count || (next.count === leader.count && winsTie) ? next : leader;
  }).value;
}

/**
 * This sums the area under the lines between samples, piece by piece. The area is cut where a bucket with samples ends,
 * and what lies in empty buckets goes to the next one with a sample.
 */
export class Integrator {
  private previous: TimedValue | undefined;
  private area = 0;

  constructor(
    private readonly buckets: Buckets,
    private readonly unitNs: number,
    private readonly areas: Line,
  ) {}

  add(point: TimedValue): void {
    let { previous } = this;
    this.previous = point;
    if (!previous) return;
    const bucket = this.buckets.at(msOf(previous.ns));
    const endNs = nsOf(bucket.to);
    if (point.ns >= endNs) {
      const share = Number(endNs - previous.ns) / Number(point.ns - previous.ns);
      const cut = { ns: endNs, value: between(Number(previous.value), Number(point.value), share) };
      this.areas.push({ ns: nsOf(bucket.from), value: this.area + this.areaUnder(previous, cut) });
      [this.area, previous] = [0, cut];
    }
    this.area += this.areaUnder(previous, point);
  }

  finish(): Line {
    const { previous, buckets, areas } = this;
    if (!previous) return areas;
    const ns = buckets.interval ? nsOf(buckets.at(msOf(previous.ns)).from) : 0n;
    return previous.ns === ns ? areas : areas.pushAll([{ ns, value: this.area }]);
  }

  private areaUnder(a: TimedValue, b: TimedValue): number {
    return (Number(a.value) / 2 + Number(b.value) / 2) * (Number(b.ns - a.ns) / this.unitNs);
  }
}
