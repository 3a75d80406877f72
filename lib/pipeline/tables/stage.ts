// The tables stage: recomputes the rows that new raw data touches, a day at a time.

import { type Group, groupsOf } from '../../model/config/lookup.js';
import { hull, intersect, isEmpty } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { expiredBefore } from '../../store/ledgers/expired.js';
import { workOffDebts } from '../../store/ledgers/work.js';
import { DatasetReader } from '../../store/raw/dataset-reader.js';
import { boundedEnd, daysWithParts } from '../../store/raw/parts.js';
import { updateIntervalTable } from './intervals.js';
import { updateWindowedTable } from './windowed.js';

export function updateTables(context: Context, group: Group): Promise<void> {
  const warned = new Set<string>();
  const warnOnce: Context['log']['warn'] = (...warning) => {
    const id = JSON.stringify(warning);
    if (!warned.has(id)) context.log.warn(...warning);
    warned.add(id);
  };
  return workOffDebts(context, group, 'tables', async (owed) => {
    for await (const { day, parts } of daysWithParts(context, group, owed)) {
      const reached = boundedEnd(parts, intersect(owed, day));
      const span = intersect({ from: owed.from, to: reached }, parts.reduce(hull, { from: day.to, to: day.from }));
      const frozenBefore = await expiredBefore(context, groupsOf(group.dataset), 'raw');
      const reader = new DatasetReader(context, groupsOf(group.dataset));
      for (const table of isEmpty(span) || span.to <= frozenBefore ? [] : group.dataset.tables) {
        const job = { context, group, table, reader, frozenBefore, warnOnce };
        await (table.intervals ? updateIntervalTable(job, day, span) : updateWindowedTable(job, span));
      }
      return reached;
    }
    return owed.to;
  });
}
