// What the flush Lambda does with a shard's records: the flush stage enters them, and the cut stage follows at once.

import { messageOf } from '../model/errors.js';
import type { Context, InboxRecord } from '../platform/platform.js';
import { checkPairing } from '../store/pairing/check.js';
import { cutWhatIsDue } from './cut/stage.js';
import { enterRecords } from './flush/stage.js';

/** Throws only while some record is not entered, so that a batch is delivered again only if it has to be. */
export async function deliverRecords(
  context: Context,
  shardId: string,
  records: readonly InboxRecord[],
): Promise<void> {
  await checkPairing(context);
  for await (const { log, groups, early, isRedelivered } of enterRecords(context, shardId, records)) {
    try {
      for (const timer of early) await context.setTimer(timer, timer.dueMs - log.arrivalMs);
      // A cut may be what killed the last delivery. If it ran again here, it would hold up the shard for every group.
      await cutWhatIsDue(context, groups, isRedelivered ? 0 : undefined);
    } catch (error) {
      context.log.warn('A cut failed, and is left to the sweep', { shardId, error: messageOf(error) });
    }
  }
}
