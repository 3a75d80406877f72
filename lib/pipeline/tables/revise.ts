import type { Rows } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import type { TableDefinition } from '../../model/config/types.js';
import { stagesAfter } from '../../model/stage-descriptions.js';
import type { DerivedStage } from '../../model/stages.js';
import { formatMs } from '../../model/time/instants.js';
import { intersect, overlaps, type Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { eventOf } from '../../store/ledgers/events.js';
import { updateLedger, withDebts } from '../../store/ledgers/ledger.js';
import type { DatasetReader } from '../../store/raw/dataset-reader.js';
import type { TableFiles } from '../../store/tables/files.js';
import { openToWrite, type Written, writeRows } from '../../store/tables/write.js';

/** A job is the work on one table for one group's debt. Its rows are computed from all groups. */
export interface TableJob {
  readonly context: Context;
  readonly group: Group;
  readonly table: TableDefinition;
  readonly files: TableFiles;
  readonly reader: DatasetReader;
  /** Rows that start before this have lost raw data to expiry, and stay as they are. */
  readonly frozenBefore: number;
  /** Throws if raw data has expired since `frozenBefore` was read. */
  readonly checkInputsKept: () => Promise<void>;
  /** Samples have been deleted, so a stored row may have no input left. */
  readonly hasPurge: boolean;
  /** Logs each distinct warning once in an invocation. */
  readonly warnOnce: Context['log']['warn'];
}

export interface Revision {
  /** Rows are right up to this time. It may fall short of the file's end, to bound their number. */
  readonly reached: number;
  /** There is no change if all rows are as they were. */
  readonly change?: {
    readonly rows: readonly Rows[];
    /** This span holds the timestamps of the rows that may have changed. */
    readonly changed: Span;
  };
}

/**
 * Rewrites the file that holds `from`, for its rows within `span`, which starts there. Returns how far it got.
 * `revise` must read its inputs itself: that is, after the file's ETag has been read.
 */
export async function reviseFile(
  job: TableJob,
  from: number,
  revise: (stored: Rows, span: Span) => Promise<Revision>,
): Promise<number> {
  const { files } = job;
  const { reached, change, written } = await untilUncontested(async () => {
    const { file, rows } = await openToWrite(files, from);
    const revision = await revise(rows, { from, to: file.span.to });
    await job.checkInputsKept();
    return { ...revision, written: revision.change ? await writeRows(files, file, rows, revision.change.rows) : [] };
  });
  if (change) await announce(job, change.changed, written);
  return reached;
}

function sinksOf({ group, table }: TableJob): DerivedStage[] {
  return stagesAfter({ ...group.dataset, tables: [table] }, 'tables');
}

export async function oweToSink(job: TableJob, spans: readonly Span[]): Promise<void> {
  const { context, group } = job;
  const sinks = sinksOf(job);
  if (sinks.length === 0 || spans.length === 0) return;
  await updateLedger(context, group, (ledger, stamp) =>
    withDebts(ledger, sinks, spans, { cut: ledger.archivedCut, sinceMs: context.now(), stamp }),
  );
}

async function announce(job: TableJob, changed: Span, written: readonly Written[]): Promise<void> {
  const { context, group, table } = job;
  await oweToSink(job, [changed]);
  const events = written
    .filter(({ span }) => overlaps(span, changed))
    .map(({ key, span }, index, all) => {
      // A window that starts in the last file may end after it.
      const inFile = intersect(changed, index === all.length - 1 ? { from: span.from, to: changed.to } : span);
      const [start, end] = [inFile.from, inFile.to].map((ms) => formatMs(ms, group.zone));
      return eventOf('TableUpdated', group, {
        wakes: sinksOf(job),
        table: table.name,
        start,
        end,
        key,
      });
    });
  await context.publish(events);
}
