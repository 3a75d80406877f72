// What is drawn for one channel, and the choice between buckets and raw samples.
import type { MillraceClient } from '../../client/client.js';
import { sumOf } from '../../model/collections.js';
import type { ChannelInfo } from '../../model/replies.js';
import { bucketAt, parsePeriod, typicalMs } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';

export interface Point {
  readonly time: string;
  readonly ms: number;
  readonly avg: number;
  readonly min: number;
  readonly max: number;
  readonly count: number;
}

export interface Trace {
  readonly channel: ChannelInfo;
  /** Absent for raw samples. */
  readonly per?: string;
  readonly points: readonly Point[];
}

const PERIOD_LADDER =
  '1ms 2ms 5ms 10ms 20ms 50ms 100ms 200ms 500ms 1s 2s 5s 15s 30s 1m 2m 5m 15m 30m 1h 3h 6h 12h 1d 1w 1M 3M 1y 5y 25y'.split(
    ' ',
  );

const MOST_BUCKETS = 800;
const MOST_RAW_SAMPLES = 2500;
const UNIT_NAMES: Readonly<Record<string, string>> = {
  ms: 'millisecond',
  s: 'second',
  m: 'minute',
  h: 'hour',
  d: 'day',
  w: 'week',
  M: 'month',
  y: 'year',
};

/** The shortest period that covers a span in at most this many buckets. */
export function periodFor({ from, to }: Span, most: number): string {
  return PERIOD_LADDER.find((per) => (to - from) / typicalMs(parsePeriod(per)) <= most) ?? '100y';
}

export function levelName(per: string | undefined): string {
  return per === undefined
    ? 'raw samples'
    : per.replace(/(\d+)(\w+)/, (_, count, unit) => `${count}-${UNIT_NAMES[unit]} buckets`);
}

/** Buckets come first, since their counts say whether the raw samples are few enough to show. */
export async function loadTrace(
  client: MillraceClient,
  session: string,
  channel: ChannelInfo,
  span: Span,
  zone: Zone,
): Promise<Trace> {
  const per = periodFor(span, MOST_BUCKETS);
  const { stream, field, tags } = channel;
  const isOwn = (row: Pick<ChannelInfo, 'tags'>): boolean => Object.keys(row.tags).length === Object.keys(tags).length;
  const range = { start: new Date(bucketAt(zone, parsePeriod(per), span.from).from), end: new Date(span.to) };
  const buckets: Point[] = [];
  const query = { ...range, per, session, stream, field, tags, stats: ['count', 'avg', 'min', 'max'] } as const;
  for await (const page of client.aggregatePages(query)) {
    for (const row of page.rows.filter(isOwn)) {
      buckets.push({
        time: row.start,
        ms: Date.parse(row.start),
        avg: Number(row.avg),
        min: Number(row.min),
        max: Number(row.max),
        count: Number(row.count),
      });
    }
  }
  if (sumOf(buckets, ({ count }) => count) > MOST_RAW_SAMPLES) return { channel, per, points: buckets };

  const points: Point[] = [];
  for await (const row of client.samples(session, { ...range, stream, field, tags })) {
    const value = typeof row.value === 'string' ? Number.NaN : Number(row.value);
    if (!isOwn(row) || !Number.isFinite(value)) continue;
    // Booleans have no buckets, so their number is not known beforehand.
    if (points.length > 20 * MOST_RAW_SAMPLES)
      throw new Error(`${field} has too many samples to draw: zoom in on another channel first`);
    points.push({ time: row.time, ms: exactMs(row.time), avg: value, min: value, max: value, count: 1 });
  }
  // Rollups outlive raw data.
  return points.length < buckets.length ? { channel, per, points: buckets } : { channel, points };
}

function exactMs(time: string): number {
  return Date.parse(time.replace(/\.\d+/, '')) + 1000 * Number(/\.\d+/.exec(time)?.[0] ?? 0);
}

/** The points, with a null wherever the step to the next is far longer than usual: a line must not bridge that. */
export function withGaps({ points, per }: Trace): (Point | null)[] {
  const steps = points.slice(1).map((point, index) => point.ms - points[index].ms);
  const usual = steps.filter((step) => step > 0).sort((a, b) => a - b)[steps.length >> 1] ?? Number.POSITIVE_INFINITY;
  const longest = per && usual <= 1.1 * typicalMs(parsePeriod(per)) ? 1.5 * usual : 2.5 * usual;
  return points.flatMap((point, index) => (index > 0 && steps[index - 1] > longest ? [null, point] : [point]));
}
