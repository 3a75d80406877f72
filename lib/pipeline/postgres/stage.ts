// The PostgreSQL sink: copies rows from a table's Parquet files. It has its own debts, so an outage delays nothing else.

import pg from 'pg';
import { NO_ROWS } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import type { TableDefinition } from '../../model/config/types.js';
import { StoredDataError } from '../../model/errors.js';
import type { Span } from '../../model/time/span.js';
import { throwAsOutage } from '../../platform/outage.js';
import type { Context } from '../../platform/platform.js';
import { isPurged } from '../../store/ledgers/purged.js';
import { TableFiles } from '../../store/tables/files.js';
import { workOffDebts } from '../../store/work/runner.js';
import { connectionOf } from './connection.js';
import { declare, deleteOthers, exclusively, upsert, valuesOf } from './statements.js';

/** These codes mean two rows with one key, bad data, a broken constraint, or a row past the database's limits. */
const SQLSTATE_OF_ROWS = /^(21|22|23|54)/;
const TIMEOUTS = { connectionTimeoutMillis: 5000, query_timeout: 60_000 } as const;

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
  const client = new pg.Client({ ...TIMEOUTS, ...settings });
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
    const first = await files.fileSpansWithin(owed).next();
    if (!first.done) end = Math.min(end, (await files.find(first.value.from)).span.to);
  }
  return end;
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
    // After a purge, whole files may be gone, so their rows are deleted from the database by their span.
    if (hasPurge) await deleteOthers(client, table, owed, valuesOf(table, NO_ROWS));
    for await (const { rows, span } of new TableFiles(context, group.dataset, table).rowsWithin(owed)) {
      const values = valuesOf(table, rows);
      if (table.intervals) await deleteOthers(client, table, span, values);
      await upsert(client, table, values);
    }
  });
}
