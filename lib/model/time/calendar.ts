import { InputError, quote } from '../errors.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from './duration.js';
import { ALL_TIME, type Span } from './span.js';
import type { Zone } from './zone.js';

/** The length of a bucket: a fixed amount of wall-clock time, or a number of months. */
export type Period = ({ readonly ms: number } | { readonly months: number }) & {
  /** How much later on the local clock the buckets start, as for days from 06:00. */
  readonly offsetMs?: number;
};

export const LEVELS = ['1s', '1m', '1h', '1d', '1M', '1y'] as const;
export type Level = (typeof LEVELS)[number];

export const PERIODS: Readonly<Record<Level, Period>> = {
  '1s': { ms: SECOND_MS },
  '1m': { ms: MINUTE_MS },
  '1h': { ms: HOUR_MS },
  '1d': { ms: DAY_MS },
  '1M': { months: 1 },
  '1y': { months: 12 },
};

const WEEK_MS = 7 * DAY_MS;
const FIRST_MONDAY_MS = 4 * DAY_MS;
const LONGEST_PERIOD_MS = 500 * 366 * DAY_MS;

const UNITS: readonly (readonly [RegExp, Period])[] = [
  [/^(ms|milliseconds?)$/, { ms: 1 }],
  [/^(s|seconds?)$/, PERIODS['1s']],
  [/^(m|min|minutes?)$/, PERIODS['1m']],
  [/^(h|hours?)$/, PERIODS['1h']],
  [/^(d|days?)$/, PERIODS['1d']],
  [/^(w|weeks?)$/, { ms: WEEK_MS }],
  [/^(M|months?)$/, PERIODS['1M']],
  [/^(y|years?)$/, PERIODS['1y']],
];

export function parsePeriod(text: string): Period {
  const [, digits, unitName] = /^(\d*) ?(.*)$/s.exec(text) ?? [];
  const unit = UNITS.find(([pattern]) => pattern.test(unitName))?.[1];
  const count = digits ? Number(digits) : 1;
  if (!unit || count === 0 || count * typicalMs(unit) > LONGEST_PERIOD_MS) {
    throw new InputError(`${quote(text)} is not a period: use 1s, 1m, 1h, 1d, 1w, 1M or 1y, or a multiple such as 15m`);
  }
  return 'ms' in unit ? { ms: unit.ms * count } : { months: unit.months * count };
}

export function formatPeriod(period: Period): string {
  if ('months' in period) return period.months % 12 ? `${period.months}M` : `${period.months / 12}y`;
  const units = { w: WEEK_MS, d: DAY_MS, h: HOUR_MS, m: MINUTE_MS, s: SECOND_MS };
  const [name, size] = Object.entries(units).find(([, ms]) => period.ms % ms === 0) ?? ['ms', 1];
  return `${period.ms / size}${name}`;
}

/** For estimates only. */
export function typicalMs(period: Period): number {
  return 'ms' in period ? period.ms : period.months * 30.4375 * DAY_MS;
}

/** Whether every bucket of `whole` is made of whole buckets of `tile`. */
export function tiles(tile: Period, whole: Period): boolean {
  if ('months' in tile) return 'months' in whole && whole.months % tile.months === 0;
  return ('ms' in whole ? whole.ms : DAY_MS) % tile.ms === 0;
}

/** The bucket that holds an instant. */
export function bucketAt(zone: Zone, period: Period, ms: number): Span {
  const { offsetMs = 0 } = period;
  if ('ms' in period && period.ms <= HOUR_MS) return shortBucketAt(zone, period.ms, offsetMs, ms);
  let index = wallIndex(period, zone.wallAt(ms) - offsetMs);
  // Clocks that go back across a boundary show times of a bucket that has already ended.
  while (zone.firstInstantFrom(wallStart(period, index + 1) + offsetMs) <= ms) index++;
  return {
    from: zone.firstInstantFrom(wallStart(period, index) + offsetMs),
    to: zone.firstInstantFrom(wallStart(period, index + 1) + offsetMs),
  };
}

/** The first start of a bucket at or after an instant. The ends of all time stay as they are. */
export function firstStartFrom(zone: Zone, period: Period, ms: number): number {
  return ms <= ALL_TIME.from || ms >= ALL_TIME.to ? ms : bucketAt(zone, period, ms - 1).to;
}

export function dayAt(zone: Zone, ms: number): Span {
  return bucketAt(zone, PERIODS['1d'], ms);
}

/** The buckets that overlap a span, in order. */
export function* bucketsOver(zone: Zone, period: Period, span: Span): Generator<Span> {
  for (let at = span.from; at < span.to; ) {
    const bucket = bucketAt(zone, period, at);
    yield bucket;
    at = bucket.to;
  }
}

/** The span grown outward to whole buckets. */
export function widen(zone: Zone, period: Period, span: Span): Span {
  return { from: bucketAt(zone, period, span.from).from, to: bucketAt(zone, period, span.to - 1).to };
}

/** Buckets of an hour or less also end where the offset changes, so that a repeated hour is two of them. */
function shortBucketAt(zone: Zone, lengthMs: number, laterMs: number, ms: number): Span {
  const offset = zone.offsetAt(ms) - laterMs;
  const from = Math.floor((ms + offset) / lengthMs) * lengthMs - offset;
  return {
    from: zone.changeBetween(from, ms) ?? from,
    to: zone.changeBetween(ms, from + lengthMs) ?? from + lengthMs,
  };
}

function originOf(lengthMs: number): number {
  return lengthMs % WEEK_MS === 0 ? FIRST_MONDAY_MS : 0;
}

function wallIndex(period: Period, wall: number): number {
  if ('ms' in period) return Math.floor((wall - originOf(period.ms)) / period.ms);
  const date = new Date(wall);
  return Math.floor((date.getUTCFullYear() * 12 + date.getUTCMonth()) / period.months);
}

function wallStart(period: Period, index: number): number {
  if ('ms' in period) return index * period.ms + originOf(period.ms);
  const month = index * period.months;
  return Date.UTC(Math.floor(month / 12), month % 12);
}
