// The functions that need a bucket's samples themselves, by InfluxDB's rules for ranks and ties.

import type { Cell } from '../../../formats/influxql/results.js';
import type { FunctionCall } from '../../../formats/influxql/syntax.js';
import { groupBy } from '../../../model/collections.js';
import { between } from '../../../model/statistics/pairs.js';
import { msOf, nsOf } from '../../../model/time/instants.js';
import type { Buckets } from '../buckets.js';
import { byTime, byValue, type TimedValue } from './points.js';
import { amountOf } from './signatures.js';

/** A reducer takes one bucket's samples in order of time, and at least one. */
export type Reducer = (points: readonly TimedValue[]) => TimedValue[];

/** `tagPlaces` are where the tags of `top` or `bottom` are in each point's `beside`. */
export function reducerOf(call: FunctionCall, tagPlaces: readonly number[]): Reducer {
  const amount = amountOf(call) ?? 0;
  const best =
    (order: (a: TimedValue, b: TimedValue) => number): Reducer =>
    (points) => [points.reduce((a, b) => (order(b, a) < 0 ? b : a))];
  const valued =
    (of: (points: readonly TimedValue[]) => Cell): Reducer =>
    (points) => [{ ns: points[0].ns, value: of(points) }];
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
        const entrants = tagPlaces.length > 0 ? [...groupBy(points, tagsOf).values()].flatMap(best(order)) : points;
        return entrants
          .toSorted((a, b) => order(a, b) || byTime(a, b))
          .slice(0, amount)
          .sort(byTime);
      };
    default:
      throw new Error(`Expected a reducer for ${call.name}`);
  }
}

function sortedValues(points: readonly TimedValue[]): Float64Array {
  const values = new Float64Array(points.length);
  for (let index = 0; index < points.length; index++) values[index] = points[index].value as number;
  return values.sort();
}

function median(points: readonly TimedValue[]): number {
  const values = sortedValues(points);
  const [low, high] = [values[(values.length - 1) >> 1], values[values.length >> 1]];
  return between(low, high, 0.5);
}

/** InfluxDB takes the nearest rank, with no interpolation. */
function percentile(points: readonly TimedValue[], percent: number): TimedValue[] {
  const value = sortedValues(points)[Math.floor((points.length * percent) / 100 + 0.5) - 1];
  const found = points.find((point) => point.value === value);
  return found ? [found] : [];
}

function distinct(points: readonly TimedValue[]): TimedValue[] {
  const firsts = new Map<Cell, TimedValue>();
  for (const point of points) if (!firsts.has(point.value)) firsts.set(point.value, point);
  return [...firsts.values()].sort((a, b) => byTime(a, b) || byValue(a, b));
}

/**
 * Among equally frequent values InfluxDB takes the least, unless a greater one had come by its last time. Among
 * booleans it takes true.
 */
function mode(points: readonly TimedValue[]): Cell {
  const tallies = [...groupBy(points, ({ value }) => value).values()].sort(([a], [b]) => byValue(a, b));
  const winsTie = (challenger: TimedValue[], leader: TimedValue[]): boolean =>
    challenger[0].value === true || (leader.length > 1 && challenger[0].ns <= leader[leader.length - 1].ns);
  return tallies.reduce((leader, next) =>
    next.length > leader.length || (next.length === leader.length && winsTie(next, leader)) ? next : leader,
  )[0].value;
}

/**
 * This sums the area under the lines between samples, piece by piece. The area is cut where a bucket with samples ends,
 * and what lies in empty buckets goes to the next one with a sample.
 */
export class Integrator {
  private readonly areas: TimedValue[] = [];
  private previous: TimedValue | undefined;
  private area = 0;

  constructor(
    private readonly buckets: Buckets,
    private readonly unitNs: number,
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

  finish(): TimedValue[] {
    const { previous, buckets, areas } = this;
    if (!previous) return [];
    const ns = buckets.interval ? nsOf(buckets.at(msOf(previous.ns)).from) : 0n;
    return previous.ns === ns ? areas : [...areas, { ns, value: this.area }];
  }

  private areaUnder(a: TimedValue, b: TimedValue): number {
    return (Number(a.value) / 2 + Number(b.value) / 2) * (Number(b.ns - a.ns) / this.unitNs);
  }
}
