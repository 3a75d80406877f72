// What readers and stages make of the ledgers' watermarks. Expiry moves a watermark before it deletes behind it.

import type { Group } from '../../model/config/lookup.js';
import type { Watermarked } from '../../model/config/types.js';
import { type DerivedStage, isLevel } from '../../model/stages.js';
import type { Level } from '../../model/time/calendar.js';
import { ALL_TIME, contains } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { type Ledger, readLedgers, type Spared, type Watermarks } from './ledger.js';

/** This is not a `ConflictError`, since trying the one file again would go by the same old watermark. */
export class ExpiredError extends Error {
  override readonly name: string = 'ExpiredError';
}

/** Gives the time, or for windows the cut, from which all these ledgers still have this kind of data. */
export function keptFrom(ledgers: readonly Ledger[], kind: Watermarked): number {
  return Math.max(ALL_TIME.from, ...ledgers.flatMap(({ expiredBefore }) => expiredBefore[kind] ?? []));
}

/** A piece of a stage's work starts at this place. */
export interface WorkPlace {
  readonly stage: DerivedStage;
  readonly ms: number;
}

/** The levels count as one, since each passes its work on to the next. */
export function sparedFor({ spared = [] }: Ledger, stage: DerivedStage): Spared[] {
  return spared.filter((each) => each.stage === stage || (isLevel(each.stage) && isLevel(stage)));
}

/** Gives the ledger as a piece of work sees it: what was spared for that work has not expired. */
export function seenFrom(ledger: Ledger, { stage, ms }: WorkPlace): Ledger {
  const around = sparedFor(ledger, stage).filter(({ work }) => contains(work, ms));
  if (around.length === 0) return ledger;
  const marks = (Object.entries(ledger.expiredBefore) as [Watermarked, number][]).map(([kind, mark]) => [
    kind,
    Math.min(mark, ...around.map(({ expiredBefore }) => expiredBefore[kind] ?? mark)),
  ]);
  return { ...ledger, expiredBefore: Object.fromEntries(marks) };
}

async function readLedgersFrom(context: Context, groups: readonly Group[], place?: WorkPlace): Promise<Ledger[]> {
  return (await readLedgers(context, groups)).map((ledger) => (place ? seenFrom(ledger, place) : ledger));
}

export async function expiredBefore(
  context: Context,
  groups: readonly Group[],
  kind: Watermarked,
  place?: WorkPlace,
): Promise<number> {
  return keptFrom(await readLedgersFrom(context, groups, place), kind);
}

/** Call this between reading and writing. If the watermarks have not moved, what was read was whole. */
export async function checkNothingExpired(
  context: Context,
  groups: readonly Group[],
  known: Watermarks,
  place: WorkPlace,
): Promise<void> {
  const marks = Object.entries(known) as [Watermarked, number][];
  if (marks.every(([kind]) => groups[0].dataset.retentionMs[kind] === undefined)) return;
  const ledgers = await readLedgersFrom(context, groups, place);
  if (marks.some(([kind, mark]) => keptFrom(ledgers, kind) > mark))
    throw new ExpiredError('Data expired while it was read');
}

/** Gives the time from which a level has neither expired nor been added too late, in all these ledgers. */
export function wholeFromOf(ledgers: readonly Ledger[], level: Level): number {
  return Math.max(keptFrom(ledgers, level), ...ledgers.flatMap(({ partialBefore }) => partialBefore[level] ?? []));
}
