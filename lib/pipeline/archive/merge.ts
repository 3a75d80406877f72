// Merging new samples into a day's open part, and counting the earlier ones that they replace.

import { sumOf } from '../../model/collections.js';
import { rowsWithin } from '../../model/columns/rearrange.js';
import { type Run, sampleCount, spanOfRun } from '../../model/columns/rows.js';
import { mergeRuns, replaceDuplicates } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { type Source, sourceKey } from '../../model/source.js';
import { coalesce, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { partsOfDay } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import type { SenderTally } from './senders.js';

/** An addition is the share of one cut's run that lies within one day. */
export interface Addition {
  readonly cut: number;
  readonly run: Run;
  /** This is true if earlier cuts may have samples at the same times. */
  readonly revisits: boolean;
}

interface OpenPart {
  readonly dayMs: number;
  readonly number: number;
  /** These are the samples that the part holds so far. */
  readonly before: readonly Run[];
}

interface Replacements {
  readonly replaced: number;
  /** The replaced samples of earlier parts lie within these spans. */
  readonly overwrites: readonly Span[];
}

/** Within the open part a replaced sample is dropped. In a full part it stays, and readers let the later part win. */
export async function mergeIntoPart(
  context: Context,
  group: Group,
  part: OpenPart,
  additions: readonly Addition[],
  bySender: SenderTally,
): Promise<Replacements & { runs: Run[] }> {
  const added = additions.map(({ run }) => run);
  const merged = mergeRuns([...part.before, ...added], 'keep');
  const all = merged.map((run) => ({ ...run, senders: undefined }));
  if (group.dataset.duplicates === 'keep') return { runs: all, replaced: 0, overwrites: [] };
  // Rows with arrival times all stay, since a table may have to ignore the later of two. Readers resolve them.
  const runs = all.map((run) => (run.arrivals ? run : replaceDuplicates(run)));
  const withinPart = visibleCount(part.before) + sumOf(added, sampleCount) - visibleCount(runs);
  bySender.add(merged);
  const revisiting = additions.filter(({ revisits }) => revisits).map(({ run }) => run);
  const { replaced, overwrites } = await replacedInFullParts(context, group, part, merged, revisiting, bySender);
  return { runs, replaced: withinPart + replaced, overwrites };
}

/** Counts the full parts' samples that the open part hides once it is `after`, and did not hide before. */
async function replacedInFullParts(
  context: Context,
  group: Group,
  { dayMs, number, before }: OpenPart,
  after: readonly Run[],
  revisiting: readonly Run[],
  bySender: SenderTally,
): Promise<Replacements> {
  let replaced = 0;
  const overwrites: Span[] = [];
  if (number === 0 || revisiting.length === 0) return { replaced, overwrites };
  const keys = new Set(revisiting.map((run) => sourceKey(run.source)));
  const isRevisited = (source: Source): boolean => keys.has(sourceKey(source));
  const fullParts = (await partsOfDay(context, group, dayMs)).filter((part) => part.number < number);
  const reader = new RawReader(context, group);
  for (const span of coalesce(revisiting.map(spanOfRun))) {
    for await (const older of reader.scanParts(fullParts, span, { source: isRevisited })) {
      const hiddenBy = (runs: readonly Run[]): number => {
        const newer = runs.filter(({ source }) => isRevisited(source)).map((run) => rowsWithin(run, older.span));
        const both = mergeRuns([...older.runs, ...newer], 'keep');
        // What the open part replaced within itself is counted already.
        bySender.add(both);
        bySender.add(newer, -1);
        return visibleCount(older.runs) + visibleCount(newer) - visibleCount(both);
      };
      const newlyHidden = hiddenBy(after) - hiddenBy(before);
      replaced += newlyHidden;
      if (newlyHidden > 0) overwrites.push(older.span);
    }
  }
  return { replaced, overwrites };
}

/** Counts the samples that a reader sees, which is one for each channel and time. */
function visibleCount(runs: readonly Run[]): number {
  return sumOf(runs, (run) => sampleCount(replaceDuplicates(run)));
}
