import type { ParquetType } from '../../formats/parquet/columns.js';
import { PARQUET_TYPES } from '../../formats/parquet/rows.js';
import { keyColumnsOf, sqlName, storedTypeOf } from '../../model/config/lookup.js';
import type { Description, TableDefinition } from '../../model/config/types.js';

export const TIMESTAMP = 'timestamp';
export const TIMESTAMP_NS = 'timestamp_ns';

export interface StoredColumn extends Description {
  /** The API uses this name. */
  readonly name: string;
  /** Parquet, Glue and PostgreSQL use this name. */
  readonly stored: string;
  readonly type: ParquetType;
  readonly role: 'time' | 'key' | 'value';
}

/** The API, Parquet, Glue and PostgreSQL all take a table's columns from here, in this order. */
export function storedColumnsOf(table: TableDefinition): StoredColumn[] {
  const meaning = table.windowMs
    ? 'The start of the window'
    : table.intervals
      ? 'The start of the interval'
      : 'The time of the samples';
  const times: Omit<StoredColumn, 'stored'>[] = [
    { name: TIMESTAMP, type: 'timestamp', role: 'time', description: meaning },
  ];
  if (!table.windowMs)
    times.push({ name: TIMESTAMP_NS, type: 'int64', role: 'time', description: 'The same, in nanoseconds since 1970' });
  const keys = keyColumnsOf(table).map((name) => ({ name, type: 'string', role: 'key' }) as const);
  const values = table.columns.map((column) => {
    return {
      name: column.name,
      type: PARQUET_TYPES[storedTypeOf(column)],
      role: 'value',
      description: column.description,
      units: column.units,
    } as const;
  });
  return [...times, ...keys, ...values].map((column) => ({ ...column, stored: sqlName(column.name) }));
}
