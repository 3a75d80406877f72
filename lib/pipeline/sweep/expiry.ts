// Retention. One sweep moves a watermark and the next deletes behind it, so work in flight finishes on what it began with.

import { least } from '../../model/collections.js';
import { isDoctors } from '../../model/config/doctor.js';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset, Watermarked } from '../../model/config/types.js';
import { ALL_TIME } from '../../model/time/span.js';
import { listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { baseOfCut, readCutMeta } from '../../store/cuts/cuts.js';
import { cutKey, dayStartOfKey, groupPrefix, PREFIXES } from '../../store/keys.js';
import { type Ledger, updateLedger } from '../../store/ledgers/ledger.js';
import { daysWithParts, partKey, unindexPart } from '../../store/raw/parts.js';
import { rejectsBefore } from '../../store/rejects/rejects.js';
import { summaryKey } from '../../store/rollups/keys.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { isOfGroup, samplesPrefix } from '../../store/samples/keys.js';
import { recordLoss } from './reopen.js';
import type { GroupView } from './view.js';
import { nextWatermarks, owedFrom } from './watermarks.js';

const WINDOWS_PER_SWEEP = 500;

export async function expire(
  context: Context,
  dataset: Dataset,
  views: readonly GroupView[],
  stopAtMs: number,
): Promise<void> {
  const settledBeforeMs = dataset.retentionMs.raw === undefined ? ALL_TIME.from : await settledBefore(context, views);
  for (const { group, ledger } of views.filter((view) => view.ledger.archivedCut > 0)) {
    const deletedBefore = { ...ledger.deletedBefore };
    for (const [kind, mark] of Object.entries(ledger.expiredBefore) as [Watermarked, number][]) {
      if (mark === deletedBefore[kind]) continue;
      if (kind === 'windows') deletedBefore.windows = await deleteWindows(context, group, ledger, stopAtMs);
      else if (await deleteAll(context, expiredKeys(context, group, kind, mark), stopAtMs)) deletedBefore[kind] = mark;
    }
    const { rejects } = dataset.retentionMs;
    if (rejects !== undefined)
      await deleteAll(context, rejectsBefore(context, group, context.now() - rejects), stopAtMs);
    const windows = await firstLiveCut(context, group, ledger, stopAtMs);
    const revise = (current: Ledger): Ledger | undefined => {
      const marks = nextWatermarks(
        group,
        current,
        context.now(),
        current.reopened === ledger.reopened ? settledBeforeMs : ALL_TIME.from,
      );
      const isFirstMark = current.expiredBefore.raw === undefined && marks.raw !== undefined;
      const next = {
        ...current,
        deletedBefore,
        rawLostBefore: isFirstMark ? ALL_TIME.from : current.rawLostBefore,
        expiredBefore: windows > (marks.windows ?? 1) ? { ...marks, windows } : marks,
      };
      return JSON.stringify(next) === JSON.stringify(current) ? undefined : next;
    };
    if (revise(ledger)) await updateLedger(context, group, revise);
  }
}

/**
 * Tables join all groups, so the raw data of each waits for the slowest. And while work is owed on data that is
 * past retention, none expires at all: a table's row may need what lies before the span that is owed.
 */
async function settledBefore(context: Context, views: readonly GroupView[]): Promise<number> {
  const bounds: number[] = [];
  for (const { group, ledger, isBusy } of views) {
    if (ledger.archivedCut === 0 && !isBusy) continue;
    // The doctor's samples have the time of their arrival, so one that is on its way is all that can be old.
    if (isDoctors(group.dataset) && !isBusy) bounds.push(context.now());
    else {
      const { head, settledBeforeMs = ALL_TIME.from } = await readCutMeta(context, group, ledger.archivedCut);
      bounds.push(head.reopened === ledger.reopened ? settledBeforeMs : ALL_TIME.from);
    }
  }
  const settled = least(bounds) ?? ALL_TIME.from;
  return views.some(({ ledger }) => owedFrom(ledger) < settled) ? ALL_TIME.from : settled;
}

/** The last archived cut always stays: it holds the state. */
async function firstLiveCut(context: Context, group: Group, ledger: Ledger, stopAtMs: number): Promise<number> {
  const first = ledger.expiredBefore.windows ?? 1;
  const expiredMs = context.now() - (group.dataset.retentionMs.windows ?? Number.POSITIVE_INFINITY);
  let cut = first;
  while (
    cut < Math.min(ledger.archivedCut, first + WINDOWS_PER_SWEEP) &&
    context.now() < stopAtMs &&
    (await readCutMeta(context, group, cut)).timeMs < expiredMs
  )
    cut++;
  return cut;
}

/**
 * Returns the first cut that is left. Windows are not listed, so the next sweep has to be told.
 * The base of the first live cut stays, and goes when a later sweep finds that cut expired in its turn.
 */
async function deleteWindows(context: Context, group: Group, ledger: Ledger, stopAtMs: number): Promise<number> {
  const firstLive = ledger.expiredBefore.windows ?? 1;
  let cut = ledger.deletedBefore.windows ?? 1;
  const [spared, needed] = await Promise.all([cut, firstLive].map((each) => baseOfCut(context, group, each)));
  if (spared !== undefined && spared !== needed) await context.objects.delete(cutKey('windows', group, spared));
  while (cut < firstLive) {
    if (cut !== needed) await context.objects.delete(cutKey('windows', group, cut));
    cut++;
    if (context.now() >= stopAtMs) break;
  }
  return cut;
}

/** Returns false if time ran out first. */
async function deleteAll(context: Context, keys: AsyncIterable<string>, stopAtMs: number): Promise<boolean> {
  for await (const key of keys) {
    await context.objects.delete(key);
    if (context.now() >= stopAtMs) return false;
  }
  return true;
}

async function* expiredKeys(
  context: Context,
  group: Group,
  kind: Exclude<Watermarked, 'windows'>,
  mark: number,
): AsyncGenerator<string> {
  const expired = { from: ALL_TIME.from, to: mark };
  if (kind === 'raw') {
    yield* expiredRawKeys(context, group, mark);
  } else if (kind === 'samples') {
    for await (const key of listKeys(context.objects, samplesPrefix(group.dataset))) {
      if (isOfGroup(key, group) && (dayStartOfKey(group.zone, key) ?? mark) < mark) yield key;
    }
  } else {
    for await (const { key } of levelFiles(context, group.dataset, kind, [group], expired, true)) yield key;
  }
}

/** The index goes first, so that it never names a part that is gone. */
async function* expiredRawKeys(context: Context, group: Group, mark: number): AsyncGenerator<string> {
  let isRecorded = false;
  const mayDelete = async (): Promise<boolean> => {
    isRecorded ||= await recordLoss(context, group, mark);
    return isRecorded;
  };
  for await (const { parts } of daysWithParts(context, group, { from: ALL_TIME.from, to: mark })) {
    if (!(await mayDelete())) return;
    for (const part of parts) await unindexPart(context, group, part);
  }
  for (const [prefix, firstLive] of [
    [PREFIXES.raw, partKey(group, mark, 0)],
    [PREFIXES.summaries, summaryKey(group, mark)],
  ]) {
    for await (const key of listKeys(context.objects, groupPrefix(prefix, group))) {
      if (key >= firstLive || !(await mayDelete())) break;
      yield key;
    }
  }
}
