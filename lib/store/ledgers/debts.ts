// A debt: a span of time that a stage has yet to bring up to date.

import { STAGES } from '../../model/stage-descriptions.js';
import type { DerivedStage } from '../../model/stages.js';
import type { Span } from '../../model/time/span.js';

export interface Debt extends Span {
  readonly stage: DerivedStage;
  /** This is the oldest cut whose data waits for the debt to be paid. */
  readonly cut: number;
  /** The debt reached this stage at this time. */
  readonly sinceMs: number;
  /** The debt's data was archived at this time, if that was earlier. */
  readonly archivedMs?: number;
  /** The debt was entered at this revision. A worker clears only what it saw before it read its inputs. */
  readonly stamp: number;
}

/** This share of a ledger says what is owed, and how soon. */
export interface Debts {
  readonly debts: readonly Debt[];
  /** Someone waits for the cuts up to this one, so no stage should put them off. */
  readonly urgentThroughCut: number;
  /** The same holds for the optional stages, which a flush does not hurry. */
  readonly compactThroughCut?: number;
  /** Each level puts off new debts for this long, going by the size of the files that it last wrote. */
  readonly paceMs?: Readonly<Partial<Record<DerivedStage, number>>>;
}

/** A rebuild's debts have this as their cut. No flush waits for them, and new data goes first. */
export const REBUILD = Number.MAX_SAFE_INTEGER;

export function debtsOf(ledger: Debts, stage: DerivedStage): Debt[] {
  return ledger.debts.filter((debt) => debt.stage === stage);
}

export function isUrgent(ledger: Debts): boolean {
  return ledger.debts.some((debt) => isAwaited(ledger, debt));
}

export function isAwaited(ledger: Debts, debt: Debt): boolean {
  const throughCut = STAGES[debt.stage].isOptional ? (ledger.compactThroughCut ?? 0) : ledger.urgentThroughCut;
  return debt.cut <= throughCut || debt.cut === REBUILD;
}

/** Gives the debts of new data, and then those of a rebuild. Either list may be empty. */
export function byPriority(debts: readonly Debt[]): Debt[][] {
  return [debts.filter((debt) => debt.cut !== REBUILD), debts.filter((debt) => debt.cut === REBUILD)];
}
