import { least, sumOf } from '../../model/collections.js';
import { DAY_MS, MINUTE_MS } from '../../model/time/duration.js';
import { coalesce } from '../../model/time/span.js';
import { debtsOf, isAwaited, type Ledger } from './ledger.js';

/** There is a file for each stream, so this stage waits longer than any other before it rewrites them. */
const SAMPLES_PACE_MS = 3 * MINUTE_MS;
const BACKFILL_MS = 7 * DAY_MS;

/** When the copy should next be brought up to date. */
export function samplesDueAt(ledger: Ledger): number | undefined {
  const debts = debtsOf(ledger, 'samples');
  // A backfill's files are written once in any case, so waiting would save nothing.
  const isBackfill = sumOf(coalesce(debts), ({ from, to }) => to - from) > BACKFILL_MS;
  return least(debts.map((debt) => debt.sinceMs + (isBackfill || isAwaited(ledger, debt) ? 0 : SAMPLES_PACE_MS)));
}
