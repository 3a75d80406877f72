// The intervals that a stream has announced, kept by the day of their announcement, which can be any day.
// An item for each such day says what times its intervals cover, so that late telemetry finds them.

import pMap from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { compare } from '../../model/collections.js';
import { fieldsByRow, type Run } from '../../model/columns/rows.js';
import { groupsOf } from '../../model/config/lookup.js';
import type { TableDefinition } from '../../model/config/types.js';
import { InputError, messageOf } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { compareSources, decodeTags, NO_TAGS, tagValue } from '../../model/source.js';
import { DAY_MS } from '../../model/time/duration.js';
import { msOf, nsOf, parseTime, spanOf } from '../../model/time/instants.js';
import { contains, covers, hull, overlaps, type Span } from '../../model/time/span.js';
import { IN_PARALLEL, queryAll, untilUncontested, updateItem } from '../../platform/operations.js';
import { dateOf, intervalsKey } from '../../store/keys.js';
import { checkNothingExpired } from '../../store/ledgers/expired.js';
import { StoredSegment } from '../../store/stored-segment.js';
import type { TableJob } from './revise.js';

export interface Interval {
  readonly announcedAt: bigint;
  readonly key: string;
  readonly start: bigint;
  readonly end: bigint;
}

type Announcing = NonNullable<TableDefinition['intervals']>;

export function spanOfInterval({ start, end }: Interval): Span {
  return spanOf(start, end);
}

/** Copies the announcements within a span of one day from raw data. Returns what that day's intervals have ever covered. */
export function recordAnnouncements(
  job: TableJob,
  announcing: Announcing,
  day: Span,
  span: Span,
): Promise<Span | undefined> {
  const { context, group, table, reader } = job;
  const date = dateOf(group.zone, day.from);
  const key = intervalsKey(group.dataset, table.name, date);
  return untilUncontested(async () => {
    const stored = await StoredSegment.open(context.objects, key);
    const runs = await reader.read(span, { source: ({ stream }) => stream === announcing.stream });
    if (runs.length === 0) return undefined;
    await checkNothingExpired(context, groupsOf(group.dataset), { raw: job.frozenBefore });
    const fresh = runs
      .toSorted((a, b) => compareSources(a.source, b.source))
      .flatMap((run) => intervalsOfRun(job, announcing, run));
    const others = (await decodeIntervals(stored)).filter(({ announcedAt }) => !contains(span, msOf(announcedAt)));

    // The item comes first and only grows, so the object never holds an interval that it does not cover.
    const cover = await updateItem<Span | null>(context.table, partitionOf(job), date, null, (known) => {
      const needed = [...fresh.map(spanOfInterval), ...(known ? [known] : [])];
      return needed.length === 0 || (known && covers(known, needed.reduce(hull))) ? undefined : needed.reduce(hull);
    });
    if (!cover) return undefined;
    const intervals = [...others, ...fresh].sort((a, b) => compare(a.announcedAt, b.announcedAt));
    await context.objects.put(key, encodeIntervals(intervals, context.newId()), { ifMatch: stored?.etag ?? null });
    return cover;
  });
}

/** In order of announcement. */
export async function intervalsOver(job: TableJob, span: Span): Promise<Interval[]> {
  const { context, group, table } = job;
  const days = (await queryAll<Span>(context.table, partitionOf(job))).filter(({ value }) => overlaps(value, span));
  const read = async ({ sort }: { sort: string }): Promise<Interval[]> =>
    decodeIntervals(await StoredSegment.open(context.objects, intervalsKey(group.dataset, table.name, sort)));
  return (await pMap(days, read, IN_PARALLEL)).flat().filter((interval) => overlaps(spanOfInterval(interval), span));
}

function partitionOf({ group, table }: TableJob): string {
  return `intervals/${group.dataset.name}/${table.name}`;
}

function intervalsOfRun({ context, group, table }: TableJob, announcing: Announcing, run: Run): Interval[] {
  const tags = decodeTags(run.source.tags);
  return fieldsByRow(run).flatMap((fields, row) => {
    const textOf = (name: string): string => {
      const value = fields.find(([field]) => field === name)?.[1] ?? tagValue(tags, name);
      if (value === undefined) throw new InputError(`it has no ${name}`, 'incomplete');
      return String(value);
    };
    const timeOf = (name: string): bigint => (name === 'time' ? run.times[row] : parseTime(textOf(name), group.zone));
    try {
      const [key, start, end] = [textOf(announcing.key), timeOf(announcing.start), timeOf(announcing.end)];
      if (end < start) throw new InputError('it ends before it starts', 'reversed');
      if (end - start > nsOf(LIMITS.intervalDays * DAY_MS)) throw overLimit('intervalDays', 'its length');
      return [{ announcedAt: run.times[row], key, start, end }];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // The parser's own message would quote the sample.
      const problem = error.code === 'invalid_input' ? 'its start or end is not a time' : messageOf(error);
      context.log.warn('An announcement makes no row', { table: table.name, timeMs: msOf(run.times[row]), problem });
      return [];
    }
  });
}

function encodeIntervals(intervals: readonly Interval[], writeId: string): Uint8Array {
  const columns = (['key', 'start', 'end'] as const).map((field) => {
    return { field, kind: 'text', rows: null, values: intervals.map((interval) => String(interval[field])) } as const;
  });
  const times = BigInt64Array.from(intervals, ({ announcedAt }) => announcedAt);
  return encodeSegment({ writeId }, [
    { label: '', sources: [{ session: '', stream: '', tags: NO_TAGS }], times, columns },
  ]);
}

async function decodeIntervals(stored: StoredSegment<unknown> | undefined): Promise<Interval[]> {
  if (!stored) return [];
  const [{ times, columns }] = await stored.read();
  const [keys, starts, ends] = columns.map((column) => column.values as string[]);
  return Array.from(times, (announcedAt, row) => ({
    announcedAt,
    key: keys[row],
    start: BigInt(starts[row]),
    end: BigInt(ends[row]),
  }));
}
