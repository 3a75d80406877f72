// Tables with a row per announced interval.

import { lowerBound } from '../../model/collections.js';
import { filterRows, sliceRows } from '../../model/columns/rearrange.js';
import type { Rows, Run } from '../../model/columns/rows.js';
import type { TableDefinition } from '../../model/config/types.js';
import { required } from '../../model/errors.js';
import { msOf, spanOf } from '../../model/time/instants.js';
import { coalesce, contains, covers, hull, overlaps, type Span } from '../../model/time/span.js';
import { collect } from '../../platform/operations.js';
import type { Interval } from '../../store/tables/announcements.js';
import { spanOfInterval } from '../../store/tables/announcements.js';
import { existingFiles, keyValuesOf, type TableFile, tableFileAt } from '../../store/tables/files.js';
import { intervalsOver, recordAnnouncements } from './announcements.js';
import { computeRows, keyColumns, selectionOfTable } from './compute.js';
import { usableRows, warnOfOtherTypes } from './inputs.js';
import { type Revision, reviseFile, type TableJob } from './revise.js';

const MOST_READS = 16;

/**
 * Announcements are recorded before telemetry is read, and telemetry is archived before announcements are looked up.
 * So of an interval and its samples, whichever comes second finds the other.
 */
export async function updateIntervalTable(job: TableJob, day: Span, owed: Span): Promise<void> {
  const { group, table } = job;
  const cover = await recordAnnouncements(job, required(table.intervals, 'intervals'), day, owed);
  const starts = (await intervalsOver(job, owed)).map(({ start }) => msOf(start));
  const files = new Map(starts.map((ms) => tableFileAt(group.dataset, table, ms)).map((file) => [file.key, file]));
  // A corrected announcement may have moved its row out of any file that its day's intervals have been in.
  for (const file of cover ? await filesWithRowsOrIntervals(job, cover) : []) files.set(file.key, file);
  for (const file of files.values()) await reviseFile(job, file, (stored) => revise(job, file, stored, owed));
}

async function filesWithRowsOrIntervals(job: TableJob, cover: Span): Promise<TableFile[]> {
  const { context, group, table } = job;
  const announced = (await intervalsOver(job, cover)).map(({ start }) =>
    tableFileAt(group.dataset, table, msOf(start)),
  );
  return [...announced, ...(await collect(existingFiles(context, group.dataset, table, cover)))];
}

async function revise(job: TableJob, file: TableFile, stored: Rows, owed: Span): Promise<Revision | undefined> {
  const announced = (await intervalsOver(job, file.span)).filter(({ start }) => contains(file.span, msOf(start)));
  // Of two announcements of one key and start, the later counts.
  const current = new Map(announced.map((interval) => [idOf(interval.start, interval.key), interval]));
  const [keys] = keyValuesOf(job.table, stored);
  const storedIds = Array.from(stored.times, (time, row) => idOf(time, keys[row]));
  const known = new Set(storedIds);
  const touched = [...current].filter(([id, interval]) => {
    if (!known.has(id)) return true;
    const isOwed = overlaps(spanOfInterval(interval), owed) || contains(owed, msOf(interval.announcedAt));
    return isOwed && msOf(interval.start) >= job.frozenBefore;
  });
  const touchedIds = new Set(touched.map(([id]) => id));
  const withdrawn = stored.times.filter((_, row) => !current.has(storedIds[row]));
  const changed = [...touched.map(([, { start }]) => start), ...withdrawn].map((time) => spanOf(time, time));
  if (changed.length === 0) return undefined;

  const kept = filterRows(stored, (row) => current.has(storedIds[row]) && !touchedIds.has(storedIds[row]));
  return {
    rows: [
      kept,
      ...(await computeIntervals(
        job,
        touched.map(([, interval]) => interval),
      )),
    ],
    changed: changed.reduce(hull),
  };
}

function idOf(start: bigint, key: string): string {
  return `${start} ${key}`;
}

async function computeIntervals(job: TableJob, intervals: readonly Interval[]): Promise<Rows[]> {
  const rows: Rows[][] = [];
  for (const span of coalesce(intervals.map(spanOfInterval), MOST_READS)) {
    const runs = await job.reader.read(span, { ...selectionOfTable(job.table), duplicates: 'keep' });
    warnOfOtherTypes(job, runs);
    for (const interval of intervals.filter((candidate) => covers(span, spanOfInterval(candidate)))) {
      rows.push(rowsOfInterval(job, interval, msOf(interval.start) < job.frozenBefore ? [] : runs));
    }
  }
  return rows.flat();
}

/** One row for each key that has samples in it, or a single row of nulls. */
function rowsOfInterval(job: TableJob, { key, start, end }: Interval, runs: readonly Run[]): Rows[] {
  const { table } = job;
  const bounds = { starts: BigInt64Array.of(start), ends: BigInt64Array.of(end) };
  const during = runs.map((run) => sliceRows(run, lowerBound(run.times, start), lowerBound(run.times, end)));
  const computed = computeRows(
    table,
    during.map((run) => usableRows(job, run, () => msOf(end))),
    () => bounds,
  );
  const rows = computed.length > 0 ? computed : [{ times: bounds.starts, columns: keyColumns(table.by, [], 1) }];
  return rows.map(({ times, columns }) => ({
    times,
    columns: [...keyColumns([keyNameOf(table)], [key], 1), ...columns],
  }));
}

function keyNameOf(table: TableDefinition): string {
  return required(table.intervals, 'intervals').key;
}
