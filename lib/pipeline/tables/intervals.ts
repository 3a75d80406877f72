// Tables with a row per announced interval.

import { compare } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import type { Rows, Run } from '../../model/columns/rows.js';
import type { TableDefinition } from '../../model/config/types.js';
import { required } from '../../model/errors.js';
import { msOf, spanOf } from '../../model/time/instants.js';
import { ALL_TIME, coalesce, contains, covers, hull, overlaps, type Span } from '../../model/time/span.js';
import { collect } from '../../platform/operations.js';
import type { Slice } from '../../store/raw/raw-reader.js';
import { Announcements, type Interval, spanOfInterval, spanOfStart } from '../../store/tables/announcements.js';
import { rowsPerFile } from '../../store/tables/write.js';
import { recordAnnouncements } from './announcements.js';
import { computeRows, keyColumns, keysOf, scanOfTable } from './compute.js';
import { usableDuring, warnOfOtherTypes } from './inputs.js';
import { computeLongRows } from './long-rows.js';
import { agreesWith, CurrentIntervals, keysOfOwner } from './owners.js';
import { oweToSink, type Revision, reviseFile, type TableJob } from './revise.js';

const MOST_READS = 16;
/** Intervals that start within a long one are read along with it, up to this many. */
const MOST_AT_ONCE = 256;

/**
 * Announcements are recorded before telemetry is read, and telemetry is archived before announcements are looked up.
 * So of an interval and its samples, whichever comes second finds the other.
 */
export async function updateIntervalTable(job: TableJob, day: Span, owed: Span): Promise<void> {
  const announcements = new Announcements(job.context, job.group.dataset, job.table.name);
  const { starts, withdrawn } = await recordAnnouncements(job, announcements, day, owed);
  const wanted = [starts, (await announcements.over(owed)).map(spanOfStart)];
  for (const span of withdrawn) wanted.push(await collect(job.files.fileSpansWithin(span)));
  let at = ALL_TIME.from;
  for (const { from, to } of coalesce(wanted.flat())) {
    for (at = Math.max(at, from); at < to; )
      at = await reviseFile(job, at, async (stored, span) =>
        revise(job, await announcements.over(span), stored, span, { owed, withdrawn }),
      );
  }
  // The sink is owed every withdrawal, since an attempt that died after its write left no sign of the row.
  await oweToSink(job, withdrawn);
}

/** Brings the rows that start within a span up to date, or as many of them as a file takes. */
async function revise(
  job: TableJob,
  announced: readonly Interval[],
  stored: Rows,
  span: Span,
  { owed, withdrawn }: { readonly owed: Span; readonly withdrawn: readonly Span[] },
): Promise<Revision> {
  const current = new CurrentIntervals(announced.filter(({ start }) => contains(span, msOf(start))));
  const intervalOfRow = current.ofRows(job.table, stored);
  const known = new Set(intervalOfRow);
  // The rows of a withdrawn announcement may fall to another one of the same key and start.
  const changes = job.table.intervals?.own ? withdrawn : [];
  const touched = current.all.filter((interval) => {
    if (!known.has(interval)) return true;
    const isOwed =
      overlaps(spanOfInterval(interval), owed) ||
      contains(owed, msOf(interval.announcedAt)) ||
      changes.some((change) => contains(change, msOf(interval.start)));
    return isOwed && msOf(interval.start) >= job.frozenBefore;
  });
  const { rows, done, reached = span.to } = await computeIntervals(job, touched, current);
  const redone = new Set<Interval | undefined>(done);
  const isWithdrawn = (row: number): boolean => contains(span, msOf(stored.times[row])) && !intervalOfRow[row];
  const changed = [...done.map(({ start }) => start), ...stored.times.filter((_, row) => isWithdrawn(row))];
  if (changed.length === 0) return { reached };
  const kept = filterRows(stored, (row) => !isWithdrawn(row) && !redone.has(intervalOfRow[row]));
  return {
    reached,
    change: { rows: [kept, ...rows], changed: changed.map((time) => spanOf(time, time)).reduce(hull) },
  };
}

