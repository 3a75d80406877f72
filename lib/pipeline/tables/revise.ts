import type { Rows } from '../../model/columns/rows.js';
import { type Group, groupsOf } from '../../model/config/lookup.js';
import type { TableDefinition } from '../../model/config/types.js';
import { formatMs } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { eventOf } from '../../store/ledgers/events.js';
import { checkNothingExpired } from '../../store/ledgers/expired.js';
import { updateLedger, withDebts } from '../../store/ledgers/ledger.js';
import type { DatasetReader } from '../../store/raw/dataset-reader.js';
import type { TableFile } from '../../store/tables/files.js';
import { readTableFile, writeTableFile } from '../../store/tables/files.js';

/** One table, while one group's debt is worked off. Rows are computed from all groups. */
export interface TableJob {
  readonly context: Context;
  readonly group: Group;
  readonly table: TableDefinition;
  readonly reader: DatasetReader;
  /** Rows that start before this have lost raw data to expiry, and stay as they are. */
  readonly frozenBefore: number;
  /** Logs each distinct warning once in an invocation. */
  readonly warnOnce: Context['log']['warn'];
}

export interface Revision {
  /** All of the file's rows. */
  readonly rows: readonly Rows[];
  /** Holds the timestamps of the rows that may have changed. */
  readonly changed: Span;
}

/** Rewrites one file. `revise` must read its inputs itself: that is, after the file's ETag has been read. */
export async function reviseFile(
  { context, group, table, frozenBefore }: TableJob,
  file: TableFile,
  revise: (stored: Rows) => Promise<Revision | undefined>,
): Promise<void> {
  const changed = await untilUncontested(async () => {
    const { rows, etag } = await readTableFile(context, file);
    const revision = await revise(rows);
    await checkNothingExpired(context, groupsOf(group.dataset), { raw: frozenBefore });
    if (revision) await writeTableFile(context, table, file, revision.rows, etag);
    return revision?.changed;
  });
  if (!changed) return;
  if (table.postgres) {
    await updateLedger(context, group, (ledger, stamp) =>
      withDebts(ledger, ['postgres'], [changed], { cut: ledger.archivedCut, sinceMs: context.now(), stamp }),
    );
  }
  const [start, end] = [changed.from, changed.to].map((ms) => formatMs(ms, group.zone));
  await context.publish([
    eventOf('TableUpdated', group, {
      wakes: table.postgres ? ['postgres'] : [],
      table: table.name,
      start,
      end,
      key: file.key,
    }),
  ]);
}
