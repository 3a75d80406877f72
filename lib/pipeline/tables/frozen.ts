// Removing a deletion's rows from a table where raw data has expired. The API has checked that they go whole.

import { filterRows } from '../../model/columns/rearrange.js';
import type { Rows } from '../../model/columns/rows.js';
import { keyColumnsOf } from '../../model/config/lookup.js';
import { bucketAt, dayAt } from '../../model/time/calendar.js';
import { msOf } from '../../model/time/instants.js';
import { contains, intersect, isEmpty, type Span } from '../../model/time/span.js';
import { columnsTakenOf } from '../../store/deletions/feasibility.js';
import type { FrozenDeletion } from '../../store/deletions/frozen.js';
import { dateOf } from '../../store/keys.js';
import { Announcements } from '../../store/tables/announcements.js';
import { keyValuesOf } from '../../store/tables/rows.js';
import { oweToSink, reviseFile, type TableJob } from './revise.js';

/** Does the first day of `owed` for which any table has a file, and returns how far it got. */
export async function removeFrozenRows(
  jobs: readonly TableJob[],
  deletions: readonly FrozenDeletion[],
  owed: Span,
): Promise<number> {
  // A row lies at its window's start, which may be before its first sample.
  const startOf = ({ group, table }: TableJob): number =>
    bucketAt(group.zone, { ms: table.windowMs ?? 1 }, owed.from).from;
  let to = owed.to;
  for (const job of jobs) {
    const first = await job.files.fileSpansWithin(owed).next();
    if (!first.done) to = Math.min(to, dayAt(job.group.zone, first.value.from).to);
  }
  for (const job of jobs)
    for (const { deletion, span } of deletions) {
      const within = intersect(span, { from: startOf(job), to });
      if (!isEmpty(within) && columnsTakenOf(job.table, deletion) === job.table.columns.length)
        await removeFromTable(job, { deletion, span: within });
    }
  return to;
}

async function removeFromTable(job: TableJob, frozen: FrozenDeletion): Promise<void> {
  if (job.table.intervals) await withdrawIntervals(job, frozen);
  for await (const fileSpan of job.files.fileSpansWithin(frozen.span))
    for (let at = fileSpan.from; at < fileSpan.to; )
      at = await reviseFile(job, at, async (stored, span) => {
        const kept = withoutRowsOf(job, frozen, stored);
        return {
          reached: span.to,
          change: kept === stored ? undefined : { rows: [kept], changed: intersect(span, fileSpan) },
        };
      });
  await oweToSink(job, [frozen.span]);
}

function withoutRowsOf({ table }: TableJob, { deletion, span }: FrozenDeletion, rows: Rows): Rows {
  const { sessions, tags = [] } = deletion.scope;
  const [names, values] = [keyColumnsOf(table), keyValuesOf(table, rows)];
  const wanted = [...(sessions ? [['session', sessions] as const] : []), ...tags];
  const isTaken = (row: number): boolean =>
    contains(span, msOf(rows.times[row])) &&
    deletion.holds(rows.times[row]) &&
    wanted.every(([name, allowed]) => allowed.includes(values[names.indexOf(name)]?.[row]));
  return filterRows(rows, (row) => !isTaken(row));
}

/** The announcements go too, since an interval that is still announced would come back as a row of nulls. */
async function withdrawIntervals(
  { context, group, table }: TableJob,
  { deletion, span }: FrozenDeletion,
): Promise<void> {
  const announcements = new Announcements(context, group.dataset, table.name);
  const isTaken = ({ start }: { start: bigint }): boolean => contains(span, msOf(start)) && deletion.holds(start);
  const taken = (await announcements.over(span)).filter(isTaken);
  for (const date of new Set(taken.map(({ announcedAt }) => dateOf(group.zone, msOf(announcedAt))))) {
    const { intervals, etag } = await announcements.ofDate(date);
    await announcements.replace(date, etag, {
      kept: intervals.filter((each) => !isTaken(each)),
      former: intervals.filter(isTaken),
      fresh: [],
    });
  }
}
