// Parking the spans on which a stage keeps failing, and taking them up again.

import type { Group } from '../../model/config/lookup.js';
import { InputError } from '../../model/errors.js';
import { type DerivedStage, isLevel } from '../../model/stages.js';
import { bucketAt, dayAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { formatMs } from '../../model/time/instants.js';
import { coalesce, overlaps, type Span, subtract } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import type { Context } from '../../platform/platform.js';
import { filePeriodOf } from '../rollups/keys.js';
import type { Debt } from './debts.js';
import { eventOf } from './events.js';
import { type Ledger, type Parked, readLedger, updateLedger, withDebts } from './ledger.js';

const MOST_PARKED_PER_STAGE = 48;
const FATAL_GROWTH = 4;

export function parkedOf({ parked = [] }: Ledger, stage: DerivedStage): Parked[] {
  return parked.filter((each) => each.stage === stage);
}

/** Gives the smallest span that a stage can be asked to do by itself. */
export function smallestSpanAt({ dataset, zone }: Group, stage: DerivedStage, ms: number): Span {
  if (!isLevel(stage)) return bucketAt(zone, PERIODS['1h'], ms);
  const child: Level | undefined = dataset.levels[dataset.levels.indexOf(stage) - 1];
  return bucketAt(
    zone,
    child ? filePeriodOf(child) : PERIODS[stage === '1h' ? '1d' : stage === '1s' ? '1m' : stage],
    ms,
  );
}

/**
 * Gives the span to give up at the start of `owed`. It takes a quarter of an hour to tell that a span is fatal, and one
 * raw part can be so for every minute of its day. So where one such span follows another, more and more of that day is
 * given up.
 */
export function spanToPark(group: Group, ledger: Ledger, stage: DerivedStage, owed: Span, isFatal: boolean): Span {
  const smallest = smallestSpanAt(group, stage, owed.from);
  const before = parkedOf(ledger, stage).find((each) => each.isFatal && each.to === smallest.from);
  if (!isFatal || !before) return smallest;
  const day = dayAt(group.zone, owed.from);
  const wantedMs = smallest.from + FATAL_GROWTH * (before.to - Math.max(before.from, day.from));
  const lastMs = Math.max(owed.from, Math.min(wantedMs, day.to, owed.to) - 1);
  return { from: smallest.from, to: smallestSpanAt(group, stage, lastMs).to };
}

/** Takes the span out of the stage's debts. It gives nothing if another worker has paid them meanwhile. */
export function withParked(ledger: Ledger, parked: Parked): Ledger | undefined {
  const isHit = (debt: Debt): boolean => debt.stage === parked.stage && overlaps(debt, parked);
  if (!ledger.debts.some(isHit)) return undefined;
  const debts = ledger.debts.flatMap((debt) =>
    isHit(debt) ? subtract(debt, parked).map((rest) => ({ ...debt, ...rest })) : [debt],
  );
  const all = [...parkedOf(ledger, parked.stage), parked];
  const joined = coalesce(all, MOST_PARKED_PER_STAGE).map((span) => ({
    ...(all.findLast((each) => overlaps(each, span)) as Parked),
    ...span,
  }));
  return {
    ...ledger,
    debts,
    parked: [...(ledger.parked ?? []).filter(({ stage }) => stage !== parked.stage), ...joined],
  };
}

/** Makes all that is parked owed again. Returns how many spans that was. */
export async function unpark(context: Context, group: Group): Promise<number> {
  const { parked = [] } = (await readLedger(context, group)).ledger;
  if (parked.length === 0) return 0;
  await updateLedger(context, group, (ledger, stamp) => {
    const entry = { cut: ledger.archivedCut, sinceMs: context.now(), stamp };
    const urgent: Ledger = { ...ledger, parked: undefined, urgentThroughCut: ledger.archivedCut };
    return ledger.parked?.reduce(
      (next, { stage, from, to }) => withDebts(next, [stage], [{ from, to }], entry),
      urgent,
    );
  });
  await context.publish([
    eventOf('WorkOwed', group, { wakes: [...new Set(parked.map(({ stage }) => stage))], urgent: true }),
  ]);
  return parked.length;
}

export function describeAllParked({ parked = [] }: Ledger, zone: Zone): string[] {
  return parked.map((work) => describeParked(work, zone));
}

function describeParked({ stage, from, to, cause }: Parked, zone: Zone): string {
  return `The ${stage} stage kept failing from ${formatMs(from, zone)} to ${formatMs(to, zone)}, and has parked that span (${cause}). Mend the cause, and run millrace replay.`;
}

export function parkedError(parked: Parked, zone: Zone): InputError {
  return new InputError(describeParked(parked, zone), 'parked');
}
