// The PostgreSQL sink: copies rows from a table's Parquet files. It has its own debts, so an outage delays nothing else.

import pg from 'pg';
import { inBatches, upTo } from '../../model/collections.js';
import { fieldsByRow, NO_ROWS, type Rows } from '../../model/columns/rows.js';
import { commentOf, type Group } from '../../model/config/lookup.js';
import type { TableDefinition } from '../../model/config/types.js';
import { required, StoredDataError } from '../../model/errors.js';
import { formatMs, formatTime } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { throwAsOutage } from '../../platform/outage.js';
import type { Context } from '../../platform/platform.js';
import { isPurged } from '../../store/ledgers/purged.js';
import { workOffDebts } from '../../store/ledgers/work.js';
import { TableFiles } from '../../store/tables/files.js';
import { type StoredColumn, storedColumnsOf, TIMESTAMP } from '../../store/tables/schema.js';
import { connectionOf } from './connection.js';

const { Client, escapeIdentifier, escapeLiteral } = pg;

const SQL_TYPES = {
  timestamp: 'timestamptz',
  int64: 'bigint',
  string: 'text',
  double: 'double precision',
  boolean: 'boolean',
} as const;
/** Bad data, a broken constraint, or a row past the database's limits. */
const SQLSTATE_OF_ROWS = /^(22|23|54)/;
const ROWS_PER_STATEMENT = 5000;
const TIMEOUTS = { connectionTimeoutMillis: 5000, query_timeout: 60_000 } as const;
const UTC = Zone.of('UTC');

/** `connection` gives a URL, or the JSON of an RDS secret. It is asked only when there is work. */
export async function sinkToPostgres(context: Context, group: Group, connection: () => Promise<string>): Promise<void> {
  const tables = group.dataset.tables.filter((table) => table.postgres);
  let client: pg.Client | undefined;
  try {
    await workOffDebts(context, group, 'postgres', async (owed, ledger) => {
      client ??= await connection()
        .then((secret) => connect(connectionOf(secret, context.config.postgresServer), tables))
        .catch(throwAsOutage);
      const reached = await endOfFirstFile(context, group, tables, owed);
      const span = { from: owed.from, to: reached };
      for (const table of tables) {
        // A row lies at its window's start, which may be before the samples that were purged.
        const hasPurge = isPurged(ledger, { from: span.from, to: span.to + (table.windowMs ?? 0) });
        await copySpan(context, client, group, table, span, hasPurge).catch(blame);
      }
      return reached;
    });
  } finally {
    await client?.end();
  }
}

/** Only a damaged file, or rows that the database refuses, may be parked. All else is the database being away. */
function blame(error: unknown): never {
  const isOfRows = error instanceof StoredDataError || SQLSTATE_OF_ROWS.test((error as pg.DatabaseError).code ?? '');
  if (isOfRows) throw error;
  return throwAsOutage(error);
}

async function connect(settings: pg.ClientConfig, tables: readonly TableDefinition[]): Promise<pg.Client> {
  const client = new Client({ ...TIMEOUTS, ...settings });
  // A dropped connection also fails the query in flight, which is where it is handled.
  client.on('error', () => undefined);
  try {
    await client.connect();
    for (const table of tables) await exclusively(client, table, () => declare(client, table));
  } catch (error) {
    await client.end();
    throw error;
  }
  return client;
}

async function endOfFirstFile(
  context: Context,
  group: Group,
  tables: readonly TableDefinition[],
  owed: Span,
): Promise<number> {
  let end = owed.to;
  for (const table of tables) {
    const files = new TableFiles(context, group.dataset, table);
    const first = await files.sheetsWithin(owed).next();
    if (!first.done) end = Math.min(end, (await files.find(first.value.from)).span.to);
  }
  return end;
}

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

function listOf(columns: readonly StoredColumn[], prefix = ''): string {
  return columns.map(({ stored }) => prefix + escapeIdentifier(stored)).join(', ');
}

