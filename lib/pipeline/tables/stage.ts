// The tables stage: recomputes the rows that new raw data touches, a day at a time.

import { type Group, groupsOf } from '../../model/config/lookup.js';
import { hull, intersect, isEmpty, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { frozenDeletions } from '../../store/deletions/frozen.js';
import { checkNothingExpired, expiredBefore, keptFrom } from '../../store/ledgers/expired.js';
import { isPurged } from '../../store/ledgers/purged.js';
import { DatasetReader } from '../../store/raw/dataset-reader.js';
import { boundedEnd, daysWithParts } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { fileSpanAt, TableFiles } from '../../store/tables/files.js';
import { workOffDebts } from '../../store/work/runner.js';
import { removeFrozenRows } from './frozen.js';
import { updateIntervalTable } from './intervals.js';
import type { TableJob } from './revise.js';
import { updateWindowedTable } from './windowed.js';

export function updateTables(context: Context, group: Group): Promise<void> {
  const warned = new Set<string>();
  const warnOnce: Context['log']['warn'] = (...warning) => {
    const id = JSON.stringify(warning);
    if (!warned.has(id)) context.log.warn(...warning);
    warned.add(id);
  };
  const groups = groupsOf(group.dataset);
  return workOffDebts(context, group, 'tables', async (owed, ledger) => {
    const place = { stage: 'tables', ms: owed.from } as const;
    const hasPurge = isPurged(ledger, owed);
    const jobsOf = (frozenBefore: number): TableJob[] => {
      const reader = new DatasetReader(groups.map((each) => new RawReader(context, each)));
      const checkInputsKept = (): Promise<void> => checkNothingExpired(context, groups, { raw: frozenBefore }, place);
      return group.dataset.tables.map((table) => {
        const files = new TableFiles(context, group.dataset, table);
        return { context, group, table, files, reader, frozenBefore, checkInputsKept, hasPurge, warnOnce };
      });
    };
    const deletions = await frozenDeletions(context, group, ledger, owed);
    if (deletions.length > 0) {
      const jobs = jobsOf(await expiredBefore(context, groups, 'raw', place));
      return removeFrozenRows(jobs, deletions, { from: owed.from, to: Math.min(owed.to, keptFrom([ledger], 'raw')) });
    }
    for await (const { day, parts } of daysWithParts(context, group, owed)) {
      const reached = boundedEnd(parts, intersect(owed, day));
      const withRows = hasPurge ? day : parts.reduce(hull, { from: day.to, to: day.from });
      const whole = intersect({ from: owed.from, to: reached }, withRows);
      const frozenBefore = await expiredBefore(context, groups, 'raw', place);
      if (isEmpty(whole) || whole.to <= frozenBefore) return reached;
      const jobs = jobsOf(frozenBefore);
      let span = whole;
      for (const { files } of jobs) span = { from: span.from, to: await endOfFullFile(files, span) };
      for (const job of span.to <= frozenBefore ? [] : jobs)
        await (job.table.intervals ? updateIntervalTable(job, day, span) : updateWindowedTable(job, span));
      return span.to < whole.to ? span.to : reached;
    }
    return owed.to;
  });
}

/** Ends a span where its file was first split, since a piece that fails starts over, and one full file is enough. */
async function endOfFullFile(files: TableFiles, span: Span): Promise<number> {
  for (let at = span.from; at < span.to; ) {
    const { to } = (await files.find(at)).span;
    if (to < fileSpanAt(files.dataset, files.table, at).to) return Math.min(to, span.to);
    at = to;
  }
  return span.to;
}
