// A level is worked out from the one below. The rosters of the files there say which sources have changed.

import type { Group } from '../../model/config/lookup.js';
import type { Regrouping } from '../../model/statistics/rollup.js';
import { bucketAt, bucketsOver, type Level, PERIODS } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import type { RollupFile } from '../../store/rollups/file.js';
import { openWithRoster } from '../../store/rollups/format-1.js';
import { filePeriodOf, levelKey } from '../../store/rollups/keys.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { openSiblings } from '../../store/rollups/revise.js';
import { type RosterEntry, sourceHash } from '../../store/rollups/roster.js';
import { INPUTS_PER_PIECE, type LevelInput } from './inputs.js';

export function childInput(context: Context, group: Group, level: Level, child: Level): LevelInput {
  return {
    async nextPiece(span) {
      const spans: Span[] = [];
      for await (const { file } of levelFiles(context, group.dataset, child, [group], span)) {
        if (spans.push(file) === INPUTS_PER_PIECE) return { spans, reached: file.to };
      }
      return { spans, reached: span.to };
    },
    inputSpansWithin: (span) => [...bucketsOver(group.zone, filePeriodOf(child), span)],
    async open(span) {
      const firstKey = levelKey(group, child, span);
      const files = await openSiblings(context, firstKey, group.zone.name);
      if (files.length === 0) return undefined;
      const regrouping = (hashes: ReadonlySet<number>): Regrouping => ({
        source: (source) => (hashes.has(sourceHash(source)) ? source : undefined),
        start: (ms) => bucketAt(group.zone, PERIODS[level], ms).from,
      });
      const revisions = files.map(({ notes }) => [notes.writeId, notes.serial]);
      // A file that is replaced meanwhile is opened again, so that a busy level cannot keep the one above from finishing.
      const fromLatest = <T>(index: number, read: (file: RollupFile) => Promise<T>): Promise<T> =>
        untilUncontested(async () => {
          try {
            return await read(files[index]);
          } catch (error) {
            if (error instanceof ConflictError)
              files[index] = (await openWithRoster(context, files[index].parquet.key, group.zone.name)) ?? files[index];
            throw error;
          }
        });
      return {
        span,
        revision: revisions.map((revision) => revision.join('.')).join(' '),
        async changeSince(seen) {
          const known = seen?.split(' ').map((revision) => revision.split('.')) ?? [];
          // A sibling that is new has changed in all its sources. One that was made anew may also have lost some.
          const isWhole = known.length === 0 || known.some(([writeId], index) => writeId !== revisions[index]?.[0]);
          const sources = new Map<number, number>();
          for (const index of files.keys()) {
            const serial = isWhole ? 0 : Number(known[index]?.[1] ?? 0);
            for (const { hash, channels } of await fromLatest(index, (file) => changedAfter(file, serial)))
              sources.set(hash, channels);
          }
          return { sources, isWhole };
        },
        async addRows(into, hashes) {
          for (const index of files.keys())
            (await fromLatest(index, (file) => file.fetch({ hashes, rule: into.rule })))(into, regrouping(hashes));
        },
      };
    },
  };
}

export async function changedAfter(file: RollupFile, serial: number): Promise<RosterEntry[]> {
  const rosters = await file.rostersOf(file.sourceSets?.filter(({ changedAt }) => changedAt > serial) ?? []);
  return rosters.flatMap((entries) => entries.filter(({ changedAt }) => changedAt > serial));
}
