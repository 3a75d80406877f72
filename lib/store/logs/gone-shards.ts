// Every cut reads all logs, and a stream that scales itself makes new shards for ever. So those of gone shards expire.

import { PARTITIONS } from '../../model/key-names.js';
import { DAY_MS } from '../../model/time/duration.js';
import { updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { EMPTY_LOG, REPLAYABLE_MS, type ShardLog } from './shard-log.js';

/** The log is kept for this long, since a replay of a failed batch still goes by it. */
export const GONE_LOG_LIFETIME_MS = REPLAYABLE_MS + DAY_MS;

/** A listed shard keeps its log, which alone says that it has been read. A new entry makes a log last again. */
export async function expireGoneLogs(context: Context, logs: ReadonlyMap<string, ShardLog>): Promise<void> {
  const isSpent = ({ drainedAt, entries, isGone }: ShardLog): boolean =>
    drainedAt !== undefined && entries.length === 0 && !isGone;
  const spent = [...logs].flatMap(([shardId, log]) => (isSpent(log) ? shardId : []));
  if (spent.length === 0) return;
  const listed = new Set((await context.inbox.shards()).map(({ id }) => id));
  for (const shardId of spent.filter((id) => !listed.has(id)))
    await updateItem(
      context.items,
      PARTITIONS.logs,
      shardId,
      EMPTY_LOG,
      (log) => (isSpent(log) ? { ...log, isGone: true } : undefined),
      context.now() + GONE_LOG_LIFETIME_MS,
    );
}
