// What readers and stages make of the ledgers' watermarks. Expiry moves a watermark before it deletes behind it.

import type { Group } from '../../model/config/lookup.js';
import type { Watermarked } from '../../model/config/types.js';
import type { Level } from '../../model/time/calendar.js';
import { ALL_TIME } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { type Ledger, readLedgers, type Watermarks } from './ledger.js';

/** No conflict over one file: trying that file again would go by the same old watermark. */
export class ExpiredError extends Error {
  override readonly name: string = 'ExpiredError';
}

/** The time, or for windows the cut, from which all these ledgers still have this kind of data. */
export function keptFrom(ledgers: readonly Ledger[], kind: Watermarked): number {
  return Math.max(ALL_TIME.from, ...ledgers.flatMap(({ expiredBefore }) => expiredBefore[kind] ?? []));
}

export async function expiredBefore(context: Context, groups: readonly Group[], kind: Watermarked): Promise<number> {
  return keptFrom(await readLedgers(context, groups), kind);
}

/** Call between reading and writing, with the watermarks that the reading went by. Unmoved, they show that it was whole. */
export async function checkNothingExpired(
  context: Context,
  groups: readonly Group[],
  known: Watermarks,
): Promise<void> {
  const marks = Object.entries(known) as [Watermarked, number][];
  if (marks.every(([kind]) => groups[0].dataset.retentionMs[kind] === undefined)) return;
  const ledgers = await readLedgers(context, groups);
  if (marks.some(([kind, mark]) => keptFrom(ledgers, kind) > mark))
    throw new ExpiredError('Data expired while it was read');
}

/** The time from which a level has neither expired nor been added too late, in all these ledgers. */
export function wholeFromOf(ledgers: readonly Ledger[], level: Level): number {
  return Math.max(keptFrom(ledgers, level), ...ledgers.flatMap(({ partialBefore }) => partialBefore[level] ?? []));
}