/**
 * The rows come in order of start. If they would fill a file, it stops at an interval, and gives its start as
 * `reached`.
 */
async function computeIntervals(
  job: TableJob,
  intervals: readonly Interval[],
  current: CurrentIntervals,
): Promise<{ rows: Rows[]; done: Interval[]; reached?: number }> {
  const inOrder = intervals.toSorted((a, b) => compare(a.start, b.start));
  const inputs = new IntervalInputs(job, inOrder);
  const mostRows = rowsPerFile(job.files);
  const rows: Rows[] = [];
  for (let index = 0; index < inOrder.length; ) {
    const interval = inOrder[index];
    const startMs = msOf(interval.start);
    if (rows.length >= mostRows && startMs > msOf(inOrder[index - 1].start))
      return { rows, done: inOrder.slice(0, index), reached: startMs };
    const slice = startMs < job.frozenBefore ? undefined : await inputs.startOf(interval);
    const isLong = slice !== undefined && !covers(slice.span, spanOfInterval(interval));
    const together = isLong
      ? inOrder.slice(index, index + MOST_AT_ONCE).filter(({ start }) => start <= interval.end)
      : [interval];
    const computed = isLong
      ? await computeLongRows(job, together, slice)
      : [rowsOfInterval(job, interval, slice?.runs ?? [])];
    for (const [at, ofInterval] of computed.entries())
      for (const row of withIntervalKey(job.table, together[at], ofInterval, current)) rows.push(row);
    index += together.length;
  }
  return { rows, done: inOrder };
}

/** This reads the samples of intervals in order of their starts. One read serves as many as fit in memory. */
class IntervalInputs {
  private readonly spans: readonly Span[];
  private last: Slice | undefined;

  constructor(
    private readonly job: TableJob,
    intervals: readonly Interval[],
  ) {
    this.spans = coalesce(intervals.map(spanOfInterval), MOST_READS);
  }

  /** Gives all of the interval's samples, or only its first ones if it has too many. */
  async startOf(interval: Interval): Promise<Slice> {
    const { context, reader, table } = this.job;
    const wanted = spanOfInterval(interval);
    if (!this.last || !covers(this.last.span, wanted)) {
      const { to } = this.spans.find((span) => covers(span, wanted)) ?? wanted;
      this.last = await reader.read({ from: wanted.from, to }, scanOfTable(table), context.sizes.slice);
      warnOfOtherTypes(this.job, this.last.runs);
    }
    return this.last;
  }
}

function rowsOfInterval(job: TableJob, interval: Interval, runs: readonly Run[]): Rows[] {
  const { start, end, owner } = interval;
  const bounds = { starts: BigInt64Array.of(start), ends: BigInt64Array.of(end) };
  const agrees = agreesWith(interval);
  const inputs = owner ? runs.filter(({ source }) => agrees(keysOf(job.table, source))) : runs;
  return computeRows(job.table, usableDuring(job, inputs, start, end), () => bounds);
}

/** An interval has a row for each of its keys that has samples in it, or else a single row of nulls. */
function withIntervalKey(
  table: TableDefinition,
  interval: Interval,
  computed: readonly Rows[],
  current: CurrentIntervals,
): Rows[] {
  const keyColumn = keyColumns([required(table.intervals, 'intervals').key], [interval.key], 1);
  const keyed = (all: readonly Rows[]): Rows[] =>
    all
      .map(({ times, columns }) => ({ times, columns: [...keyColumn, ...columns] }))
      .filter((row) => current.ofRows(table, row)[0] === interval);
  const rows = keyed(computed);
  const empty = { times: BigInt64Array.of(interval.start), columns: keyColumns(table.by, keysOfOwner(interval), 1) };
  return rows.length > 0 ? rows : keyed([empty]);
}
