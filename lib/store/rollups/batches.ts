// The batches of a rollup file that is being written.

import type { EncodedRowGroup } from '../../formats/parquet/footer.js';
import { assembleParquet } from '../../formats/parquet/footer.js';
import { groupBy } from '../../model/collections.js';
import { weightOfNames } from '../../model/columns/rows.js';
import type { Rollup } from '../../model/statistics/rollup.js';
import type { Context } from '../../platform/platform.js';
import { rollupSchemaOf } from './columns.js';
import { encodeRollup } from './encode.js';
import type { RollupFile, RollupNotes } from './file.js';
import type { Linking } from './pair-columns.js';
import type { BatchSummary, RollupBatch, RosterEntry } from './roster.js';
import { encodeBatchList, encodeRoster, sourceHash, summaryOfRoster } from './roster.js';

export interface WrittenBatch {
  readonly summary: BatchSummary;
  readonly roster: Uint8Array;
  readonly rowGroups: readonly EncodedRowGroup[];
}

/** Takes entries off the end of `waiting` while a batch that holds so many channels has room. A new one takes one of any size. */
export function takeForBatch(
  waiting: RosterEntry[],
  heldChannels: number | undefined,
  mostChannels: number,
): RosterEntry[] {
  const taken: RosterEntry[] = [];
  for (let channels = heldChannels ?? 0; waiting.length > 0; taken.push(waiting.pop() as RosterEntry)) {
    channels += waiting[waiting.length - 1].channels;
    if (channels > mostChannels && (heldChannels !== undefined || taken.length > 0)) break;
  }
  return taken;
}

/** `entries` name all sources of `rollup`. Their channels are counted afresh. */
export function writeBatch(
  { sizes }: Context,
  timezone: string,
  entries: readonly RosterEntry[],
  rollup: Rollup,
  linking?: Linking,
): WrittenBatch {
  const channels = new Map<number, number>();
  for (const [source, series] of groupBy(rollup.series, ({ source }) => source)) {
    const hash = sourceHash(source);
    channels.set(hash, (channels.get(hash) ?? weightOfNames(source)) + series.length);
  }
  const counted = entries.map((entry) => ({ ...entry, channels: channels.get(entry.hash) ?? 0 }));
  return {
    summary: summaryOfRoster(counted),
    roster: encodeRoster(counted),
    rowGroups: encodeRollup(rollup, timezone, sizes.rowGroup, linking),
  };
}

/** Batches as they are stored, without decoding anything. */
export async function copyBatches(
  { parquet }: RollupFile,
  batches: readonly RollupBatch[],
): Promise<Map<RollupBatch, WrittenBatch>> {
  const [rowGroups, rosters] = await Promise.all([
    parquet.copy(batches.flatMap((batch) => batch.rowGroups)),
    parquet.annex(batches.map(({ roster }) => roster)),
  ]);
  return new Map(
    batches.map((batch, index) => [
      batch,
      { summary: batch, roster: rosters[index], rowGroups: rowGroups.splice(0, batch.rowGroups.length) },
    ]),
  );
}

export function assembleRollupFile(batches: readonly WrittenBatch[], notes: RollupNotes): Uint8Array[] {
  const rowGroups = batches.flatMap((batch) => batch.rowGroups);
  return assembleParquet(
    rollupSchemaOf(notes.pairs),
    rowGroups,
    { ...notes, batches: encodeBatchList(batches) },
    batches.map(({ roster }) => roster),
  );
}
