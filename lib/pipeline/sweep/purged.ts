// The second round of a purge removes whatever a worker from before the purge has brought back.

import type { Context } from '../../platform/platform.js';
import { deleteStrayFiles, monthsWithin } from '../../store/channel-files/months.js';
import { updateLedger } from '../../store/ledgers/ledger.js';
import { isPurgeOver, isRepeatDue, withRepeat } from '../../store/ledgers/purged.js';
import { daysWithParts, partKey } from '../../store/raw/parts.js';
import { deleteFormerSummaries } from '../../store/rollups/summaries.js';
import type { GroupView } from './view.js';

export async function followUpPurge(context: Context, view: GroupView, stopAtMs: number): Promise<void> {
  const { group, ledger } = view;
  if (isPurgeOver(ledger))
    await updateLedger(context, group, (current) =>
      isPurgeOver(current) ? { ...current, purged: undefined } : undefined,
    );
  if (!isRepeatDue(ledger, context.now())) return;
  await deleteStrays(context, view, stopAtMs);
  await updateLedger(context, group, (current, stamp) =>
    withRepeat(current, group.dataset, { sinceMs: context.now(), stamp }),
  );
}

/** Nothing reads stray objects, so those for which there is no time do no harm. */
async function deleteStrays(context: Context, { group, ledger }: GroupView, stopAtMs: number): Promise<void> {
  for (const span of ledger.purged?.spans ?? [])
    for (const month of await monthsWithin(context, group, span)) await deleteStrayFiles(context, group, month);
  for (const span of ledger.purged?.spans ?? [])
    for await (const { day, parts } of daysWithParts(context, group, span)) {
      if (context.now() >= stopAtMs) return;
      for (const { number } of parts.filter(({ isRemoved }) => isRemoved))
        await context.objects.delete(partKey(group, day.from, number));
      const { number, purgedCut } = parts[parts.length - 1];
      if (number > 0 && purgedCut !== undefined) await deleteFormerSummaries(context, group, day.from, purgedCut);
    }
}
