// Rows are frozen where all that they were computed from has expired. A deletion cannot have them worked out again,
// and can only remove them whole.

import type { Group } from '../../model/config/lookup.js';
import type { Deletion } from '../../model/deletion.js';
import { COUNT, WIDTH } from '../../model/statistics/cells.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { firstStartFrom, type Level } from '../../model/time/calendar.js';
import { ALL_TIME, contains, intersect, overlaps, type Span } from '../../model/time/span.js';
import { type Tile, tileSpan } from '../../model/time/tiling.js';
import type { Context } from '../../platform/platform.js';
import { keptFrom, wholeFromOf } from '../ledgers/expired.js';
import type { Ledger } from '../ledgers/ledger.js';
import { isPurged } from '../ledgers/purged.js';
import { absorbFiles, fetchRows } from '../rollups/file.js';
import { filePeriodOf } from '../rollups/keys.js';
import { levelFiles } from '../rollups/level-files.js';
import { deletionsSince } from './log.js';

/** Gives the time from which a level's files are whole, so that the level above can come from them. */
export function wholeFilesFrom({ zone }: Group, ledger: Ledger, level: Level): number {
  return firstStartFrom(zone, filePeriodOf(level), wholeFromOf([ledger], level));
}

/** Gives the span in which a level has rows, but neither raw data nor the level below to work them out from. */
export function frozenSpanOf(group: Group, ledger: Ledger, level: Level): Span {
  const { levels } = group.dataset;
  const child: Level | undefined = levels[levels.indexOf(level) - 1];
  const to = Math.min(keptFrom([ledger], 'raw'), child ? wholeFilesFrom(group, ledger, child) : ALL_TIME.to);
  return { from: keptFrom([ledger], level), to };
}

/** Gives the stored buckets that have each channel's own numbers within a span whose raw data has expired. */
export function frozenTiles({ dataset, zone }: Group, ledger: Ledger, span: Span): Tile[] {
  const expired = (level: Level): Span[] => [{ from: ALL_TIME.from, to: wholeFromOf([ledger], level) }];
  return tileSpan(zone, dataset.groupBy ? [] : dataset.levels, span, expired).filter(({ source }) => source !== 'raw');
}

export interface FrozenCount {
  /** The count goes up to this time. */
  readonly reached: number;
  readonly samples: number;
  readonly sessions: readonly string[];
}

/** Counts what a deletion takes where raw data has expired, from the finest level that is left at each time. */
export async function* countFrozen(
  context: Context,
  group: Group,
  ledger: Ledger,
  { filter, selection }: Deletion,
  wanted: Span,
): AsyncGenerator<FrozenCount> {
  const { dataset } = group;
  for (const [index, level] of [...dataset.levels.entries()].reverse()) {
    const from = index === dataset.levels.length - 1 ? ALL_TIME.from : wholeFilesFrom(group, ledger, level);
    const span = intersect(intersect(wanted, frozenSpanOf(group, ledger, level)), { from, to: ALL_TIME.to });
    for await (const { key, file } of levelFiles(context, dataset, level, [group], span)) {
      const rollup = new Rollup();
      await absorbFiles(rollup, await fetchRows(context, key, { filter, span }), {
        source: (source) => (selection.source(source) ? source : undefined),
        field: (field) => filter.fields?.includes(field) ?? true,
        start: (ms) => (contains(span, ms) ? span.from : undefined),
      });
      let samples = 0;
      for (let row = 0; row < rollup.rowCount; row++) samples += rollup.cells[row * WIDTH + COUNT];
      const sessions = samples > 0 ? rollup.series.flatMap(({ source }) => source.session || []) : [];
      yield { reached: Math.min(file.to, span.to), samples, sessions };
    }
  }
}

/** This is a deletion, with the part of its range in which it found raw data expired. */
export interface FrozenDeletion {
  readonly deletion: Deletion;
  readonly span: Span;
}

/** Gives the deletions for which a stage has yet to remove frozen rows within a span that it owes. */
export async function frozenDeletions(
  context: Context,
  group: Group,
  ledger: Ledger,
  owed: Span,
): Promise<FrozenDeletion[]> {
  if (!ledger.purged || !isPurged(ledger, owed) || owed.from >= keptFrom([ledger], 'raw')) return [];
  return (await deletionsSince(context, group, ledger.purged.firstMs)).flatMap(({ deletion, result }) => {
    const span = intersect(deletion.span, { from: ALL_TIME.from, to: result?.rawFrom ?? ALL_TIME.from });
    return span.from < span.to && overlaps(span, owed) ? { deletion, span } : [];
  });
}
