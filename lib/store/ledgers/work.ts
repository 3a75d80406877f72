import type { Group } from '../../model/config/lookup.js';
import { stagesAfter } from '../../model/config/routing.js';
import type { DerivedStage, EventType, PipelineEvent } from '../../model/stages.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import type { Span } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { ExpiredError } from './expired.js';
import {
  byPriority,
  debtsOf,
  isUrgent,
  joinNearby,
  type Ledger,
  readLedger,
  updateLedger,
  withWorkDone,
} from './ledger.js';

/** An invocation starts no new piece after this, well within its Lambda's timeout. */
export const WORK_BUDGET_MS = MINUTE_MS;

/** Does a bounded piece from the start of `span`, and returns how far it got. Must be safe to repeat. */
export type PieceOfWork = (span: Span, ledger: Ledger) => Promise<number>;

export function eventOf(
  type: EventType,
  group: Group,
  detail: Omit<PipelineEvent['detail'], 'dataset' | 'group'> & Pick<PipelineEvent['detail'], 'wakes'>,
): PipelineEvent {
  return { type, detail: { dataset: group.dataset.name, group: group.index, ...detail } };
}

/** Works off what a stage owes a group, clearing each piece as it is done. What there is no time for stays owed. */
export async function workOffDebts(
  context: Context,
  group: Group,
  stage: DerivedStage,
  work: PieceOfWork,
): Promise<void> {
  const stopAt = context.now() + WORK_BUDGET_MS;
  let { ledger, revision } = await readLedger(context, group);
  if (debtsOf(ledger, stage).some((debt) => debt.stamp > revision)) {
    // A change of configuration made these debts, and they cannot be cleared before they are stored.
    await updateLedger(context, group, () => undefined);
    ({ ledger, revision } = await readLedger(context, group));
  }
  const spans = byPriority(debtsOf(ledger, stage)).flatMap((debts) => joinNearby(stage, debts));
  if (spans.length === 0) return;

  do {
    const span = spans[0];
    const reached = Math.min(span.to, await attemptPiece(context, group, (current) => work(span, current), ledger));
    const done = { from: span.from, to: reached };
    ledger = await updateLedger(context, group, (current, stamp) =>
      withWorkDone(current, group.dataset, stage, done, revision, { sinceMs: context.now(), stamp }),
    );
    if (reached < span.to) spans[0] = { from: reached, to: span.to };
    else spans.shift();
  } while (spans.length > 0 && context.now() < stopAt);

  const wakes = [...stagesAfter(group.dataset, stage), ...(spans.length > 0 ? [stage] : [])];
  if (wakes.length > 0)
    await context.publish([eventOf('WorkOwed', group, { wakes, after: stage, urgent: isUrgent(ledger) })]);
}

/** A piece that loses a race, or whose inputs expire, starts again from the ledger. */
function attemptPiece(
  context: Context,
  group: Group,
  work: (ledger: Ledger) => Promise<number>,
  known: Ledger,
): Promise<number> {
  let attempts = 0;
  return untilUncontested(async () => {
    try {
      return await work(attempts++ === 0 ? known : (await readLedger(context, group)).ledger);
    } catch (error) {
      throw error instanceof ExpiredError ? new ConflictError(error.message) : error;
    }
  });
}
