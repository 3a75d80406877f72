// Which samples a table uses. What it leaves out is still stored, and the log says why a column stays empty.

import { lowerBound } from '../../model/collections.js';
import { filterRows, sliceRows } from '../../model/columns/rearrange.js';
import type { Column, Run } from '../../model/columns/rows.js';
import { replaceDuplicates } from '../../model/columns/runs.js';
import type { TableColumn } from '../../model/config/types.js';
import { msOf } from '../../model/time/instants.js';
import type { TableJob } from './revise.js';

export function fitsType({ kind }: Column, type: TableColumn['type']): boolean {
  return kind === type || (type === 'number' && kind === 'boolean');
}

/** Leaves out what arrived after its row had expired, and only then resolves duplicates: so it replaces nothing either. */
export function usableRows(job: TableJob, run: Run, rowEndMs: (time: bigint) => number): Run {
  const { arrivals, times } = run;
  const { expiresMs, name } = job.table;
  const timely =
    arrivals && expiresMs !== undefined
      ? filterRows(run, (row) => arrivals[row] < rowEndMs(times[row]) + expiresMs)
      : run;
  if (timely.times.length < times.length)
    job.warnOnce('Samples came later than expires allows, and are in no row', { table: name });
  return job.group.dataset.duplicates === 'replace' ? replaceDuplicates(timely) : timely;
}

/** Does what `usableRows` does, for the one row from `start` to `end`. */
export function usableDuring(job: TableJob, runs: readonly Run[], start: bigint, end: bigint): Run[] {
  const during = runs.map((run) => sliceRows(run, lowerBound(run.times, start), lowerBound(run.times, end)));
  return during.map((run) => usableRows(job, run, () => msOf(end)));
}

export function warnOfOtherTypes({ table, warnOnce }: TableJob, runs: readonly Run[]): void {
  for (const { stream, field, type } of table.columns) {
    const other = runs
      .flatMap((run) => (run.source.stream === stream ? run.columns : []))
      .find((column) => column.field === field && !fitsType(column, type));
    if (!other) continue;
    warnOnce(`Values of type ${other.kind} are left out of a ${type} column: list the field with type: ${other.kind}`, {
      table: table.name,
      stream,
      field,
    });
  }
}
