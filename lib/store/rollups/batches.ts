// The batches of a rollup file that is being written.

import type { EncodedRowGroup } from '../../formats/parquet/footer.js';
import { assembleParquet } from '../../formats/parquet/footer.js';
import { groupBy, sumOf } from '../../model/collections.js';
import type { Rollup } from '../../model/statistics/rollup.js';
import type { Context } from '../../platform/platform.js';
import { ROLLUP_SCHEMA } from './columns.js';
import { encodeRollup } from './encode.js';
import type { RollupNotes } from './file.js';
import type { RosterEntry } from './roster.js';
import { encodeRoster, sourceHash } from './roster.js';

export interface WrittenBatch {
  readonly entries: readonly RosterEntry[];
  readonly rowGroups: readonly EncodedRowGroup[];
}

/** Takes entries off the end of `waiting` while the batch has room. An empty batch takes one of any size. */
export function takeForBatch(
  waiting: RosterEntry[],
  held: readonly RosterEntry[],
  mostChannels: number,
): RosterEntry[] {
  const taken: RosterEntry[] = [];
  for (
    let channels = sumOf(held, (entry) => entry.channels);
    waiting.length > 0;
    taken.push(waiting.pop() as RosterEntry)
  ) {
    channels += waiting[waiting.length - 1].channels;
    if (channels > mostChannels && held.length + taken.length > 0) break;
  }
  return taken;
}

/** `entries` name all sources of `rollup`. Their channels are counted afresh. */
export function writeBatch(
  { sizes }: Context,
  timezone: string,
  entries: readonly RosterEntry[],
  rollup: Rollup,
): WrittenBatch {
  const channels = new Map<number, number>();
  for (const [source, series] of groupBy(rollup.series, ({ source }) => source))
    addChannels(channels, sourceHash(source), series.length);
  return {
    entries: entries.map((entry) => ({ ...entry, channels: channels.get(entry.hash) ?? 0 })),
    rowGroups: encodeRollup(rollup, timezone, sizes.rowGroup),
  };
}

export function assembleRollupFile(batches: readonly WrittenBatch[], notes: RollupNotes): Uint8Array {
  const roster = encodeRoster(batches.map(({ entries, rowGroups }) => ({ entries, rowGroupCount: rowGroups.length })));
  return assembleParquet(
    ROLLUP_SCHEMA,
    batches.flatMap(({ rowGroups }) => rowGroups),
    { ...notes, roster },
  );
}

export function addChannels(channels: Map<number, number>, hash: number, more: number): void {
  channels.set(hash, (channels.get(hash) ?? 0) + more);
}
