// Tables with a row per tumbling window, or per distinct time.

import { lowerBound, sumOf } from '../../model/collections.js';
import { rowsWithin } from '../../model/columns/rearrange.js';
import { NO_ROWS, type Rows, type Run, timesOf } from '../../model/columns/rows.js';
import { distinctTimes } from '../../model/columns/runs.js';
import { bucketAt } from '../../model/time/calendar.js';
import { msOf, nsOf, spanOf } from '../../model/time/instants.js';
import { ALL_TIME, hull, type Span } from '../../model/time/span.js';
import { runsWithin } from '../../store/raw/dataset-reader.js';
import { rowsPerFile } from '../../store/tables/write.js';
import { computeRows, type RowBounds, scanOfTable } from './compute.js';
import { usableRows, warnOfOtherTypes } from './inputs.js';
import { computeLongRows } from './long-rows.js';
import { oweToSink, type Revision, reviseFile, type TableJob } from './revise.js';

export async function updateWindowedTable(job: TableJob, owed: Span): Promise<void> {
  for (let at = Math.max(windowAt(job, owed.from).from, job.frozenBefore); at < owed.to; )
    at = await reviseFile(job, at, (stored, span) =>
      revise(job, stored, { from: span.from, to: Math.min(span.to, owed.to) }),
    );
  // The sink is owed the whole span, since an attempt that died after its write left no sign of a deleted row.
  if (job.hasPurge) await oweToSink(job, [{ from: windowAt(job, owed.from).from, to: owed.to }]);
}

function windowAt({ group, table }: TableJob, ms: number): Span {
  return bucketAt(group.zone, { ms: table.windowMs ?? 1 }, ms);
}

/** Recomputes the rows that start within a span, or as many of them as a file takes. */
async function revise(job: TableJob, stored: Rows, starts: Span): Promise<Revision> {
  const firstStartFrom = (ms: number): number => windowAt(job, ms - 1).to;
  // A row lies in the file of its start, though its window may reach into the next.
  const span = { from: firstStartFrom(starts.from), to: firstStartFrom(starts.to) };
  let fresh: Rows[] = [];
  let at = span.from;
  while (at < span.to && sumOf(fresh, ({ times }) => times.length) < rowsPerFile(job.files)) {
    const { rows, to } = await computeSome(job, { from: at, to: span.to });
    fresh = fresh.concat(rows);
    at = to;
  }
  const reached = Math.min(at, starts.to);
  const former = job.hasPurge ? rowsWithin(stored, { from: span.from, to: at }) : NO_ROWS;
  const touched = [...fresh, former].filter(({ times }) => times.length > 0);
  if (touched.length === 0) return { reached };
  const kept = [
    { from: ALL_TIME.from, to: span.from },
    { from: at, to: ALL_TIME.to },
  ].map((rest) => rowsWithin(stored, rest));
  const changed = touched.map(({ times }) => spanOf(times[0], times[times.length - 1])).reduce(hull);
  return {
    reached,
    change: { rows: [...kept, ...fresh], changed: { from: changed.from, to: firstStartFrom(changed.to) } },
  };
}

/** Gives the rows of as many of a span's windows as fit in memory together, or else those of its first. */
async function computeSome(job: TableJob, span: Span): Promise<{ rows: Rows[]; to: number }> {
  const { context, table, reader } = job;
  const read = await reader.read(span, scanOfTable(table), context.sizes.slice);
  const to = read.span.to === span.to ? span.to : windowAt(job, read.span.to).from;
  if (to <= span.from) {
    const window = windowAt(job, span.from);
    const [rows] = await computeLongRows(job, [{ start: nsOf(window.from), end: nsOf(window.to) }], read);
    return { rows, to: window.to };
  }
  const runs = runsWithin(read.runs, { from: span.from, to });
  const timely = runs.map((run) => usableRows(job, run, (time) => windowAt(job, msOf(time)).to));
  warnOfOtherTypes(job, runs);
  const boundsOf = (alike: readonly Run[]): RowBounds =>
    table.windowMs ? windowBounds(job, sampleTimes(alike)) : pointBounds(sampleTimes(alike));
  return { rows: computeRows(table, timely, boundsOf), to };
}

function sampleTimes(runs: readonly Run[]): BigInt64Array {
  const timesOfRun = (run: Run): BigInt64Array[] =>
    run.columns.some(({ rows }) => !rows) ? [run.times] : run.columns.map((column) => timesOf(run, column));
  return distinctTimes(runs.flatMap(timesOfRun).map((times) => ({ times })));
}

function pointBounds(times: BigInt64Array): RowBounds {
  return { starts: times, ends: times.map((time) => time + 1n) };
}

function windowBounds(job: TableJob, times: BigInt64Array): RowBounds {
  const windows: Span[] = [];
  for (let row = 0; row < times.length; row = lowerBound(times, nsOf(windows[windows.length - 1].to)))
    windows.push(windowAt(job, msOf(times[row])));
  return {
    starts: BigInt64Array.from(windows, ({ from }) => nsOf(from)),
    ends: BigInt64Array.from(windows, ({ to }) => nsOf(to)),
  };
}
