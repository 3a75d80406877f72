// Sparing the data of parked work, so that the watermarks can pass it and all later data expires as usual.
//
// 1. A sweep finds parked work whose data is due to expire, and enters a spared span for it.
// 2. From then on that work holds no watermark back, and no sweep deletes within the span.
// 3. Once the work has been replayed and is done, a sweep drops the span, and the next one deletes its data.

import type { Group } from '../../model/config/lookup.js';
import type { Dataset, TableDefinition, Watermarked } from '../../model/config/types.js';
import { LIMITS } from '../../model/limits.js';
import { STAGES } from '../../model/stage-descriptions.js';
import type { DerivedStage } from '../../model/stages.js';
import { DAY_MS, HOUR_MS } from '../../model/time/duration.js';
import { ALL_TIME, hull, intersect, overlaps } from '../../model/time/span.js';
import type { Debt } from '../../store/ledgers/debts.js';
import { keptFrom, sparedFor } from '../../store/ledgers/expired.js';
import type { Ledger, Parked, Spared } from '../../store/ledgers/ledger.js';
import { canBeSpared, isSpared, rawSpanAt } from './watermarks.js';

/** This keeps the ledger's item small. Further parked work holds the watermarks back. */
const MOST_SPARED = 64;

function needsEveryGroup(stage: DerivedStage): boolean {
  return STAGES[stage].holdsRaw === 'every group';
}

/** Gives a group's parked work for which some group that the work reads has spared nothing yet. */
export function unsparedOf(ledger: Ledger, all: readonly Ledger[]): Parked[] {
  return (ledger.parked ?? []).filter((parked) =>
    (needsEveryGroup(parked.stage) ? all : [ledger]).some((each) => each.archivedCut > 0 && !isSpared(each, parked)),
  );
}

/** Gives the spared spans as they should be now. `others` are the ledgers of the dataset's other groups. */
export function nextSpared(group: Group, ledger: Ledger, others: readonly Ledger[], nowMs: number): Spared[] {
  const isShared = ({ stage }: Debt | Parked): boolean => needsEveryGroup(stage);
  const parked = [...(ledger.parked ?? []), ...others.flatMap((other) => other.parked?.filter(isShared) ?? [])];
  const owed = [...parked, ...ledger.debts, ...others.flatMap(({ debts }) => debts.filter(isShared))];
  const spared = (ledger.spared ?? []).filter((each) =>
    owed.some((debt) => overlaps(debt, each.work) && sparedFor(ledger, debt.stage).includes(each)),
  );
  const { levels, retentionMs } = group.dataset;
  const kinds = ['raw' as const, ...levels.filter(canBeSpared)];
  const dueBeforeMs = nowMs - Math.min(...kinds.map((kind) => retentionMs[kind] ?? Number.POSITIVE_INFINITY));
  for (const work of parked) {
    const isNeeded = STAGES[work.stage].holdsRaw && work.from < dueBeforeMs && !isSpared({ ...ledger, spared }, work);
    if (isNeeded && spared.length < MOST_SPARED) spared.push(spare(group, ledger, work, kinds));
  }
  return spared;
}

function spare(group: Group, ledger: Ledger, { stage, from, to }: Parked, kinds: readonly Watermarked[]): Spared {
  const marginMs = stage === 'tables' ? longestRowMs(group.dataset) : 0;
  const needed = intersect(ALL_TIME, { from: from - marginMs, to: to + marginMs });
  const span = hull(rawSpanAt(group, ledger, needed.from), rawSpanAt(group, ledger, needed.to - 1));
  const marks = kinds.map((kind) => [kind, Math.max(span.from, keptFrom([ledger], kind))]);
  return { ...span, stage, work: stage === 'tables' ? { from, to } : span, expiredBefore: Object.fromEntries(marks) };
}

/** A row that a span touches can reach this far beyond it. Windows that divide a day stay within their day. */
function longestRowMs({ tables }: Dataset): number {
  const lengthOf = ({ intervals, windowMs = 1 }: TableDefinition): number =>
    intervals ? LIMITS.intervalDays * DAY_MS : DAY_MS % windowMs === 0 ? 0 : windowMs + HOUR_MS;
  return Math.max(0, ...tables.map(lengthOf));
}
