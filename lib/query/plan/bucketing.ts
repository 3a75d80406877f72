// How a query cuts time into buckets, and where a level's stored buckets fit into those.

import type { Dataset } from '../../model/config/types.js';
import { bucketAt, type Level, PERIODS, type Period, tiles, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS, HOUR_MS } from '../../model/time/duration.js';
import { coalesce, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';

export interface Bucketing {
  readonly zone: Zone;
  readonly period: Period;
  readonly at: (ms: number) => Span;
  /** The buckets are not those of the period alone, as with an offset in InfluxQL. */
  readonly isShifted?: boolean;
}

export function calendarBuckets(zone: Zone, period: Period): Bucketing {
  return { zone, period, at: (ms) => bucketAt(zone, period, ms) };
}

/** The buckets are cut by the same calendar as those of the levels. */
export function isOwnCalendar({ zone, period, isShifted }: Bucketing, { timezone }: Dataset): boolean {
  return zone.name === timezone && !period.offsetMs && !isShifted;
}

/** Gives the parts of a span whose buckets are not made of whole buckets of the level. */
export function misfitsOf(level: Level, buckets: Bucketing, dataset: Dataset, span: Span): Span[] {
  const { period, at } = buckets;
  if (isOwnCalendar(buckets, dataset)) return tiles(PERIODS[level], period) ? [] : [span];
  if (typicalMs(period) < 0.9 * typicalMs(PERIODS[level])) return [span];
  const storedZone = Zone.of(dataset.timezone);
  const isStart = (ms: number): boolean => bucketAt(storedZone, PERIODS[level], ms).from === ms;
  const misfits: Span[] = [];
  for (let from = span.from; from < span.to; ) {
    const bucket = at(from);
    const to = endOfLikeBuckets(buckets, storedZone, bucket);
    if (!isStart(bucket.from) || !isStart(bucket.to)) misfits.push({ from, to });
    from = to;
  }
  return coalesce(misfits);
}

/** Short buckets are all alike for up to a day, unless the clocks of either zone change first. */
function endOfLikeBuckets({ zone, period, at }: Bucketing, storedZone: Zone, bucket: Span): number {
  if (bucket.to - bucket.from !== typicalMs(period) || typicalMs(period) > HOUR_MS) return bucket.to;
  const dayLater = bucket.from + DAY_MS;
  const changes = [storedZone, zone].flatMap((each) => each.changeBetween(bucket.from, dayLater) ?? []);
  return Math.max(bucket.to, at(Math.min(dayLater, ...changes) - 1).from);
}
