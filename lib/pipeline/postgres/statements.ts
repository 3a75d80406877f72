// The sink's SQL: a table's declaration, its lock, and changes to its rows.

import pg from 'pg';
import { fieldsByRow, type Rows } from '../../model/columns/rows.js';
import { commentOf } from '../../model/config/lookup.js';
import type { TableDefinition } from '../../model/config/types.js';
import { required } from '../../model/errors.js';
import { formatMs, formatTime } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { type StoredColumn, storedColumnsOf, TIMESTAMP } from '../../store/tables/schema.js';

const { escapeIdentifier, escapeLiteral } = pg;

const SQL_TYPES = {
  timestamp: 'timestamptz',
  int64: 'bigint',
  string: 'text',
  double: 'double precision',
  boolean: 'boolean',
} as const;
const ROWS_PER_STATEMENT = 5000;
const UTC = Zone.of('UTC');

function nameOf({ postgres }: TableDefinition): string {
  const { schema, table } = required(postgres, 'a table with a sink');
  return [...(schema ? [schema] : []), table].map(escapeIdentifier).join('.');
}

/** `timestamptz` holds microseconds, so rows that pass through at their own times need their nanoseconds too. */
function primaryKeyOf(table: TableDefinition): StoredColumn[] {
  return storedColumnsOf(table).filter(
    ({ role, stored }) => role === 'key' || stored === TIMESTAMP || (role === 'time' && !table.intervals),
  );
}

function columnList(columns: readonly StoredColumn[], prefix = ''): string {
  return columns.map(({ stored }) => prefix + escapeIdentifier(stored)).join(', ');
}

/** Files are read under the lock, so of two workers the later to write has also read later. */
export async function exclusively(client: pg.Client, table: TableDefinition, work: () => Promise<void>): Promise<void> {
  await client.query('BEGIN');
  try {
    await client.query('SELECT pg_advisory_xact_lock(hashtext($1))', [`millrace ${nameOf(table)}`]);
    await work();
    await client.query('COMMIT');
  } catch (error) {
    await Promise.allSettled([client.query('ROLLBACK')]);
    throw error;
  }
}

/** Changes only what differs, since `ALTER TABLE` would wait for every reader. */
export async function declare(client: pg.Client, table: TableDefinition): Promise<void> {
  const name = nameOf(table);
  const columns = storedColumnsOf(table);
  const definitionOf = ({ stored, type }: StoredColumn): string => `${escapeIdentifier(stored)} ${SQL_TYPES[type]}`;
  const { rows: present } = await client.query<{ name: string; comment: string | null }>(
    'SELECT attname AS name, col_description(attrelid, attnum) AS comment FROM pg_attribute WHERE attrelid = to_regclass($1) AND NOT attisdropped',
    [name],
  );
  if (present.length === 0) {
    await client.query(
      `CREATE TABLE ${name} (${columns.map(definitionOf).join(', ')}, PRIMARY KEY (${columnList(primaryKeyOf(table))}))`,
    );
  }
  for (const column of columns) {
    const known = present.find((candidate) => candidate.name === column.stored);
    if (!known && present.length > 0) await client.query(`ALTER TABLE ${name} ADD COLUMN ${definitionOf(column)}`);
    if ((known?.comment ?? '') !== commentOf(column)) {
      await client.query(
        `COMMENT ON COLUMN ${name}.${escapeIdentifier(column.stored)} IS ${escapeLiteral(commentOf(column))}`,
      );
    }
  }
}

/** Rows are passed as parameters, with each column's values under its stored name. */
type ColumnValues = ReadonlyMap<string, readonly unknown[]>;

export function valuesOf(table: TableDefinition, rows: Rows): ColumnValues {
  const fields = fieldsByRow(rows).map((pairs) => new Map(pairs));
  const valuesOfColumn = ({ stored, type }: StoredColumn): unknown[] => {
    // Times are cut to microseconds, since rounding could carry a row out of its file's span.
    if (type === 'timestamp')
      return Array.from(rows.times, (time) => formatTime(time, UTC).replace(/(\.\d{6})\d+/, '$1'));
    if (type === 'int64') return Array.from(rows.times, String);
    // PostgreSQL's text cannot hold U+0000.
    return fields
      .map((row) => row.get(stored) ?? null)
      .map((value) => (typeof value === 'string' ? value.replaceAll('\0', '\uFFFD') : value));
  };
  return new Map(storedColumnsOf(table).map((column) => [column.stored, valuesOfColumn(column)]));
}

function unnest(columns: readonly StoredColumn[], firstParameter = 1): string {
  return `unnest(${columns.map(({ type }, index) => `$${firstParameter + index}::${SQL_TYPES[type]}[]`).join(', ')})`;
}

export async function upsert(client: pg.Client, table: TableDefinition, values: ColumnValues): Promise<void> {
  const columns = storedColumnsOf(table);
  const updated = columns.filter(({ role }) => role === 'value');
  const statement = `INSERT INTO ${nameOf(table)} (${columnList(columns)}) SELECT * FROM ${unnest(columns)}
     ON CONFLICT (${columnList(primaryKeyOf(table))}) DO UPDATE SET (${columnList(updated)}) = ROW(${columnList(updated, 'EXCLUDED.')})`;
  const lists = columns.map(({ stored }) => required(values.get(stored), 'values for each column'));
  for (let from = 0; from < lists[0].length; from += ROWS_PER_STATEMENT)
    await client.query(
      statement,
      lists.map((list) => list.slice(from, from + ROWS_PER_STATEMENT)),
    );
}

/** Deletes the rows within a span whose keys are not among `kept`. */
export async function deleteOthers(
  client: pg.Client,
  table: TableDefinition,
  span: Span,
  kept: ColumnValues,
): Promise<void> {
  const key = primaryKeyOf(table);
  await client.query(
    `DELETE FROM ${nameOf(table)} WHERE "timestamp" >= $1 AND "timestamp" < $2 AND (${columnList(key)}) NOT IN (SELECT * FROM ${unnest(key, 3)})`,
    [formatMs(span.from, UTC), formatMs(span.to, UTC), ...key.map(({ stored }) => kept.get(stored))],
  );
}
