// What waits for a group's next cut, and when that is due. The cut stage, the sweep and `status` all go by this.

import { greatest, groupBy, least } from '../../model/collections.js';
import { isDoctors } from '../../model/config/doctor.js';
import type { Group } from '../../model/config/lookup.js';
import type { Sizes } from '../../model/sizes.js';
import { HOUR_MS } from '../../model/time/duration.js';
import type { Context } from '../../platform/platform.js';
import type { Head } from '../cuts/head.js';
import { blockKey } from '../logs/blocks.js';
import { isLong, type ShardLog, type Share } from '../logs/shard-log.js';

const CUT_BLOCKS = 200;

export interface UncutBlock extends Share {
  readonly shardId: string;
  readonly key: string;
  /** What arrived up to this time was taken by an earlier cut. */
  readonly afterMs: number;
  /** An earlier cut ended within the block. `firstMs` is then the earliest that the rest can have arrived. */
  readonly isPartlyCut: boolean;
}

export function uncutBlocks(logs: ReadonlyMap<string, ShardLog>, group: Group, head: Head): UncutBlock[] {
  return [...logs].flatMap(([shardId, log]) => {
    const afterMs = head.cursors[shardId] ?? 0;
    return log.entries.flatMap(({ shares, firstSequence, lastSequence }) => {
      const share = shares[group.id];
      if (!share || share.lastMs <= afterMs) return [];
      const isPartlyCut = share.firstMs <= afterMs;
      const firstMs = isPartlyCut ? afterMs + 1 : share.firstMs;
      return [
        { ...share, firstMs, isPartlyCut, shardId, afterMs, key: blockKey(shardId, firstSequence, lastSequence) },
      ];
    });
  });
}

/** Gives the time that the frontier must reach for the next cut, if one is to come. */
export function dueTime(
  { sizes, now }: Pick<Context, 'sizes' | 'now'>,
  logs: ReadonlyMap<string, ShardLog>,
  group: Group,
  head: Head,
): number | undefined {
  const blocks = uncutBlocks(logs, group, head);
  // Each long log makes a cut due by itself, since a full log stops the frontier short of the logs that are ahead.
  const endsOfLongLogs = [...groupBy(blocks, (block) => block.shardId)]
    .filter(([shardId]) => isLong(logs.get(shardId) as ShardLog, sizes))
    .flatMap(([, ofShard]) => greatest(ofShard.map((block) => block.lastMs)) ?? []);
  const times = [
    head.wakeAtMs,
    least(blocks.map((block) => block.firstMs + group.dataset.window.periodMs)),
    least(blocks.flatMap(({ commandMs = 0, afterMs }) => (commandMs > afterMs ? [commandMs] : []))),
    least(endsOfLongLogs),
    fullAt(blocks, sizes),
    horizonDueAt(group, head, now()),
  ];
  return least(times.filter((time) => time !== undefined));
}

export function fullAt(blocks: readonly UncutBlock[], sizes: Sizes): number | undefined {
  let weight = 0;
  const inOrder = blocks.toSorted((a, b) => a.lastMs - b.lastMs);
  return inOrder.find((block, index) => {
    weight += block.weight;
    return weight >= sizes.cut || index === CUT_BLOCKS;
  })?.lastMs;
}

/** Raw data expires only behind a cut's horizon, so a quiet group is cut once an hour. The doctor's never needs it. */
function horizonDueAt({ dataset }: Group, head: Head, nowMs: number): number | undefined {
  if (isDoctors(dataset)) return undefined;
  const { raw } = dataset.retentionMs;
  const hourMs = Math.floor(nowMs / HOUR_MS) * HOUR_MS;
  const isBehind = raw !== undefined && head.cut > 0 && (head.horizonMs ?? Number.NEGATIVE_INFINITY) < hourMs - raw;
  return isBehind ? hourMs : undefined;
}

export function setTimer(context: Context, group: Group, dueMs: number): Promise<void> {
  return context.setTimer({ dataset: group.dataset.name, group: group.index, dueMs }, dueMs - context.now());
}
