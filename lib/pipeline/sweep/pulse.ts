// A mapping that has stopped reports nothing, and nor does one whose stream is quiet. So a pulse keeps the stream from
// going quiet, and an alarm can go by the silence.
import { greatest } from '../../model/collections.js';
import { messageOf } from '../../model/errors.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import type { Context } from '../../platform/platform.js';
import { sendMarker } from '../../store/inbox/markers.js';
import { readLogs } from '../../store/logs/shard-log.js';

const LONGEST_QUIET_MS = 4.5 * MINUTE_MS;

/** Sends an empty marker, unless something has been read lately. Its failure must not hold up the sweep. */
export async function sendPulse(context: Context): Promise<void> {
  try {
    const lastReadMs = greatest([...(await readLogs(context)).values()].map((log) => log.arrivalMs)) ?? 0;
    if (context.now() - lastReadMs < LONGEST_QUIET_MS) return;
    const shard = (await context.inbox.shards()).find(({ isOpen }) => isOpen);
    if (shard) await sendMarker(context, shard, {});
  } catch (error) {
    context.log.warn('A marker could not be sent', { error: messageOf(error) });
  }
}
