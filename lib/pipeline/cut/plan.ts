// When a group's next cut is due, and what it takes. Pure functions of the logs and the group's head.

import { greatest, least } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import type { Sizes } from '../../model/sizes.js';
import { HOUR_MS } from '../../model/time/duration.js';
import type { Context } from '../../platform/platform.js';
import type { Head } from '../../store/cuts/head.js';
import { blockKey } from '../../store/keys.js';
import { LONG_LOG_SHARES, type LogView, type ShardLog, type Share, shareCount } from '../../store/logs/shard-log.js';

const CUT_BLOCKS = 200;

export interface UncutBlock extends Share {
  readonly shardId: string;
  readonly key: string;
  /** What arrived up to this time was taken by an earlier cut. */
  readonly afterMs: number;
}

export interface CutPlan {
  /** The cut's own time: it takes all that arrived up to here. */
  readonly timeMs: number;
  /** In order of shard, then sequence. */
  readonly blocks: readonly UncutBlock[];
  readonly cursors: Head['cursors'];
  /** It is as large as a cut may be, so it hands on what it can without waiting for the period. */
  readonly isFull: boolean;
  /** No closed shard holds anything that this cut leaves out, so a command cannot overtake it. */
  readonly coversClosedShards: boolean;
}

export function uncutBlocks(logs: ReadonlyMap<string, ShardLog>, group: Group, head: Head): UncutBlock[] {
  return [...logs].flatMap(([shardId, log]) => {
    const afterMs = head.cursors[shardId] ?? 0;
    return log.entries.flatMap(({ shares, firstSequence, lastSequence }) => {
      const share = shares[group.id];
      if (!share || share.lastMs <= afterMs) return [];
      return [
        {
          ...share,
          firstMs: Math.max(share.firstMs, afterMs + 1),
          shardId,
          afterMs,
          key: blockKey(shardId, firstSequence, lastSequence),
        },
      ];
    });
  });
}

/** The time that the frontier must reach for the next cut, if one is to come. */
export function dueTime(
  { sizes, now }: Pick<Context, 'sizes' | 'now'>,
  logs: ReadonlyMap<string, ShardLog>,
  group: Group,
  head: Head,
): number | undefined {
  const blocks = uncutBlocks(logs, group, head);
  const inLongLogs = blocks.filter(({ shardId }) => shareCount(logs.get(shardId) as ShardLog) > LONG_LOG_SHARES);
  const times = [
    head.wakeAtMs,
    least(blocks.map((block) => block.firstMs + group.dataset.window.periodMs)),
    least(blocks.flatMap(({ commandMs = 0, afterMs }) => (commandMs > afterMs ? [commandMs] : []))),
    greatest(inLongLogs.map((block) => block.lastMs)),
    fullAt(blocks, sizes),
    horizonDueAt(group, head, now()),
  ];
  return least(times.filter((time) => time !== undefined));
}

export function planCut(sizes: Sizes, { logs, live, frontierMs }: LogView, group: Group, head: Head): CutPlan {
  const uncut = uncutBlocks(logs, group, head);
  const fullMs = fullAt(uncut, sizes) ?? Number.POSITIVE_INFINITY;
  const timeMs = Math.min(frontierMs, fullMs);
  const isOpen = (shardId: string): boolean => live.some((shard) => shard.isOpen && shard.id === shardId);
  const cursors = [...logs].map(([shardId, log]) => [
    shardId,
    Math.max(head.cursors[shardId] ?? 0, Math.min(timeMs, log.arrivalMs)),
  ]);
  return {
    timeMs,
    blocks: uncut.filter((block) => block.firstMs <= timeMs),
    cursors: { ...head.cursors, ...Object.fromEntries(cursors) },
    isFull: fullMs <= frontierMs,
    coversClosedShards:
      live.every((shard) => shard.isOpen) && uncut.every((block) => isOpen(block.shardId) || block.lastMs <= timeMs),
  };
}

function fullAt(blocks: readonly UncutBlock[], sizes: Sizes): number | undefined {
  let weight = 0;
  const inOrder = blocks.toSorted((a, b) => a.lastMs - b.lastMs);
  return inOrder.find((block, index) => {
    weight += block.weight;
    return weight >= sizes.cut || index === CUT_BLOCKS;
  })?.lastMs;
}

/** Raw data expires only behind a cut's horizon, so a quiet group is still cut once an hour. */
function horizonDueAt({ dataset }: Group, head: Head, nowMs: number): number | undefined {
  const { raw } = dataset.retentionMs;
  const hourMs = Math.floor(nowMs / HOUR_MS) * HOUR_MS;
  const isBehind = raw !== undefined && head.cut > 0 && (head.horizonMs ?? Number.NEGATIVE_INFINITY) < hourMs - raw;
  return isBehind ? hourMs : undefined;
}
