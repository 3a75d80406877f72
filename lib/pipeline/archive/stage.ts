// The archive stage: moves committed cuts into raw parts, and only then publishes them to readers and later stages.

import type { Group } from '../../model/config/lookup.js';
import { derivedStagesOf, stagesAfter } from '../../model/stage-descriptions.js';
import type { Context } from '../../platform/platform.js';
import { readHead } from '../../store/cuts/head.js';
import { debtsOf, isUrgent } from '../../store/ledgers/debts.js';
import { eventOf } from '../../store/ledgers/events.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import { isPutOff } from '../../store/ledgers/pace.js';
import { setTimer } from '../../store/progress/due.js';
import { WORK_BUDGET_MS } from '../../store/work/runner.js';
import { purgeStep } from './purge.js';
import { archiveStep } from './step.js';

export async function archive(context: Context, group: Group): Promise<void> {
  const stopAt = context.now() + WORK_BUDGET_MS;
  const [head, first] = await Promise.all([readHead(context, group), readLedger(context, group)]);
  const { cut: lastCut, awaitsArchive } = head;
  let { ledger } = first;
  const isBehind = (): boolean => ledger.archivedCut < lastCut || ledger.purge !== undefined;
  while (isBehind()) {
    const step = ledger.purge
      ? { ledger: await purgeStep(context, group, ledger, ledger.purge), isOvertaken: false }
      : await archiveStep(context, group, ledger, lastCut, stopAt);
    ledger = step.ledger;
    const isOutOfTime = isBehind() && context.now() >= stopAt;
    // The worker that won wakes the later stages. If each loser did too, they would all start on the same debts.
    if ((ledger.purge || step.isOvertaken) && !isOutOfTime) continue;
    const owing = (isUrgent(ledger) ? derivedStagesOf(group.dataset) : stagesAfter(group.dataset, 'archive')).filter(
      (stage) => debtsOf(ledger, stage).length > 0 && !isPutOff(ledger, stage, context.now()),
    );
    const wakes = [...(isOutOfTime ? (['archive'] as const) : []), ...owing];
    await context.publish([
      eventOf('RawArchived', group, { wakes, urgent: isUrgent(ledger), cut: ledger.archivedCut }),
    ]);
    if (isOutOfTime) return;
  }
  if (awaitsArchive) await setTimer(context, group, context.now());
}
