// How far cuts may go: the arrival time that every shard has passed.
import { least } from '../../model/collections.js';
import { PARTITIONS } from '../../model/key-names.js';
import { updateItem } from '../../platform/operations.js';
import type { Context, Shard } from '../../platform/platform.js';
import { EMPTY_LOG, readLogs, type ShardLog, shiftAt } from './shard-log.js';

export interface LogView {
  readonly logs: ReadonlyMap<string, ShardLog>;
  /** These shards may still bring records. */
  readonly live: readonly Shard[];
  /** No live shard will bring a record that arrived before this. */
  readonly frontierMs: number;
}

/**
 * All of a shard's records arrived after all of its ancestors'. So while one of those is live, it speaks for the shard.
 * The shard must not hold the frontier itself: Lambda may leave it unread until the ancestor is read to its end, and
 * the ancestor's log has room for that only as cuts are made.
 */
export async function viewLogs(context: Context): Promise<LogView> {
  const [logs, shards] = await Promise.all([readLogs(context), context.inbox.shards()]);
  const logOf = (shard: Shard): ShardLog => logs.get(shard.id) ?? EMPTY_LOG;
  const live = new Map<string, Shard>();
  const leading: Shard[] = [];
  for (const shard of parentsFirst(shards)) {
    // Even an empty shard stays live behind its parent, so that its own children wait too.
    const isBehindParent = shard.parents.some((id) => live.has(id));
    if (!isBehindParent && !shard.isOpen && (await hasDrained(context, shard, logOf(shard)))) continue;
    live.set(shard.id, shard);
    if (!isBehindParent) leading.push(shard);
  }
  return { logs, live: [...live.values()], frontierMs: least(leading.map((shard) => logOf(shard).arrivalMs)) ?? 0 };
}

function parentsFirst(shards: readonly Shard[]): Set<Shard> {
  const byId = new Map(shards.map((shard) => [shard.id, shard]));
  const ordered = new Set<Shard>();
  const add = (shard: Shard | undefined): void => {
    if (!shard || ordered.has(shard)) return;
    for (const id of shard.parents) add(byId.get(id));
    ordered.add(shard);
  };
  for (const shard of shards) add(shard);
  return ordered;
}

async function hasDrained(context: Context, shard: Shard, log: ShardLog): Promise<boolean> {
  if (log.drainedAt === shard.end) return true;
  const last = log.lastSequence && String(BigInt(log.lastSequence) - shiftAt(log, log.arrivalMs));
  if (!(await context.inbox.isDrained(shard.id, last))) return false;
  await updateItem(context.items, PARTITIONS.logs, shard.id, EMPTY_LOG, (current) =>
    current.drainedAt === shard.end ? undefined : { ...current, drainedAt: shard.end },
  );
  return true;
}
