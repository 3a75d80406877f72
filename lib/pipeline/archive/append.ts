// Appending cuts to one day's raw parts.
import { indexEnd } from '../../formats/segment/index.js';
import { runOf, sectionOf } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import { sumOf } from '../../model/collections.js';
import { rowsWithin } from '../../model/columns/rearrange.js';
import { lastTime, type Run, sampleCount, weightOf } from '../../model/columns/rows.js';
import { mergeRuns, replaceDuplicates } from '../../model/columns/runs.js';
import type { Group } from '../../model/config/lookup.js';
import { compareSources, sourceKey } from '../../model/source.js';
import { spanOf } from '../../model/time/instants.js';
import { coalesce, hull, type Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { partKey } from '../../store/keys.js';
import { indexPart, type Part, type PartMeta, partsOfDay } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { StoredSegment } from '../../store/stored-segment.js';

/** One run of one cut, within one day. */
export interface Addition {
  readonly cut: number;
  readonly run: Run;
  /** Whether earlier cuts can have samples at its times. */
  readonly revisits: boolean;
}

interface LastPart {
  readonly part?: Part;
  /** The part itself, if it has room left. */
  readonly open?: StoredSegment<PartMeta>;
}

export function spanOfRun(run: Run): Span {
  return spanOf(run.times[0], lastTime(run));
}

/**
 * Adds what the day does not hold yet, and returns how many samples each recent cut replaced.
 * `additions` must hold every cut after `archivedCut`, up to the last of them, in order.
 */
export function appendToDay(
  context: Context,
  group: Group,
  dayMs: number,
  additions: readonly Addition[],
  archivedCut: number,
): Promise<PartMeta['replaced']> {
  return untilUncontested(async () => {
    const { part: last, open } = await findLastPart(context, group, dayMs);
    const fresh = additions.filter(({ cut }) => cut > (last?.throughCut ?? 0));
    if (last && fresh.length === 0) return last.replaced;

    const number = last ? last.number + (open ? 0 : 1) : 0;
    const before = open ? (await open.read()).map(runOf) : [];
    const { runs, replaced, overwrites } = await mergeIn(context, group, { dayMs, number, before }, fresh);
    const throughCut = fresh[fresh.length - 1].cut;
    const weight = sumOf(runs, weightOf);
    const overwritten = [...(open?.meta.overwrites ? [open.meta.overwrites] : []), ...overwrites];
    const meta: PartMeta = {
      ...runs.map(spanOfRun).reduce(hull),
      dayMs,
      number,
      weight,
      throughCut,
      isFull: weight >= context.sizes.part,
      overwrites: overwritten.length > 0 ? overwritten.reduce(hull) : undefined,
      replaced: [...(last?.replaced ?? []), [throughCut, replaced] as const].filter(
        ([cut, count]) => cut > archivedCut && count > 0,
      ),
    };
    const bytes = encodeSegment(
      meta,
      runs.sort((a, b) => compareSources(a.source, b.source)).map((run) => sectionOf(run)),
    );
    await context.objects.put(partKey(group, dayMs, number), bytes, { ifMatch: open?.etag ?? null });
    await indexPart(context, group, { ...meta, indexBytes: indexEnd(bytes) });
    return meta.replaced;
  });
}

/** Starts from the index, and repairs it where a crash came between writing a part and indexing it. */
async function findLastPart(context: Context, group: Group, dayMs: number): Promise<LastPart> {
  let part: Part | undefined = (await partsOfDay(context, group, dayMs, { lastOnly: true }))[0];
  for (;;) {
    const isKnown: boolean = part !== undefined && !part.isFull;
    const key = partKey(group, dayMs, part ? part.number + (isKnown ? 0 : 1) : 0);
    const segment: StoredSegment<PartMeta> | undefined = await (isKnown
      ? StoredSegment.require
      : StoredSegment.open)<PartMeta>(context.objects, key);
    if (!segment) return { part };
    const isBehind = segment.meta.throughCut !== part?.throughCut;
    part = { ...segment.meta, indexBytes: segment.index.bodyStart };
    if (isBehind) await indexPart(context, group, part);
    if (!part.isFull) return { part, open: segment };
  }
}

async function mergeIn(
  context: Context,
  group: Group,
  { dayMs, number, before }: { dayMs: number; number: number; before: readonly Run[] },
  additions: readonly Addition[],
): Promise<{ runs: Run[]; replaced: number; overwrites: Span[] }> {
  const added = additions.map(({ run }) => run);
  const all = mergeRuns([...before, ...added], 'keep');
  if (group.dataset.duplicates === 'keep') return { runs: all, replaced: 0, overwrites: [] };

  // Rows with arrival times all stay, since a table may have to ignore the later of two. Readers resolve them.
  const runs = all.map((run) => (run.arrivals ? run : replaceDuplicates(run)));
  let replaced = visibleCount(before) + sumOf(added, sampleCount) - visibleCount(runs);
  const overwrites: Span[] = [];
  const suspects = number === 0 ? [] : additions.filter(({ revisits }) => revisits).map(({ run }) => run);
  if (suspects.length === 0) return { runs, replaced, overwrites };

  const keys = new Set(suspects.map((run) => sourceKey(run.source)));
  const fullParts = (await partsOfDay(context, group, dayMs)).filter((part) => part.number < number);
  const reader = new RawReader(context, group);
  for (const span of coalesce(suspects.map(spanOfRun))) {
    for await (const slice of reader.scanParts(fullParts, span, { source: (source) => keys.has(sourceKey(source)) })) {
      const hiddenBy = (newer: readonly Run[]): number => {
        const within = newer.filter((run) => keys.has(sourceKey(run.source))).map((run) => rowsWithin(run, slice.span));
        return (
          visibleCount(slice.runs) + visibleCount(within) - visibleCount(mergeRuns([...slice.runs, ...within], 'keep'))
        );
      };
      const newlyHidden = hiddenBy(runs) - hiddenBy(before);
      replaced += newlyHidden;
      if (newlyHidden > 0) overwrites.push(slice.span);
    }
  }
  return { runs, replaced, overwrites };
}

function visibleCount(runs: readonly Run[]): number {
  return sumOf(runs, (run) => sampleCount(replaceDuplicates(run)));
}
