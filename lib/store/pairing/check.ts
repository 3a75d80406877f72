// Whether the bucket and the items belong together. Whatever writes to either asks first.
import { MismatchError } from '../../model/errors.js';
import { MINUTE_MS, SECOND_MS } from '../../model/time/duration.js';
import type { Context } from '../../platform/platform.js';
import { compareContents } from './contents.js';
import { comparePairings } from './pairing.js';

interface Finding {
  readonly timeMs: number;
  readonly cause?: string;
}

const CACHE_KEY = 'pairing';
const MATCH_HOLDS_MS = MINUTE_MS;
const MISMATCH_HOLDS_MS = 5 * SECOND_MS;

/** Throws `MismatchError` unless the bucket and the items belong together. */
export async function checkPairing(context: Context, maxAgeMs?: number): Promise<void> {
  const mismatch = await mismatchOf(context, maxAgeMs);
  if (mismatch) throw new MismatchError(mismatch);
}

/** Says what is wrong and what to do, if anything. A process compares the contents once, and then only pairings. */
export async function mismatchOf(context: Context, maxAgeMs: number = MATCH_HOLDS_MS): Promise<string | undefined> {
  const timeMs = context.now();
  let finding = context.cache.get<Finding>(CACHE_KEY);
  if (
    !finding ||
    Math.abs(timeMs - finding.timeMs) >= Math.min(maxAgeMs, finding.cause ? MISMATCH_HOLDS_MS : maxAgeMs)
  ) {
    const hasMatched = finding && !finding.cause;
    const cause = (await comparePairings(context)) ?? (hasMatched ? undefined : await compareContents(context));
    finding = context.cache.set(CACHE_KEY, { timeMs, cause }, cause?.length ?? 0);
  }
  return (
    finding.cause &&
    `The bucket and the table (in a data folder, bucket/ and table.log) do not belong together: ${finding.cause}. Nothing is written or deleted until a pair from one moment is in place: adopt both, or restore both from one backup`
  );
}
