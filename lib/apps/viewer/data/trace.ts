// What is drawn for one channel, and the choice between buckets and raw samples.
import type { MillraceClient, SampleQuery } from '../../../client/client.js';
import { sumOf } from '../../../model/collections.js';
import type { Kind } from '../../../model/columns/rows.js';
import type { ChannelInfo, SessionInfo } from '../../../model/replies.js';
import { bucketAt, parsePeriod } from '../../../model/time/calendar.js';
import { contains, covers, intersect, isEmpty, type Span } from '../../../model/time/span.js';
import type { Zone } from '../../../model/time/zone.js';
import { periodFor } from './periods.js';
import { merged, type Totals, totalsOfValue } from './totals.js';

/** A sample, or a bucket. */
export interface TracePoint extends Totals {
  readonly time: string;
  readonly ms: number;
  readonly endMs?: number;
  /** An event's text, or a remark on a value. */
  readonly text?: string;
}

export interface Trace {
  readonly kind: Kind;
  /** Absent for raw samples. */
  readonly per?: string;
  readonly points: readonly TracePoint[];
  readonly totals?: Totals;
  /** What a boolean was when the range began, and until when its last value holds. */
  readonly held?: { readonly before?: number; readonly untilMs: number };
  /** The range has more text than was read. */
  readonly isCutShort?: boolean;
}

export interface TraceSource {
  readonly client: MillraceClient;
  readonly session: SessionInfo;
  readonly channel: ChannelInfo;
  /** The dataset's, in which buckets are cut. */
  readonly zone: Zone;
}

const MOST_BUCKETS = 800;
const MOST_RAW_SAMPLES = 2500;
const MOST_READ_SAMPLES = 9999;

export function drawnKindOf({ types }: ChannelInfo): Kind {
  return (['number', 'boolean'] as const).find((kind) => types.includes(kind)) ?? 'text';
}

export function extentOf({ start, end }: Pick<SessionInfo, 'start' | 'end'>): Span {
  const to = (end ? Date.parse(end) : Date.now()) + 1;
  return { from: start ? Date.parse(start) : to - 1, to };
}

/** Buckets come first, since their counts say whether the raw samples are few enough to show. */
export async function loadTrace(source: TraceSource, span: Span): Promise<Trace> {
  const kind = drawnKindOf(source.channel);
  if (kind === 'text') return { kind, ...(await samplesIn(source, span)) };
  const per = periodFor(span, MOST_BUCKETS);
  const [buckets, held] = await Promise.all([
    bucketsIn(source, span, per),
    kind === 'boolean' ? heldIn(source, span) : undefined,
  ]);
  if (buckets.length > 0 && sumOf(buckets, ({ count }) => count) <= MOST_RAW_SAMPLES) {
    const { points } = await samplesIn(source, { from: buckets[0].ms, to: buckets.at(-1)?.endMs ?? span.to });
    const inside = points.filter(({ ms }) => contains(span, ms));
    // Rollups outlive raw data.
    if (points.length >= sumOf(buckets, ({ count }) => count))
      return { kind, held, points: inside, totals: merged(inside) };
  }
  const totals = merged(await clipped(source, buckets, span));
  return { kind, held, per: buckets.length > 0 ? per : undefined, points: buckets, totals };
}

function queryOf({ channel: { stream, field, tags } }: TraceSource, { from, to }: Span): SampleQuery {
  return { stream, field, tags, start: new Date(from), end: new Date(to) };
}

/** A filter on tags also finds the sources that have further ones. */
function isOwn({ channel }: TraceSource, row: Pick<ChannelInfo, 'tags'>): boolean {
  return Object.keys(row.tags).length === Object.keys(channel.tags).length;
}

async function bucketsIn(source: TraceSource, span: Span, per: string): Promise<TracePoint[]> {
  const buckets: TracePoint[] = [];
  const rows = source.client.aggregates({
    ...queryOf(source, { from: bucketAt(source.zone, parsePeriod(per), span.from).from, to: span.to }),
    session: source.session.session,
    per,
    stats: ['count', 'avg', 'min', 'max', 'variancePop'],
    booleans: drawnKindOf(source.channel) === 'boolean' || undefined,
  });
  for await (const row of rows) {
    if (!isOwn(source, row)) continue;
    const [count, avg, min, max, variance] = [row.count, row.avg, row.min, row.max, row.variancePop].map(Number);
    const [ms, endMs] = [row.start, row.end].map(Date.parse);
    buckets.push({ time: row.start, ms, endMs, count, avg, min, max, m2: variance * count });
  }
  return buckets;
}

async function samplesIn(source: TraceSource, span: Span): Promise<{ points: TracePoint[]; isCutShort: boolean }> {
  const kind = drawnKindOf(source.channel);
  const points: TracePoint[] = [];
  for await (const row of source.client.samples(source.session.session, queryOf(source, span))) {
    const { time, value } = row;
    if (!isOwn(source, row)) continue;
    if (points.length === MOST_READ_SAMPLES) return { points, isCutShort: true };
    if (kind === 'text') points.push({ time, ms: exactMs(time), text: String(value), ...totalsOfValue(0) });
    else if (typeof value === kind) points.push({ time, ms: exactMs(time), ...totalsOfValue(Number(value)) });
  }
  return { points, isCutShort: false };
}

/** Of a bucket that reaches past the span only the part inside counts, so that part is read more finely. */
async function clipped(source: TraceSource, buckets: readonly TracePoint[], span: Span): Promise<Totals[]> {
  const partsOf = async (bucket: TracePoint): Promise<Totals[]> => {
    const filled = intersect({ from: bucket.ms, to: bucket.endMs ?? bucket.ms }, extentOf(source.session));
    const inside = intersect(filled, span);
    if (covers(span, filled)) return [bucket];
    if (isEmpty(inside)) return [];
    if (bucket.count <= MOST_RAW_SAMPLES) return (await samplesIn(source, inside)).points;
    return clipped(source, await bucketsIn(source, inside, periodFor(inside, MOST_BUCKETS)), inside);
  };
  return (await Promise.all(buckets.map(partsOf))).flat();
}

async function heldIn(source: TraceSource, span: Span): Promise<Trace['held']> {
  const { from, to } = extentOf(source.session);
  const untilMs = Math.min(span.to, to);
  if (span.from <= from || span.from >= to) return { untilMs };
  const rows = source.client.aggregates({
    ...queryOf(source, { from: span.from - 1, to: span.from }),
    session: source.session.session,
    per: '1ms',
    stats: ['last'],
    booleans: true,
    fill: 'previous',
    lookback: `${span.from - from}ms`,
  });
  for await (const row of rows) if (isOwn(source, row)) return { before: row.last ?? undefined, untilMs };
  return { untilMs };
}

function exactMs(time: string): number {
  return Date.parse(time.replace(/\.\d+/, '')) + 1000 * Number(/\.\d+/.exec(time)?.[0] ?? 0);
}
