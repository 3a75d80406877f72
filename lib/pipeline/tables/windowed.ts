// Tables with a row per tumbling window, or per distinct time.

import { lowerBound } from '../../model/collections.js';
import { rowsWithin } from '../../model/columns/rearrange.js';
import { type Rows, type Run, timesOf } from '../../model/columns/rows.js';
import { distinctTimes } from '../../model/columns/runs.js';
import { bucketAt } from '../../model/time/calendar.js';
import { msOf, nsOf, spanOf } from '../../model/time/instants.js';
import { hull, intersect, type Span } from '../../model/time/span.js';
import { tableFilesOver } from '../../store/tables/files.js';
import { computeRows, type RowBounds, selectionOfTable } from './compute.js';
import { usableRows, warnOfOtherTypes } from './inputs.js';
import { reviseFile, type TableJob } from './revise.js';

export async function updateWindowedTable(job: TableJob, owed: Span): Promise<void> {
  const { group, table, reader } = job;
  const windowAt = (ms: number): Span => bucketAt(group.zone, { ms: table.windowMs ?? 1 }, ms);
  const firstStartFrom = (ms: number): number => windowAt(ms - 1).to;
  const starts = { from: Math.max(windowAt(owed.from).from, job.frozenBefore), to: owed.to };
  const boundsOf = (runs: readonly Run[]): RowBounds =>
    table.windowMs ? windowBounds(sampleTimes(runs), windowAt) : pointBounds(sampleTimes(runs));

  for (const file of tableFilesOver(group.dataset, table, starts)) {
    // A row lies in the file of its start, though its window may reach into the next.
    const own = intersect(starts, file.span);
    const span = { from: firstStartFrom(own.from), to: firstStartFrom(own.to) };
    await reviseFile(job, file, async (stored) => {
      const fresh: Rows[] = [];
      for await (const { runs } of reader.scan(
        span,
        { ...selectionOfTable(table), duplicates: 'keep' },
        (ms) => windowAt(ms).from,
      )) {
        const timely = runs.map((run) => usableRows(job, run, (time) => windowAt(msOf(time)).to));
        warnOfOtherTypes(job, runs);
        for (const rows of computeRows(table, timely, boundsOf)) fresh.push(rows);
      }
      if (fresh.length === 0) return undefined;
      const kept = [
        { from: file.span.from, to: span.from },
        { from: span.to, to: Math.max(span.to, file.span.to) },
      ].map((rest) => rowsWithin(stored, rest));
      const changed = fresh.map(({ times }) => spanOf(times[0], times[times.length - 1])).reduce(hull);
      return { rows: [...kept, ...fresh], changed: { from: changed.from, to: firstStartFrom(changed.to) } };
    });
  }
}

function sampleTimes(runs: readonly Run[]): BigInt64Array {
  const timesOfRun = (run: Run): BigInt64Array[] =>
    run.columns.some(({ rows }) => !rows) ? [run.times] : run.columns.map((column) => timesOf(run, column));
  return distinctTimes(runs.flatMap(timesOfRun).map((times) => ({ times })));
}

function pointBounds(times: BigInt64Array): RowBounds {
  return { starts: times, ends: times.map((time) => time + 1n) };
}

function windowBounds(times: BigInt64Array, windowAt: (ms: number) => Span): RowBounds {
  const windows: Span[] = [];
  for (let row = 0; row < times.length; row = lowerBound(times, nsOf(windows[windows.length - 1].to)))
    windows.push(windowAt(msOf(times[row])));
  return {
    starts: BigInt64Array.from(windows, ({ from }) => nsOf(from)),
    ends: BigInt64Array.from(windows, ({ to }) => nsOf(to)),
  };
}
