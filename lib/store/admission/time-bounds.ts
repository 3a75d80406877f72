// Which samples a cut refuses for their time. `replay` asks the same, so that it resends only what would be taken.

import { lowerBound } from '../../model/collections.js';
import type { Rows } from '../../model/columns/rows.js';
import type { Dataset } from '../../model/config/types.js';
import type { Head } from '../cuts/head.js';
import type { SessionState } from '../cuts/state.js';
import { keptFrom } from '../ledgers/expired.js';
import type { Ledger } from '../ledgers/ledger.js';
import type { SetAsideLabel } from '../rejects/rejects.js';

/** This is what one cut knows of its group's retention. */
export interface TimeBounds {
  readonly dataset: Dataset;
  readonly horizonMs: number | undefined;
  /** Raw data before this has been deleted, or is about to be. */
  readonly expiredBeforeMs: number;
}

/** When retention has been lengthened, the sweep reopens the ledger, and the horizon falls back to its watermark. */
export function timeBoundsOf(dataset: Dataset, head: Head, ledger: Ledger): TimeBounds {
  const isReopened = (ledger.reopened ?? 0) > (head.reopened ?? 0);
  return {
    dataset,
    horizonMs: isReopened ? ledger.expiredBefore.raw : head.horizonMs,
    expiredBeforeMs: keptFrom([ledger], 'raw'),
  };
}

export function refusalForTime(
  { dataset, horizonMs, expiredBeforeMs }: TimeBounds,
  ms: number,
  arrivalMs: number,
): SetAsideLabel | undefined {
  if (ms > arrivalMs + dataset.maxFutureMs) return 'future';
  if (ms < arrivalMs - (dataset.retentionMs.raw ?? Number.POSITIVE_INFINITY)) return 'expired';
  if (horizonMs === undefined || ms >= horizonMs) return undefined;
  return ms < expiredBeforeMs ? 'expired:deleted' : 'expired';
}

/** Counts how many of a run's first rows are late. */
export function lateRowsOf({ last }: Pick<SessionState, 'last'>, { times }: Rows): number {
  return last === undefined ? 0 : lowerBound(times, BigInt(last) + 1n);
}
