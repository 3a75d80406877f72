// Statistics of pairs: two consecutive finite samples of one channel.
//
// A row's cells hold only its inner pairs, those with both samples in the row. So no sample changes another row's cells.
// The pairs that cross a bucket's ends are added last, from the row's first and last sample and their neighbours.

import { nsOf } from '../time/instants.js';
import type { Span } from '../time/span.js';
import { stepBetween, WORD } from '../time/words.js';
import { FIRST, FIRST_TIME, LAST, LAST_TIME, WIDTH } from './cells.js';

/** Which statistics of pairs are wanted, and what they mean. */
export interface PairRule {
  readonly increase: boolean;
  readonly integral: boolean;
  /** Samples further apart cover no time. */
  readonly maxGapMs?: number;
}

/** These follow a row's other cells. NaN in the first means that the increase is unknown, and in the last the integrals. */
export const INCREASE = WIDTH;
/** The integral with the earlier value held, and with a line between the two. */
export const HELD = WIDTH + 1;
export const LINEAR = WIDTH + 2;
export const COVERED_NS = WIDTH + 3;
export const PAIRED_WIDTH = WIDTH + 4;

const NS_PER_SECOND = 1e9;
/** A counter that falls below this share of its value has been reset. A smaller fall is a correction. */
const RESET_SHARE = 0.9;
/** About a second, and a power of two: dividing by it changes no digit, and keeps large values from overflowing. */
const SCALE_NS = 2 ** 30;

/** A time as its high and low 32 bits, as cells have it. */
export interface Instant {
  readonly high: number;
  readonly low: number;
}

export interface Point extends Instant {
  readonly value: number;
}

export interface Bounds {
  readonly from: Instant;
  readonly to: Instant;
}

export function pointAt(ns: bigint, value: number): Point {
  return { high: Number(ns >> 32n), low: Number(BigInt.asUintN(32, ns)), value };
}

export function nsOfInstant({ high, low }: Instant): bigint {
  return (BigInt(high) << 32n) + BigInt(low);
}

export function boundsOf({ from, to }: Span): Bounds {
  return { from: pointAt(nsOf(from), 0), to: pointAt(nsOf(to), 0) };
}

export function nsBetween(earlier: Instant, later: Instant): number {
  return (later.high - earlier.high) * WORD + (later.low - earlier.low);
}

export function firstOf(cells: Float64Array, at: number): Point {
  return { high: cells[at + FIRST_TIME], low: cells[at + FIRST_TIME + 1], value: cells[at + FIRST] };
}

export function lastOf(cells: Float64Array, at: number): Point {
  return { high: cells[at + LAST_TIME], low: cells[at + LAST_TIME + 1], value: cells[at + LAST] };
}

export function maxGapNsOf({ maxGapMs }: PairRule): number {
  return maxGapMs === undefined ? Number.POSITIVE_INFINITY : maxGapMs * 1e6;
}

export function isSameRule(a: PairRule | undefined, b: PairRule | undefined): boolean {
  return a?.increase === b?.increase && a?.integral === b?.integral && a?.maxGapMs === b?.maxGapMs;
}

export function isKnown({ increase, integral }: PairRule, cells: Float64Array, at: number): boolean {
  return !(increase && Number.isNaN(cells[at + INCREASE])) && !(integral && Number.isNaN(cells[at + COVERED_NS]));
}

function increaseOf(earlier: number, later: number): number {
  return later < RESET_SHARE * earlier ? later : later - earlier;
}

/** Follows `summarise`, with the same values and times. */
export function summarisePairs(
  into: Float64Array,
  values: Float64Array,
  from: number,
  to: number,
  timeWords: Int32Array,
  rows: Uint32Array | null,
  maxGapNs: number,
): void {
  let increase = 0;
  let held = 0;
  let linear = 0;
  let coveredNs = 0;
  let earlier = 0;
  let earlierRow = -1;
  for (let index = from; index < to; index++) {
    const value = values[index];
    if (value - value !== 0) continue;
    const row = rows ? rows[index] : index;
    if (earlierRow >= 0) {
      increase += increaseOf(earlier, value);
      const gapNs = stepBetween(timeWords, earlierRow, row);
      if (gapNs <= maxGapNs) {
        held += earlier * (gapNs / SCALE_NS);
        linear += (earlier / 2 + value / 2) * (gapNs / SCALE_NS);
        coveredNs += gapNs;
      }
    }
    earlier = value;
    earlierRow = row;
  }
  into[INCREASE] = increase;
  into[HELD] = held / (NS_PER_SECOND / SCALE_NS);
  into[LINEAR] = linear / (NS_PER_SECOND / SCALE_NS);
  into[COVERED_NS] = coveredNs;
}

/** Call before the other cells are merged. Where the samples of the two interleave, their pairs become unknown. */
export function mergePairs(a: Float64Array, at: number, b: Float64Array, bAt: number, maxGapNs: number): void {
  let [earlier, later] = [lastOf(a, at), firstOf(b, bAt)];
  if (nsBetween(earlier, later) < 0) {
    [earlier, later] = [lastOf(b, bAt), firstOf(a, at)];
    if (nsBetween(earlier, later) <= 0) {
      a.fill(Number.NaN, at + INCREASE, at + PAIRED_WIDTH);
      return;
    }
  }
  for (let cell = INCREASE; cell < PAIRED_WIDTH; cell++) a[at + cell] += b[bAt + cell];
  a[at + INCREASE] += increaseOf(earlier.value, later.value);
  addCovered(a, at, earlier, later, earlier, later, maxGapNs);
}

/**
 * Adds the pairs that cross a bucket's ends to its inner ones, in place.
 * `before` is the channel's last sample before the bucket, and `after` its first after it.
 */
export function addOuterPairs(
  cells: Float64Array,
  at: number,
  { from, to }: Bounds,
  before: Point | undefined,
  after: Point | undefined,
  maxGapNs: number,
): void {
  if (before) {
    const first = firstOf(cells, at);
    cells[at + INCREASE] += increaseOf(before.value, first.value);
    addCovered(cells, at, before, first, from, first, maxGapNs);
  }
  if (after) {
    const last = lastOf(cells, at);
    addCovered(cells, at, last, after, last, to, maxGapNs);
  }
}

/** Adds what a pair covers from `from` to `to`, both of which lie between its samples. */
export function addCovered(
  cells: Float64Array,
  at: number,
  earlier: Point,
  later: Point,
  from: Instant,
  to: Instant,
  maxGapNs: number,
): void {
  const gapNs = nsBetween(earlier, later);
  const coveredNs = nsBetween(from, to);
  if (gapNs > maxGapNs || coveredNs === 0) return;
  const middle = (nsBetween(earlier, from) + coveredNs / 2) / gapNs;
  cells[at + HELD] += earlier.value * (coveredNs / NS_PER_SECOND);
  cells[at + LINEAR] += between(earlier.value, later.value, middle) * (coveredNs / NS_PER_SECOND);
  cells[at + COVERED_NS] += coveredNs;
}

/** The value a `share` of the way from one to the other. It cannot overflow. */
export function between(from: number, to: number, share: number): number {
  return Number.isFinite(to - from) ? from + (to - from) * share : from * (1 - share) + to * share;
}

/** Nothing if no time is covered. */
export function timeAvgOf(integral: number, coveredNs: number): number | null {
  return coveredNs > 0 ? integral / (coveredNs / NS_PER_SECOND) : null;
}

export function coverageOf(coveredNs: number, { from, to }: Bounds): number {
  return Math.min(1, coveredNs / nsBetween(from, to));
}
