// Removing a deletion's rows from a level where there is nothing left to work the level out from.

import type { Group } from '../../model/config/lookup.js';
import { type Regrouping, Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { contains, intersect, isEmpty, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import type { FrozenDeletion } from '../../store/deletions/frozen.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { type InputSpan, openSiblings, reviseRollup } from '../../store/rollups/revise.js';
import { sourceHash } from '../../store/rollups/roster.js';
import { INPUTS_PER_PIECE } from './inputs.js';
import { linkFiles, pairTargetOf } from './links.js';

/** Returns how far it got. Within `frozen`, the level's rows have no input left. */
export async function removeFrozenBuckets(
  context: Context,
  group: Group,
  level: Level,
  deletions: readonly FrozenDeletion[],
  owed: Span,
  frozen: Span,
): Promise<number> {
  const span = intersect(owed, frozen);
  let files = 0;
  for await (const { key, file } of levelFiles(context, group.dataset, level, [group], span)) {
    for (const { deletion, span: deleted } of deletions) {
      // A bucket that the deletion only reaches into was worked out again at the time, and has frozen since.
      const whole = { from: deleted.from, to: bucketAt(group.zone, PERIODS[level], deleted.to).from };
      const within = intersect(intersect(whole, frozen), file);
      if (!isEmpty(within)) await removeFromFile(context, group, level, key, { deletion, span: within });
    }
    await linkFiles(context, group, level, [file.from], () => true);
    if (++files === INPUTS_PER_PIECE) return Math.min(file.to, span.to);
  }
  return span.to;
}

async function removeFromFile(
  context: Context,
  group: Group,
  level: Level,
  firstKey: string,
  { deletion, span }: FrozenDeletion,
): Promise<void> {
  const [{ zone }, { filter, selection }] = [group, deletion];
  const files = await openSiblings(context, firstKey, zone.name);
  const isTaken = (field: string): boolean => filter.fields?.includes(field) ?? true;
  const start: Regrouping['start'] = (ms) => (contains(span, ms) ? ms : undefined);
  const taken = new Rollup();
  for (const file of files)
    (await file.fetch({ filter, span }))(taken, {
      source: (source) => (selection.source(source) ? source : undefined),
      field: isTaken,
      start,
    });
  if (taken.rowCount === 0) return;
  const inputSpan: InputSpan = {
    span,
    changeSince: async () => ({
      sources: new Map(taken.series.map(({ source }) => [sourceHash(source), 0])),
      isWhole: false,
    }),
    async addRows(into, hashes) {
      for (const file of files) {
        const addTo = await file.fetch({ hashes, span, rule: into.rule });
        const among =
          (isChosen: boolean): Regrouping['source'] =>
          (source) =>
            hashes.has(sourceHash(source)) && selection.source(source) === isChosen ? source : undefined;
        addTo(into, { source: among(false), start });
        addTo(into, { source: among(true), field: (field) => !isTaken(field), start });
      }
    },
  };
  await reviseRollup(
    context,
    { firstKey, timezone: zone.name, files, maySplit: false, mayRemove: true, ...pairTargetOf(group, level) },
    [inputSpan],
  );
}
