// A level from the one below. Each span's files there make one unit, and their rosters say which sources have changed.

import type { Group } from '../../model/config/lookup.js';
import type { Regrouping } from '../../model/statistics/rollup.js';
import type { Level } from '../../model/time/calendar.js';
import { bucketAt, PERIODS } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { ConflictError } from '../../platform/platform.js';
import type { FetchedRows, RollupFile } from '../../store/rollups/file.js';
import { openInBatches } from '../../store/rollups/format-1.js';
import { levelKey } from '../../store/rollups/keys.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import type { SourceChange } from '../../store/rollups/revise.js';
import { openSiblings } from '../../store/rollups/revise.js';
import { sourceHash } from '../../store/rollups/roster.js';
import type { LevelInput } from './inputs.js';
import { UNITS_PER_PIECE } from './inputs.js';

export function childInput(context: Context, group: Group, level: Level, child: Level): LevelInput {
  return {
    async nextPiece(span) {
      const spans: Span[] = [];
      for await (const { file } of levelFiles(context, group.dataset, child, [group], span)) {
        if (spans.push(file) === UNITS_PER_PIECE) return { spans, reached: file.to };
      }
      return { spans, reached: span.to };
    },
    async open(span) {
      const firstKey = levelKey(group, child, span);
      const files = await openSiblings(context, firstKey, group.zone.name);
      if (files.length === 0) return undefined;
      const regrouping = (hashes: ReadonlySet<number>): Regrouping => ({
        source: (source) => (hashes.has(sourceHash(source)) ? source : undefined),
        start: (ms) => bucketAt(group.zone, PERIODS[level], ms).from,
      });
      return {
        span,
        revision: files.map(({ notes }) => `${notes.writeId}.${notes.serial}`).join(' '),
        changeSince: async (seen) => changeSince(files, seen),
        async addRows(into, hashes) {
          for (const index of files.keys())
            (await fetchLatest(context, group, files, index, hashes))(into, regrouping(hashes));
        },
      };
    },
  };
}

/** A sibling that is new since `seen` has changed in all its sources. One that was made anew may also have lost some. */
function changeSince(files: readonly RollupFile[], seen: string | undefined): SourceChange {
  const known = seen?.split(' ').map((revision) => revision.split('.')) ?? [];
  const isWhole = known.length === 0 || known.some(([writeId], index) => writeId !== files[index]?.notes.writeId);
  const sources = new Map<number, number>();
  files.forEach((file, index) => {
    const serial = isWhole ? 0 : Number(known[index]?.[1] ?? 0);
    for (const { entries } of file.batches ?? [])
      for (const { hash, channels, changedAt } of entries) if (changedAt > serial) sources.set(hash, channels);
  });
  return { sources, isWhole };
}

/** A file that is replaced meanwhile is opened again, so that a busy level cannot keep the one above from finishing. */
function fetchLatest(
  context: Context,
  { zone }: Group,
  files: RollupFile[],
  index: number,
  hashes: ReadonlySet<number>,
): Promise<FetchedRows> {
  return untilUncontested(async () => {
    try {
      return await files[index].fetch({ hasSource: (hash) => hashes.has(hash) });
    } catch (error) {
      if (error instanceof ConflictError)
        files[index] = (await openInBatches(context, files[index].parquet.key, zone.name)) ?? files[index];
      throw error;
    }
  });
}
