// The cut stage: make the cuts that are due, and see to it that the others will be.

import pMap from 'p-map';
import { allGroups, type Group } from '../../model/config/lookup.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context, Timer } from '../../platform/platform.js';
import { FIRST_HEAD, type Head, readHead, readHeads } from '../../store/cuts/head.js';
import { sendMarker } from '../../store/inbox/markers.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import { type LogView, viewLogs } from '../../store/logs/frontier.js';
import { checkPairing } from '../../store/pairing/check.js';
import { dueTime, setTimer, uncutBlocks } from '../../store/progress/due.js';
import { makeCut } from './cut.js';
import { planCut } from './plan.js';

/** Further cuts go through the timer queue, which also spreads many groups over many Lambdas. */
const CUTS_PER_INVOCATION = 3;

/** Call this after a log has grown, since any group's cut may then be due. `touched` groups got new records. */
export async function cutWhatIsDue(
  context: Context,
  touched: readonly string[],
  mostCuts: number = CUTS_PER_INVOCATION,
): Promise<void> {
  // The logs are read first: a head that is newer than they are is harmless, but an older one makes a cut in vain.
  const view = await viewLogs(context);
  const heads = await readHeads(context);
  let cutsLeft = mostCuts;
  for (const group of allGroups(context.config)) {
    const head = heads.get(group.id) ?? FIRST_HEAD;
    const dueMs = dueTime(context, view.logs, group, head);
    if (dueMs === undefined) continue;
    if (dueMs <= view.frontierMs && cutsLeft-- > 0) await cutAndPlanNext(context, group, view, head);
    else if (dueMs <= view.frontierMs || (touched.includes(group.id) && isNewlyDue(view, group, head, dueMs)))
      await setTimer(context, group, dueMs);
  }
}

/** Cuts if the frontier has come far enough, and otherwise sends a tick through each shard that holds it back. */
export async function onTimer(context: Context, timer: Timer): Promise<void> {
  const group = allGroups(context.config).find(
    ({ dataset, index }) => dataset.name === timer.dataset && index === timer.group,
  );
  if (!group) return;
  await checkPairing(context);
  const view = await viewLogs(context);
  const head = await readHead(context, group);
  const dueMs = dueTime(context, view.logs, group, head);
  // A timer for a cut that has been made since is dropped: that cut set its own.
  if (dueMs === undefined || dueMs > Math.max(timer.dueMs, view.frontierMs)) return;
  if (dueMs <= view.frontierMs) {
    await cutAndPlanNext(context, group, view, head);
    return;
  }
  const behind = view.live.filter((shard) => shard.isOpen && (view.logs.get(shard.id)?.arrivalMs ?? 0) < dueMs);
  await pMap(behind, (shard) => sendMarker(context, shard, { timer: { ...timer, dueMs } }), IN_PARALLEL);
}

async function cutAndPlanNext(context: Context, group: Group, view: LogView, head: Head): Promise<void> {
  // No timer is needed while the cut waits for the archive, which sets one when it has caught up.
  if (head.awaitsArchive && (await readLedger(context, group)).ledger.archivedCut < head.cut) return;
  const next = await makeCut(context, group, head, planCut(context.sizes, view, group, head));
  const dueMs = dueTime(context, view.logs, group, next);
  if (dueMs !== undefined) await setTimer(context, group, dueMs);
}

/** No timer is set yet if a shard has only just got something uncut, or if the cut has been brought forward. */
function isNewlyDue(view: LogView, group: Group, head: Head, dueMs: number): boolean {
  const blocks = uncutBlocks(view.logs, group, head);
  const hasFirstBlock = blocks.some(
    (block) => !blocks.some((other) => other !== block && other.shardId === block.shardId),
  );
  return hasFirstBlock || blocks.some((block) => block.commandMs === dueMs || block.lastMs === dueMs);
}
