// A rebuild removes the files of levels that are no longer kept, since their totals fall ever further behind.

import pMap from 'p-map';
import type { Group } from '../../model/config/lookup.js';
import { firstStartFrom, PERIODS, tiles } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { keptFrom, wholeFromOf } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { filePeriodOf } from '../../store/rollups/keys.js';
import { formerLevels, levelFiles } from '../../store/rollups/level-files.js';

const DELETIONS_PER_PIECE = 500;

/** Returns false if there are more to remove. A file stays if it is the last thing that holds its span. */
export async function removeFormerLevels(context: Context, group: Group, span: Span, ledger: Ledger): Promise<boolean> {
  const { dataset } = group;
  const keys: string[] = [];
  for (const level of await formerLevels(context, dataset)) {
    const tiling = dataset.levels.filter((kept) => tiles(PERIODS[kept], PERIODS[level]));
    const wholeFrom = Math.min(keptFrom([ledger], 'raw'), ...tiling.map((kept) => wholeFromOf([ledger], kept)));
    const from = Math.max(span.from, firstStartFrom(group.zone, filePeriodOf(level), wholeFrom));
    for await (const { key } of levelFiles(context, dataset, level, [group], { from, to: span.to }, true))
      if (keys.push(key) >= DELETIONS_PER_PIECE) break;
  }
  await pMap(keys, (key) => context.objects.delete(key), IN_PARALLEL);
  return keys.length < DELETIONS_PER_PIECE;
}
