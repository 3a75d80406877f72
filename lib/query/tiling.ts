// Which level serves which stretch of time: the coarsest whose buckets fit.

import type { Dataset } from '../model/config/types.js';
import { bucketAt, firstStartFrom, type Level, PERIODS, type Period, typicalMs } from '../model/time/calendar.js';
import { DAY_MS, HOUR_MS } from '../model/time/duration.js';
import { ALL_TIME, intersect, isEmpty, type Span } from '../model/time/span.js';
import { tileSpan } from '../model/time/tiling.js';
import { Zone } from '../model/time/zone.js';
import { keptFrom, wholeFromOf } from '../store/ledgers/expired.js';
import type { Ledger } from '../store/ledgers/ledger.js';
import { freshStretches } from './fresh.js';
import type { BucketQuery, Stretch } from './stretches.js';

export interface ZonedQuery extends BucketQuery {
  /** In which its buckets are cut, if that is not the dataset's. */
  readonly zone?: Zone;
}

type Calendar = Pick<ZonedQuery, 'dataset' | 'zone' | 'period'>;

export function zoneOf({ zone, dataset }: Pick<ZonedQuery, 'zone' | 'dataset'>): Zone {
  return zone ?? Zone.of(dataset.timezone);
}

/** Whether its buckets are cut as the levels' are. */
export function isOwnCalendar(query: Calendar): boolean {
  return zoneOf(query).name === query.dataset.timezone && !query.period.offsetMs;
}

/**
 * Any span as the fewest stored buckets, all up to date, with raw data for the ends that no level fits. So whatever
 * merges can be had for years at the cost of a few files. Raw data that has expired is left out.
 */
export function tilesOver(
  ledgers: readonly Ledger[],
  dataset: Dataset,
  span: Span,
  levels = dataset.levels,
): Stretch[] {
  const zone = Zone.of(dataset.timezone);
  const rawKept = { from: keptFrom(ledgers, 'raw'), to: ALL_TIME.to };
  return tileSpan(zone, levels, span, (level) => [{ from: ALL_TIME.from, to: wholeFromOf(ledgers, level) }])
    .map((tile) => (tile.source === 'raw' ? { ...tile, span: intersect(tile.span, rawKept) } : tile))
    .filter((tile) => !isEmpty(tile.span))
    .flatMap((tile) => freshStretches(ledgers, dataset, zone, tile));
}

/**
 * The buckets of another zone or offset that start in a span, each from the first of `levels` that tiles it and is whole
 * there, else from raw data. `onUnserved` hears of a bucket that only raw data could serve, where that has expired.
 */
export function* foreignStretches(
  ledgers: readonly Ledger[],
  query: Calendar,
  levels: readonly Level[],
  span: Span,
  onUnserved: () => void,
): Generator<Stretch> {
  const [own, zone, { period }] = [Zone.of(query.dataset.timezone), zoneOf(query), query];
  const isStart = (level: Level, ms: number): boolean => bucketAt(own, PERIODS[level], ms).from === ms;
  const end = firstStartFrom(zone, period, span.to);
  let stretch: Stretch | undefined;
  for (let from = firstStartFrom(zone, period, span.from); from < end; ) {
    const bucket = bucketAt(zone, period, from);
    const tiling = levels.filter((level) => isStart(level, from) && isStart(level, bucket.to));
    const level = tiling.find((each) => wholeFromOf(ledgers, each) <= from);
    const source = level ?? (keptFrom(ledgers, 'raw') <= from ? 'raw' : undefined);
    if (!source && tiling.length === 0) onUnserved();
    const marks = [keptFrom(ledgers, 'raw'), ...tiling.map((each) => wholeFromOf(ledgers, each))];
    const to = Math.min(end, endOfLikeBuckets([own, zone], period, bucket, marks));
    if (stretch && stretch.source !== source) yield stretch;
    stretch = source && { source, span: { from: stretch?.source === source ? stretch.span.from : from, to } };
    from = to;
  }
  if (stretch) yield stretch;
}

/** Short buckets are all alike for up to a day, unless the clocks of a zone change or a watermark comes first. */
function endOfLikeBuckets(
  [own, zone]: readonly Zone[],
  period: Period,
  bucket: Span,
  marks: readonly number[],
): number {
  if (bucket.to - bucket.from !== typicalMs(period) || typicalMs(period) > HOUR_MS) return bucket.to;
  const dayLater = bucket.from + DAY_MS;
  const changes = [own, zone].flatMap((each) => each.changeBetween(bucket.from, dayLater) ?? []);
  const until = Math.min(dayLater, ...changes, ...marks.filter((ms) => ms > bucket.from));
  return Math.max(bucket.to, bucketAt(zone, period, until - 1).from);
}
