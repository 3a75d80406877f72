// Taking a deletion's samples out of raw parts.

import { runOf } from '../../formats/segment/layout.js';
import { sumOf } from '../../model/collections.js';
import { type Run, sampleCount, spanOfRun, weightOf } from '../../model/columns/rows.js';
import { mergeRuns } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { type Deletion, leftBy, takenBy } from '../../model/deletion.js';
import { sourceKey } from '../../model/source.js';
import { hull, intersect, overlaps } from '../../model/time/span.js';
import { collect, untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { writePart } from '../../store/raw/last-part.js';
import { indexPart, lastCutOf, type Part, type PartMeta, partKey } from '../../store/raw/parts.js';
import type { RawReader } from '../../store/raw/raw-reader.js';
import { StoredSegment } from '../../store/stored-segment.js';

export interface PartSurvey {
  /** These are the part's samples that the deletion takes. */
  readonly runs: readonly Run[];
  /** A reader sees this many of those samples, since no later part replaces them. */
  readonly samples: number;
}

export async function surveyPart(
  reader: RawReader,
  deletion: Deletion,
  part: Part,
  later: readonly Part[],
): Promise<PartSurvey> {
  const span = intersect(part, deletion.span);
  const read = async (parts: readonly Part[]): Promise<Run[]> =>
    (await collect(reader.scanParts(parts, span, deletion.selection)))
      .flatMap(({ runs }) => runs.map((run) => takenBy([deletion], run)))
      .filter(({ times }) => times.length > 0);
  const runs = await read([part]);
  const replacing = later.filter(({ overwrites }) => overwrites && overlaps(overwrites, span));
  const newer = runs.length > 0 ? await read(replacing) : [];
  const visible = newer.length > 0 ? mergeRuns([...runs, ...newer], 'replace') : runs;
  return { runs, samples: sumOf(visible, sampleCount) - sumOf(newer, sampleCount) };
}

/** A purge is safe to repeat, however late, since it leaves alone a part that holds a later cut. */
export function purgePart(
  context: Context,
  group: Group,
  deletion: Deletion,
  cut: number,
  indexed: Part,
): Promise<void> {
  const key = partKey(group, indexed.dayMs, indexed.number);
  return untilUncontested(async () => {
    const stored = indexed.isRemoved ? undefined : await StoredSegment.open<PartMeta>(context.objects, key);
    if (stored && stored.meta.throughCut > cut) return;
    if (stored && (stored.meta.purgedCut ?? 0) >= cut)
      return indexPart(context, group, { ...stored.meta, indexBytes: stored.index.bodyStart });
    const meta = { ...(stored?.meta ?? indexed), purgedCut: cut };
    const runs = ((await stored?.read()) ?? [])
      .map((section) => leftBy([deletion], runOf(section)))
      .filter(({ times }) => times.length > 0);
    if (!stored || runs.length === 0) {
      // The index goes first, so that it never names a part that is gone.
      const nothing = { from: meta.dayMs, to: meta.dayMs, weight: 0, indexBytes: 0, overwrites: undefined };
      await indexPart(context, group, { ...meta, ...nothing, isFull: true, isRemoved: true });
      return context.objects.delete(key);
    }
    const lastCuts = new Map(
      stored.index.sections.map((entry) => [sourceKey(entry.sources[0]), lastCutOf(entry, meta)]),
    );
    const left = { ...meta, ...runs.map(spanOfRun).reduce(hull), weight: sumOf(runs, weightOf) };
    await writePart(context, group, { meta: left, runs, lastCuts }, stored);
  });
}
