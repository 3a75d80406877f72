import { lowerBound } from '../model/collections.js';
import { sliceRows } from '../model/columns/rearrange.js';
import { fieldsByRow } from '../model/columns/rows.js';
import type { Dataset, TableDefinition } from '../model/config/types.js';
import type { TableRow } from '../model/replies.js';
import { formatTime, spanOf } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { readTable } from '../store/tables/files.js';
import { storedColumnsOf, TIMESTAMP } from '../store/tables/schema.js';
import { type Listing, numbersOf } from './paging.js';
import type { ExactRange } from './samples.js';

const ROWS_PER_BATCH = 1024;

export function listTableRows(
  context: Context,
  dataset: Dataset,
  table: TableDefinition,
  range: ExactRange,
): Listing<TableRow> {
  const zone = Zone.of(dataset.timezone);
  const columns = storedColumnsOf(table).filter(({ role }) => role !== 'time');
  return async function* (position) {
    const start = position === undefined ? range.start : numbersOf(position, 1)[0];
    for await (const { rows } of readTable(context, dataset, table, spanOf(start, range.end - 1n))) {
      const end = lowerBound(rows.times, range.end);
      for (let from = lowerBound(rows.times, start); from < end; from += ROWS_PER_BATCH) {
        const batch = sliceRows(rows, from, Math.min(end, from + ROWS_PER_BATCH));
        yield fieldsByRow(batch).map((pairs, row) => {
          const values = new Map(pairs);
          const cells = columns.map(({ name, stored }) => [name, values.get(stored) ?? null]);
          return {
            at: String(batch.times[row]),
            item: Object.fromEntries([[TIMESTAMP, formatTime(batch.times[row], zone)], ...cells]),
          };
        });
      }
    }
  };
}
