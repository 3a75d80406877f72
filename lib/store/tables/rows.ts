// A table's rows as Parquet, in order of time and keys.

import type { ParquetColumn } from '../../formats/parquet/columns.js';
import { emptyColumn, fromParquetColumn, timestampColumn, toParquetColumn } from '../../formats/parquet/rows.js';
import { encodeParquet } from '../../formats/parquet/write.js';
import { compare, upTo } from '../../model/collections.js';
import { concatRows, moveRows } from '../../model/columns/rearrange.js';
import { NO_ROWS, type Rows } from '../../model/columns/rows.js';
import { keyColumnsOf, sqlName } from '../../model/config/lookup.js';
import type { TableDefinition } from '../../model/config/types.js';
import { NS_PER_MS } from '../../model/time/instants.js';
import type { FileNotes, StoredParquet } from '../stored-parquet.js';
import { decoding } from '../stored-segment.js';
import { storedColumnsOf, TIMESTAMP, TIMESTAMP_NS } from './schema.js';

export function decodeTable({ key, file }: StoredParquet<unknown>): Rows {
  return decoding(key, () => {
    const exact = file.column(TIMESTAMP_NS)?.values as BigInt64Array | undefined;
    const times =
      exact ?? ((file.column(TIMESTAMP) as ParquetColumn).values as BigInt64Array).map((ms) => ms * NS_PER_MS);
    const columns = file.columnNames.flatMap((name) => fromParquetColumn(file.column(name) as ParquetColumn));
    return { times, columns: columns.filter((column) => column.values.length > 0) };
  });
}

/** Columns that the definition no longer has are carried along: raw data may be gone, and they may come back. */
export function encodeTable(table: TableDefinition, { times, columns }: Rows, notes: FileNotes): Uint8Array {
  const declared = storedColumnsOf(table);
  const declaredColumns = declared.map(({ stored, type }): ParquetColumn => {
    if (type === 'timestamp') return timestampColumn(stored, times);
    if (type === 'int64') return { name: stored, type, values: times };
    const kind = type === 'string' ? 'text' : type === 'double' ? 'number' : type;
    return toParquetColumn(columns.find(({ field }) => field === stored) ?? emptyColumn(stored, kind));
  });
  const former = columns.filter(({ field }) => !declared.some(({ stored }) => stored === field)).map(toParquetColumn);
  const described = declared.map(({ stored, description, units }) => ({ name: stored, description, units }));
  return encodeParquet([...declaredColumns, ...former], times.length, { ...notes, columns: described });
}

export function keyValuesOf(table: TableDefinition, rows: Rows): (readonly string[])[] {
  return keyColumnsOf(table).map(
    (name) => (rows.columns.find(({ field }) => field === sqlName(name))?.values ?? []) as string[],
  );
}

export function inRowOrder(table: TableDefinition, rowLists: readonly Rows[]): Rows {
  const rows = concatRows([NO_ROWS, ...rowLists]);
  const keys = keyValuesOf(table, rows);
  const byKeys = (a: number, b: number): number =>
    keys.reduce((order, values) => order || compare(values[a], values[b]), 0);
  const destinations = new Int32Array(rows.times.length);
  upTo(rows.times.length)
    .sort((a, b) => compare(rows.times[a], rows.times[b]) || byKeys(a, b))
    .forEach((row, at) => {
      destinations[row] = at;
    });
  return moveRows(rows, destinations, destinations.length);
}
