// Appending cuts to one day's raw parts.
import { runOf } from '../../formats/segment/layout.js';
import { sumOf } from '../../model/collections.js';
import { spanOfRun, weightOf } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { sourceKey } from '../../model/source.js';
import { hull } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { FailedDay } from '../../store/ledgers/ledger.js';
import { findLastPart, writePart } from '../../store/raw/last-part.js';
import { indexPart, lastCutOf, type Part, type PartMeta, partKey, partsOfDay } from '../../store/raw/parts.js';
import { recordReplacements } from '../../store/raw/replacements.js';
import { type Addition, mergeIntoPart } from './merge.js';
import { SenderTally } from './senders.js';

/**
 * Adds what the day does not hold yet, and returns how many samples each recent cut replaced.
 * `additions` must hold every cut after `archivedCut`, up to the last of them, in order.
 *
 * The ledger moves on only after this, so a crash in between brings the same cuts again:
 * 1. Each part records the last cut that it holds, and additions up to that one are skipped.
 * 2. The count of what a cut replaced cannot be worked out a second time. So the part carries it, until the ledger
 *    has passed that cut and thereby counted it.
 */
export async function appendToDay(
  context: Context,
  group: Group,
  dayMs: number,
  additions: readonly Addition[],
  archivedCut: number,
): Promise<PartMeta['replaced']> {
  const recent = await untilUncontested(async () => {
    const { part: last, open } = await findLastPart(context, group, dayMs);
    const fresh = additions.filter(({ cut }) => cut > (last?.throughCut ?? 0));
    if (last && fresh.length === 0) return last.replaced;
    const number = last ? last.number + (open ? 0 : 1) : 0;
    const before = open ? (await open.read()).map(runOf) : [];
    const bySender = new SenderTally();
    const { runs, replaced, overwrites } = await mergeIntoPart(
      context,
      group,
      { dayMs, number, before },
      fresh,
      bySender,
    );
    const throughCut = fresh[fresh.length - 1].cut;
    const weight = sumOf(runs, weightOf);
    const overwritten = [...(open?.meta.overwrites ? [open.meta.overwrites] : []), ...overwrites];
    const counts = [...(last?.replaced ?? []), bySender.entryFor(throughCut, replaced)];
    const meta: PartMeta = {
      ...runs.map(spanOfRun).reduce(hull),
      dayMs,
      number,
      weight,
      throughCut,
      isFull: weight >= context.sizes.part,
      purgedCut: last?.purgedCut,
      overwrites: overwritten.length > 0 ? overwritten.reduce(hull) : undefined,
      replaced: counts.filter(([cut, count]) => cut > archivedCut && count > 0),
    };
    const lastCuts = new Map(
      open?.index.sections.map((entry) => [sourceKey(entry.sources[0]), lastCutOf(entry, open.meta)]),
    );
    for (const { cut, run } of fresh) lastCuts.set(sourceKey(run.source), cut);
    await writePart(context, group, { meta, runs, lastCuts }, open);
    return meta.replaced;
  });
  await recordReplacements(context, group, dayMs, recent);
  return recent;
}

/**
 * For a day whose share of the cuts up to `throughCut` is set aside. A worker may have begun a new part with those samples
 * and died before indexing it. Were that part found later, a replay would store them a second time.
 */
export async function discardUnindexedPart(
  context: Context,
  group: Group,
  { dayMs, afterCut }: FailedDay,
  throughCut: number,
): Promise<void> {
  const lastPart = async (): Promise<Part | undefined> =>
    (await partsOfDay(context, group, dayMs, { lastOnly: true }))[0];
  const known = await lastPart();
  if (afterCut < throughCut && (!known || (known.isFull && known.throughCut === afterCut)))
    await indexPart(context, group, {
      dayMs,
      number: known ? known.number + 1 : 0,
      from: dayMs,
      to: dayMs,
      weight: 0,
      indexBytes: 0,
      throughCut,
      purgedCut: known?.purgedCut,
      replaced: known?.replaced ?? [],
      isFull: true,
      isRemoved: true,
    });
  const last = await lastPart();
  if (last?.isRemoved) await context.objects.delete(partKey(group, dayMs, last.number));
}
