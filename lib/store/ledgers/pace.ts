// How long a stage puts off its debts, so that many cuts cost one rewrite of a large file.
// Queries do not wait for that: they work out what a level owes from finer data.

import { least, sumOf } from '../../model/collections.js';
import { SIZES } from '../../model/sizes.js';
import { STAGES } from '../../model/stage-descriptions.js';
import { type DerivedStage, isLevel } from '../../model/stages.js';
import { type Level, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS, MINUTE_MS } from '../../model/time/duration.js';
import { coalesce, lengthOf } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { filePeriodOf } from '../rollups/keys.js';
import { type Debts, debtsOf, isAwaited } from './debts.js';

/** Debts that are longer than this are a backfill. For a level, the bound is two of its files. */
const BACKFILL_MS = 7 * DAY_MS;
const PACE_MS_PER_ROW = 1;
/** This pace leaves room within ten minutes for the cut, the sweep's minute, and every level's delay and work. */
const LONGEST_PACE_MS = 6 * MINUTE_MS;
/** Two Lambdas' clocks differ by far less than this. If they differ by more, the sweep wakes the stage. */
const CLOCK_SLACK_MS = 100;

/** Gives the pace of a level that has just written a file of this size. */
export function paceOf({ config, sizes }: Context, level: Level, rowCount: number): number {
  if (config.stages[level].isDelaySet || rowCount <= sizes.smallFile) return 0;
  return Math.min(LONGEST_PACE_MS, (rowCount * PACE_MS_PER_ROW * SIZES.smallFile) / sizes.smallFile);
}

/** Gives the time before which a stage leaves its debts alone, if it waits. A pace counts from the archiving. */
export function putOffUntil(ledger: Debts, stage: DerivedStage): number | undefined {
  const paceMs = STAGES[stage].paceMs ?? ledger.paceMs?.[stage];
  const debts = debtsOf(ledger, stage);
  if (!paceMs || debts.some((debt) => isAwaited(ledger, debt))) return undefined;
  // A backfill's files are written once in any case, so a long wait would save nothing.
  const backfillMs = isLevel(stage) ? 2 * typicalMs(filePeriodOf(stage)) : BACKFILL_MS;
  const waitMs = sumOf(coalesce(debts), lengthOf) > backfillMs ? STAGES[stage].backfillPaceMs : paceMs;
  return waitMs && least(debts.map(({ sinceMs, archivedMs = sinceMs }) => archivedMs + waitMs));
}

export function isPutOff(ledger: Debts, stage: DerivedStage, nowMs: number): boolean {
  return (putOffUntil(ledger, stage) ?? nowMs) > nowMs;
}

/** An early event was for debts that have been paid since. The present debts have an event that is on its way. */
export function isWokenEarly({ config, now, wakesForEachEvent }: Context, ledger: Debts, stage: DerivedStage): boolean {
  const { delayMs } = config.stages[stage];
  if (!wakesForEachEvent || delayMs === 0) return false;
  const dueSinceMs = now() - delayMs + CLOCK_SLACK_MS;
  return debtsOf(ledger, stage).every((debt) => debt.sinceMs > dueSinceMs && !isAwaited(ledger, debt));
}
