import { compare, lowerBound } from '../model/collections.js';
import { sliceRows } from '../model/columns/rearrange.js';
import { fieldsByRow, type Rows } from '../model/columns/rows.js';
import type { Dataset, TableDefinition } from '../model/config/types.js';
import type { TableRow } from '../model/replies.js';
import { type ExactRange, spanAround } from '../model/time/exact-range.js';
import { formatTime } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { TableFiles } from '../store/tables/files.js';
import { storedColumnsOf, TIMESTAMP } from '../store/tables/schema.js';
import { compareKeys, type PagedList, type PageEntry, startOf } from './paging.js';
import { Executor } from './plan/executor.js';

const ROWS_PER_PORTION = 1024;

export function listTableRows(
  context: Context,
  dataset: Dataset,
  table: TableDefinition,
  range: ExactRange,
): PagedList<TableRow> {
  const zone = Zone.of(dataset.timezone);
  const columns = storedColumnsOf(table).filter(({ role }) => role !== 'time');
  const keyColumns = columns.filter(({ role }) => role === 'key');
  const entriesOf = (portion: Rows): PageEntry<TableRow>[] => {
    const entries = fieldsByRow(portion).map((pairs, row) => {
      const [ns, values] = [portion.times[row], new Map(pairs)];
      const cells = columns.map(({ name, stored }) => [name, values.get(stored) ?? null]);
      const key = keyColumns.map(({ stored }) => String(values.get(stored) ?? ''));
      return { ns, at: String(ns), key, item: Object.fromEntries([[TIMESTAMP, formatTime(ns, zone)], ...cells]) };
    });
    // A file is in this order already, unless it was written when the table had other keys.
    return entries.sort((a, b) => compare(a.ns, b.ns) || compareKeys(a.key, b.key));
  };
  return async function* (position) {
    const start = startOf(position, range.start);
    const span = spanAround({ start, end: range.end });
    (await Executor.open(context, dataset, undefined)).checkTablesOver(span);
    for await (const { rows } of new TableFiles(context, dataset, table).rowsWithin(span)) {
      const end = lowerBound(rows.times, range.end);
      for (let from = lowerBound(rows.times, start), to = from; from < end; from = to) {
        to = lowerBound(rows.times, rows.times[Math.min(end, from + ROWS_PER_PORTION) - 1] + 1n);
        yield entriesOf(sliceRows(rows, from, to));
      }
    }
  };
}
