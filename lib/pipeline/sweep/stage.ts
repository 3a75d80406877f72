// Once a minute: wakes whatever is overdue, tidies the logs, and applies retention. So a lost event only delays.

import pMap from 'p-map';
import { isDoctors } from '../../model/config/doctor.js';
import { type Group, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { messageOf } from '../../model/errors.js';
import type { DerivedStage, QueuedStage } from '../../model/stages.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { FIRST_HEAD, type Heads, readHeads } from '../../store/cuts/head.js';
import { isUrgent } from '../../store/ledgers/debts.js';
import { eventOf } from '../../store/ledgers/events.js';
import { hasUnstoredDebts, type Ledger, readLedger, updateLedger } from '../../store/ledgers/ledger.js';
import { isPutOff } from '../../store/ledgers/pace.js';
import { deleteSpentBlocks } from '../../store/logs/blocks.js';
import { expireGoneLogs } from '../../store/logs/gone-shards.js';
import { readLogs, type ShardLog, trimLog } from '../../store/logs/shard-log.js';
import { storeNamesIfDue } from '../../store/names/names.js';
import { checkPairing } from '../../store/pairing/check.js';
import { renewPairing } from '../../store/pairing/pairing.js';
import { setTimer } from '../../store/progress/due.js';
import { type Lag, lagsOf } from '../../store/progress/lag.js';
import { deleteDoctorsRollups, doctorsIfUsed } from './doctor.js';
import { expire } from './expiry.js';
import { followUpPurge } from './purged.js';
import { reopenIfLengthened } from './reopen.js';
import type { GroupView } from './view.js';

export const SWEEP_INTERVAL_MS = 60_000;

const TIDY_BUDGET_MS = 30_000;

/** With `everything`, it also wakes what is not due yet, since a restart loses all timers and events. */
export async function sweep(context: Context, everything = false): Promise<void> {
  // The pairing is checked afresh, since a sweep deletes.
  await checkPairing(context, 0);
  const endMs = context.now() + TIDY_BUDGET_MS;
  const logs = await readLogs(context);
  const heads = await readHeads(context);
  const failures: unknown[] = [];
  const revisions: number[] = [];
  const ledgersOf = new Map<Dataset, Ledger[]>();
  let overdueMs = 0;
  // One damaged dataset must not keep the others waiting.
  const datasets = [...context.config.datasets, ...doctorsIfUsed(context, logs, heads)];
  for (const [index, dataset] of datasets.entries()) {
    // Each dataset gets its share of the time that is left, so that one with a backlog starves no other.
    const stopAtMs = context.now() + (endMs - context.now()) / (datasets.length - index);
    try {
      const views = await pMap(
        groupsOf(dataset),
        (group) => wake(context, group, logs, heads, everything),
        IN_PARALLEL,
      );
      overdueMs = Math.max(overdueMs, ...views.map((view) => view.overdueMs));
      if (isDoctors(dataset)) await deleteDoctorsRollups(context, views[0]);
      revisions.push(...views.map((view) => view.revision));
      for (const view of views) await followUpPurge(context, view, stopAtMs);
      overdueMs = Math.max(overdueMs, await expire(context, dataset, views, stopAtMs));
      await reopenIfLengthened(context, dataset, views);
      if (!isDoctors(dataset))
        ledgersOf.set(
          dataset,
          views.map(({ ledger }) => ledger),
        );
    } catch (error) {
      context.log.warn('The sweep of a dataset failed', { dataset: dataset.name, error: messageOf(error) });
      failures.push(error);
    }
  }
  context.log.metric('OverdueSeconds', Math.round(overdueMs / 1000));
  await pMap(logs, ([shardId, log]) => trimLog(context, shardId, log, heads), IN_PARALLEL);
  await deleteSpentBlocks(context);
  await expireGoneLogs(context, logs);
  // No pairing is made until something is stored, since any empty bucket goes with any empty table.
  if (heads.size > 0 || [...logs.values()].some((log) => log.entries.length > 0))
    await renewPairing(context, [
      [...logs.values()].map((log) => log.lastSequence),
      [...heads.values()].map((head) => head.cut),
      revisions,
    ]);
  // The index of names comes last, since nothing waits for it.
  for (const [dataset, ledgers] of ledgersOf)
    await storeNamesIfDue(context, dataset, ledgers, () => context.now() >= endMs).catch((error) =>
      failures.push(error),
    );
  if (failures.length > 0) throw failures[0];
}

async function wake(
  context: Context,
  group: Group,
  logs: ReadonlyMap<string, ShardLog>,
  heads: Heads,
  everything: boolean,
): Promise<GroupView & { overdueMs: number; revision: number }> {
  const { ledger, revision } = await readLedger(context, group);
  // Until they are stored, the debts of a change of configuration are new at each reading, and never fall due.
  if (hasUnstoredDebts(ledger, revision)) await updateLedger(context, group, () => undefined);
  const nowMs = context.now();
  const head = heads.get(group.id) ?? FIRST_HEAD;
  const [flush, ...later] = await lagsOf(context, group, logs, head, ledger);
  if (ledger.parked?.length) context.log.metric('FailedWork', ledger.parked.length);
  if (flush.dueMs !== undefined && flush.dueMs < nowMs + SWEEP_INTERVAL_MS) await setTimer(context, group, flush.dueMs);
  const isWoken = ({ stage, dueMs }: Lag): boolean =>
    dueMs !== undefined && (dueMs <= nowMs || (everything && !isPutOff(ledger, stage as DerivedStage, nowMs)));
  const wakes = later.filter(isWoken).map(({ stage }) => stage as QueuedStage);
  if (wakes.length > 0) await context.publish([eventOf('WorkOwed', group, { wakes, urgent: isUrgent(ledger) })]);
  const overdueMs = Math.max(
    ...[flush, ...later].filter(({ isOptional }) => !isOptional).map(({ dueMs = nowMs }) => nowMs - dueMs),
  );
  return {
    group,
    head,
    ledger,
    revision,
    overdueMs,
    isBusy: [flush, later[0]].some(({ sinceMs }) => sinceMs !== undefined),
  };
}
