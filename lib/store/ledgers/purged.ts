// Where samples have lately been purged. A stage finds its work by its inputs, and there some of those are gone, so
// within these spans it also looks at what it has written before.
//
// A stage works each span off twice:
// 1. At once. Files that are left empty are removed.
// 2. A worker that read its inputs before the purge may still create such a file, since its condition is only that
//    there is none. So the sweep makes the spans owed again once every such worker has ended.

import type { Dataset } from '../../model/config/types.js';
import { STAGES, stagesAfter } from '../../model/stage-descriptions.js';
import type { DerivedStage } from '../../model/stages.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import { coalesce, overlaps, type Span } from '../../model/time/span.js';
import type { Debt } from './debts.js';
import { type Ledger, withDebts } from './ledger.js';

/** The second round waits for longer than any Lambda lives. */
const REPEAT_AFTER_MS = 20 * MINUTE_MS;
const MOST_SPANS = 48;

type PurgeEntry = Pick<Debt, 'cut' | 'sinceMs' | 'stamp'>;

export function isPurged({ purged }: Ledger, span: Span): boolean {
  return purged?.spans.some((each) => overlaps(each, span)) ?? false;
}

/** `entry.cut` is the deletion's cut, and `timeMs` is that cut's time. */
export function withPurged(
  ledger: Ledger,
  dataset: Dataset,
  spans: readonly Span[],
  timeMs: number,
  entry: PurgeEntry,
): Ledger {
  if (spans.length === 0) return ledger;
  const purged = {
    spans: coalesce([...(ledger.purged?.spans ?? []), ...spans], MOST_SPANS),
    firstMs: ledger.purged?.firstMs ?? timeMs,
    lastCut: entry.cut,
    repeatAtMs: entry.sinceMs + REPEAT_AFTER_MS,
  };
  return withDebts({ ...ledger, purged }, purgedStagesOf(dataset), spans, entry);
}

function purgedStagesOf(dataset: Dataset): DerivedStage[] {
  return stagesAfter(dataset, 'archive').filter((stage) => !STAGES[stage].isOptional);
}

export function isRepeatDue({ purged }: Ledger, nowMs: number): boolean {
  return purged?.repeatAtMs !== undefined && purged.repeatAtMs <= nowMs;
}

export function withRepeat(ledger: Ledger, dataset: Dataset, entry: Omit<PurgeEntry, 'cut'>): Ledger | undefined {
  const { purged } = ledger;
  if (!purged || !isRepeatDue(ledger, entry.sinceMs)) return undefined;
  const repeating = { ...ledger, purged: { ...purged, repeatAtMs: undefined } };
  return withDebts(repeating, purgedStagesOf(dataset), purged.spans, { ...entry, cut: ledger.archivedCut });
}

/** A purge is over once every stage, the sinks included, has been over its spans twice. */
export function isPurgeOver(ledger: Ledger): boolean {
  const { purged, debts, parked = [] } = ledger;
  return (
    purged !== undefined &&
    purged.repeatAtMs === undefined &&
    ![...debts, ...parked].some((owed) => !STAGES[owed.stage].isOptional && isPurged(ledger, owed))
  );
}
