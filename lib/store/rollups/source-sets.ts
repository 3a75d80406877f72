// These are the sets of sources of a rollup file that is being written.

import { assembleParquet, type EncodedRowGroup } from '../../formats/parquet/footer.js';
import { groupBy } from '../../model/collections.js';
import { weightOfNames } from '../../model/columns/rows.js';
import type { Rollup } from '../../model/statistics/rollup.js';
import type { Context } from '../../platform/platform.js';
import { rollupSchemaOf } from './columns.js';
import { encodeRollup } from './encode.js';
import type { RollupFile, RollupNotes } from './file.js';
import type { Linking } from './pair-columns.js';
import type { RosterEntry, SetOutline, SourceSet } from './roster.js';
import { encodeRoster, encodeSetList, outlineOfRoster, sourceHash } from './roster.js';

export interface WrittenSet {
  readonly outline: SetOutline;
  readonly roster: Uint8Array;
  readonly rowGroups: readonly EncodedRowGroup[];
}

/** Takes entries off the end of `waiting` while a set with so many channels has room. An empty set takes any one. */
export function takeForSet(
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
export function writeSet(
  { sizes }: Context,
  timezone: string,
  entries: readonly RosterEntry[],
  rollup: Rollup,
  linking?: Linking,
): WrittenSet {
  const channels = new Map<number, number>();
  for (const [source, series] of groupBy(rollup.series, ({ source }) => source)) {
    const hash = sourceHash(source);
    channels.set(hash, (channels.get(hash) ?? weightOfNames(source)) + series.length);
  }
  const counted = entries.map((entry) => ({ ...entry, channels: channels.get(entry.hash) ?? 0 }));
  return {
    outline: outlineOfRoster(counted),
    roster: encodeRoster(counted),
    rowGroups: encodeRollup(rollup, timezone, sizes.rowGroup, linking),
  };
}

/** Copies sets as they are stored, without decoding anything. */
export async function copySets(
  { parquet }: RollupFile,
  sourceSets: readonly SourceSet[],
): Promise<Map<SourceSet, WrittenSet>> {
  const [rowGroups, rosters] = await Promise.all([
    parquet.copy(sourceSets.flatMap((sourceSet) => sourceSet.rowGroups)),
    parquet.annex(sourceSets.map(({ roster }) => roster)),
  ]);
  return new Map(
    sourceSets.map((sourceSet, index) => [
      sourceSet,
      { outline: sourceSet, roster: rosters[index], rowGroups: rowGroups.splice(0, sourceSet.rowGroups.length) },
    ]),
  );
}

export function assembleRollupFile(sourceSets: readonly WrittenSet[], notes: RollupNotes): Uint8Array[] {
  const rowGroups = sourceSets.flatMap((sourceSet) => sourceSet.rowGroups);
  return assembleParquet(
    rollupSchemaOf(notes.pairs),
    rowGroups,
    { ...notes, batches: encodeSetList(sourceSets) },
    sourceSets.map(({ roster }) => roster),
  );
}
