// Taking old samples again, once `retention.raw` has been lengthened or removed.
//
// A cut must never accept a sample that a sweep then takes for expired, though both may still have the old setting:
// 1. The sweep takes the watermark back to where raw data was really deleted, and counts a reopening in the ledger.
// 2. A cut that finds a new reopening takes its horizon back to that watermark, and notes the count in its head.
// 3. Until a cut with that count is archived, no sweep moves the watermark on.
// 4. A sweep records what is lost before it deletes anything, and deletes nothing if the watermark has gone back.

import pMap from 'p-map';
import { greatest } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import { ALL_TIME } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { keptFrom, wholeFromOf } from '../../store/ledgers/expired.js';
import { type Ledger, updateLedger } from '../../store/ledgers/ledger.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import type { GroupView } from './view.js';

/** A horizon is a cut's time less the retention, and clocks differ a little. */
const SLACK_MS = 10 * MINUTE_MS;

export async function reopenIfLengthened(
  context: Context,
  dataset: Dataset,
  views: readonly GroupView[],
): Promise<void> {
  const wantedMs = context.now() - (dataset.retentionMs.raw ?? Number.POSITIVE_INFINITY) + SLACK_MS;
  const strict = views.filter(
    ({ head, ledger }) =>
      (head.horizonMs ?? ALL_TIME.from) > Math.max(wantedMs, ALL_TIME.from) && head.reopened === ledger.reopened,
  );
  if (strict.length === 0) return;
  // Queries and tables go by the latest watermark of all groups.
  const lostMs = greatest(await pMap(views, (view) => lostBefore(context, view), IN_PARALLEL)) ?? ALL_TIME.from;
  for (const { group, ledger: seen } of strict.filter(({ head }) => (head.horizonMs as number) > lostMs)) {
    await updateLedger(context, group, (ledger) => {
      if (ledger.reopened !== seen.reopened || ledger.rawLostBefore !== seen.rawLostBefore) return undefined;
      const raw = lostMs > ALL_TIME.from ? lostMs : undefined;
      return {
        ...ledger,
        reopened: (ledger.reopened ?? 0) + 1,
        rawLostBefore: lostMs,
        expiredBefore: { ...ledger.expiredBefore, raw },
      };
    });
  }
}

/** Returns false if the watermark has gone back, and nothing may be deleted. */
export async function recordLoss(context: Context, group: Group, mark: number): Promise<boolean> {
  const isCurrent = (ledger: Ledger): boolean => keptFrom([ledger], 'raw') >= mark;
  const ledger = await updateLedger(context, group, (current) =>
    isCurrent(current) && (current.rawLostBefore ?? ALL_TIME.from) < mark
      ? { ...current, rawLostBefore: mark }
      : undefined,
  );
  return isCurrent(ledger);
}

/** Gives the earliest time that a group's watermark can go back to. */
async function lostBefore(context: Context, { group, ledger }: GroupView): Promise<number> {
  const { dataset } = group;
  const mark = keptFrom([ledger], 'raw');
  if (mark === ALL_TIME.from || ledger.rawLostBefore === ALL_TIME.from) return ALL_TIME.from;
  // Raw data must not come to end within a missing file.
  if (dataset.levels.some((level) => wholeFromOf([ledger], level) > (ledger.rawLostBefore ?? ALL_TIME.from)))
    return mark;
  if (ledger.rawLostBefore !== undefined) return ledger.rawLostBefore;
  // Format 1 did not record what it deleted, but all of that had been rolled up, so the levels show it.
  const first = await levelFiles(context, dataset, dataset.levels[0], [group], {
    from: ALL_TIME.from,
    to: mark,
  }).next();
  return first.done ? ALL_TIME.from : mark;
}
