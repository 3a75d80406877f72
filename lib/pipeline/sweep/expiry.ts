// Retention. One sweep moves a watermark and the next deletes behind it, so work in flight finishes on what it began with.

import { isDeepStrictEqual } from 'node:util';
import pMap from 'p-map';
import { least } from '../../model/collections.js';
import { isDoctors } from '../../model/config/doctor.js';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { ALL_TIME } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { readCutMeta } from '../../store/cuts/cuts.js';
import { type Ledger, updateLedger } from '../../store/ledgers/ledger.js';
import { Deleter } from './deleter.js';
import { nextSpared, unsparedOf } from './spared.js';
import type { GroupView } from './view.js';
import { nextWatermarks, owedFrom } from './watermarks.js';

/** A dataset's groups have this many deletes in flight between them. All work at once, so none starves. */
const DELETES_AT_ONCE = 128;
const MOST_DELETES_PER_GROUP = 16;

/** Returns for how long the dataset's expiry has been behind, which is 0 if this sweep deleted all that was due. */
export async function expire(
  context: Context,
  dataset: Dataset,
  views: readonly GroupView[],
  stopAtMs: number,
): Promise<number> {
  const settledBeforeMs = dataset.retentionMs.raw === undefined ? ALL_TIME.from : await settledBefore(context, views);
  const stored = views.filter((view) => view.ledger.archivedCut > 0);
  const atOnce = Math.min(MOST_DELETES_PER_GROUP, Math.ceil(DELETES_AT_ONCE / stored.length));
  const expireGroup = async ({ group, ledger }: GroupView): Promise<number> => {
    const { deletedBefore, isDone } = await new Deleter(context, group, ledger, { atOnce, stopAtMs }).deleteExpired();
    const windows = await firstLiveCut(context, group, ledger);
    const others = views.flatMap((view) => (view.group.index === group.index ? [] : view.ledger));
    const behindSinceMs = isDone ? undefined : (ledger.expiryBehindSinceMs ?? context.now());
    const revise = (current: Ledger): Ledger | undefined => {
      const settledMs = current.reopened === ledger.reopened ? settledBeforeMs : ALL_TIME.from;
      const marks = nextWatermarks(group, current, context.now(), settledMs);
      const isFirstMark = current.expiredBefore.raw === undefined && marks.raw !== undefined;
      const spared = nextSpared(group, current, others, context.now());
      const hasReleased = ledger.spared?.some((each) => !spared.some((kept) => isDeepStrictEqual(kept, each)));
      const next: Ledger = {
        ...current,
        deletedBefore: hasReleased ? { windows: deletedBefore.windows } : deletedBefore,
        rawLostBefore: isFirstMark ? ALL_TIME.from : current.rawLostBefore,
        expiredBefore: windows > (marks.windows ?? 1) ? { ...marks, windows } : marks,
        spared: spared.length > 0 ? spared : undefined,
        expiryBehindSinceMs: behindSinceMs,
      };
      return JSON.stringify(next) === JSON.stringify(current) ? undefined : next;
    };
    if (revise(ledger)) await updateLedger(context, group, revise);
    return context.now() - (behindSinceMs ?? context.now());
  };
  // One damaged group must not cut the others short.
  const outcomes = await Promise.allSettled(stored.map(expireGroup));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  return Math.max(0, ...outcomes.map((outcome) => (outcome as PromiseFulfilledResult<number>).value));
}

/**
 * Tables join all groups, so the raw data of each waits for the slowest. And while work is owed on data that is
 * past retention, none expires at all: a table's row may need what lies before the span that is owed.
 */
async function settledBefore(context: Context, views: readonly GroupView[]): Promise<number> {
  const boundOf = async ({ group, ledger, isBusy }: GroupView): Promise<number> => {
    // The doctor's samples have the time of their arrival, so only one that is still on its way can be old.
    if (isDoctors(group.dataset) && !isBusy) return context.now();
    const { head, settledBeforeMs = ALL_TIME.from } = await readCutMeta(context, group, ledger.archivedCut);
    return head.reopened === ledger.reopened ? settledBeforeMs : ALL_TIME.from;
  };
  const inUse = views.filter(({ ledger, isBusy }) => ledger.archivedCut > 0 || isBusy);
  const settled = least(await pMap(inUse, boundOf, IN_PARALLEL)) ?? ALL_TIME.from;
  const ledgers = views.map(({ ledger }) => ledger);
  return ledgers.some((ledger) => owedFrom(ledger, unsparedOf(ledger, ledgers)) < settled) ? ALL_TIME.from : settled;
}

/**
 * Cuts are in order of time, so the search doubles its step until it passes the first that is live, and then halves it.
 * The last archived cut always stays, because it holds the group's state.
 */
async function firstLiveCut(context: Context, group: Group, ledger: Ledger): Promise<number> {
  const expiredMs = context.now() - (group.dataset.retentionMs.windows ?? Number.POSITIVE_INFINITY);
  const hasExpired = async (cut: number): Promise<boolean> =>
    cut < ledger.archivedCut && (await readCutMeta(context, group, cut)).timeMs < expiredMs;
  let [first, step] = [ledger.expiredBefore.windows ?? 1, 1];
  for (; await hasExpired(first + step - 1); step *= 2) first += step;
  for (step /= 2; step >= 1; step /= 2) if (await hasExpired(first + step - 1)) first += step;
  return first;
}