/** Files are read under the lock, so of two workers the later to write has also read later. */
async function exclusively(client: pg.Client, table: TableDefinition, work: () => Promise<void>): Promise<void> {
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
async function declare(client: pg.Client, table: TableDefinition): Promise<void> {
  const name = nameOf(table);
  const columns = storedColumnsOf(table);
  const definitionOf = ({ stored, type }: StoredColumn): string => `${escapeIdentifier(stored)} ${SQL_TYPES[type]}`;
  const { rows: present } = await client.query<{ name: string; comment: string | null }>(
    'SELECT attname AS name, col_description(attrelid, attnum) AS comment FROM pg_attribute WHERE attrelid = to_regclass($1) AND NOT attisdropped',
    [name],
  );
  if (present.length === 0) {
    await client.query(
      `CREATE TABLE ${name} (${columns.map(definitionOf).join(', ')}, PRIMARY KEY (${listOf(primaryKeyOf(table))}))`,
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

function copySpan(
  context: Context,
  client: pg.Client,
  group: Group,
  table: TableDefinition,
  owed: Span,
  hasPurge: boolean,
): Promise<void> {
  return exclusively(client, table, async () => {
    // Whole files may be gone, and with them all trace of their rows.
    if (hasPurge) await deleteWithdrawn(client, table, owed, cellsOf(table, NO_ROWS));
    for await (const { rows, span } of new TableFiles(context, group.dataset, table).rowsWithin(owed)) {
      const cells = cellsOf(table, rows);
      if (table.intervals) await deleteWithdrawn(client, table, span, cells);
      for (const batch of inBatches(upTo(rows.times.length), ROWS_PER_STATEMENT)) {
        await upsert(
          client,
          table,
          new Map([...cells].map(([name, values]) => [name, batch.map((row) => values[row])])),
        );
      }
    }
  });
}

type Cells = ReadonlyMap<string, readonly unknown[]>;

function cellsOf(table: TableDefinition, rows: Rows): Cells {
  const fields = fieldsByRow(rows).map((pairs) => new Map(pairs));
  const cellsOfColumn = ({ stored, type }: StoredColumn): unknown[] => {
    // Cut to microseconds, since rounding could carry a row out of its file's span.
    if (type === 'timestamp')
      return Array.from(rows.times, (time) => formatTime(time, UTC).replace(/(\.\d{6})\d+/, '$1'));
    if (type === 'int64') return Array.from(rows.times, String);
    // PostgreSQL's text cannot hold U+0000.
    return fields
      .map((row) => row.get(stored) ?? null)
      .map((value) => (typeof value === 'string' ? value.replaceAll('\0', '\uFFFD') : value));
  };
  return new Map(storedColumnsOf(table).map((column) => [column.stored, cellsOfColumn(column)]));
}

function unnest(columns: readonly StoredColumn[], firstParameter = 1): string {
  return `unnest(${columns.map(({ type }, index) => `$${firstParameter + index}::${SQL_TYPES[type]}[]`).join(', ')})`;
}

async function upsert(client: pg.Client, table: TableDefinition, cells: Cells): Promise<void> {
  const columns = storedColumnsOf(table);
  const values = columns.filter(({ role }) => role === 'value');
  await client.query(
    `INSERT INTO ${nameOf(table)} (${listOf(columns)}) SELECT * FROM ${unnest(columns)}
     ON CONFLICT (${listOf(primaryKeyOf(table))}) DO UPDATE SET (${listOf(values)}) = ROW(${listOf(values, 'EXCLUDED.')})`,
    columns.map(({ stored }) => cells.get(stored)),
  );
}

async function deleteWithdrawn(client: pg.Client, table: TableDefinition, span: Span, cells: Cells): Promise<void> {
  const key = primaryKeyOf(table);
  await client.query(
    `DELETE FROM ${nameOf(table)} WHERE "timestamp" >= $1 AND "timestamp" < $2 AND (${listOf(key)}) NOT IN (SELECT * FROM ${unnest(key, 3)})`,
    [formatMs(span.from, UTC), formatMs(span.to, UTC), ...key.map(({ stored }) => cells.get(stored))],
  );
}
