// What a group's next cut takes: a pure function of the logs and the group's head.

import type { Group } from '../../model/config/lookup.js';
import type { Sizes } from '../../model/sizes.js';
import type { Head } from '../../store/cuts/head.js';
import type { LogView } from '../../store/logs/frontier.js';
import { GONE_LOG_LIFETIME_MS } from '../../store/logs/gone-shards.js';
import { fullAt, type UncutBlock, uncutBlocks } from '../../store/progress/due.js';

export interface CutPlan {
  /** The cut takes all that arrived up to this time. */
  readonly timeMs: number;
  /** The blocks are in order of shard, and then of sequence number. */
  readonly blocks: readonly UncutBlock[];
  readonly cursors: Head['cursors'];
  /** A full cut is as large as a cut may be, so it hands on what it can without waiting for the period. */
  readonly isFull: boolean;
  /** No closed shard holds anything that this cut leaves out, so a command cannot overtake it. */
  readonly coversClosedShards: boolean;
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
  // A cursor outlives its log only for a while. The head may be newer than the logs, and know of one that they lack.
  const recent = Object.entries(head.cursors).filter(([, ms]) => ms > timeMs - GONE_LOG_LIFETIME_MS);
  return {
    timeMs,
    blocks: uncut.filter((block) => block.firstMs <= timeMs),
    cursors: Object.fromEntries([...recent, ...cursors]),
    isFull: fullMs <= frontierMs,
    coversClosedShards:
      live.every((shard) => shard.isOpen) && uncut.every((block) => isOpen(block.shardId) || block.lastMs <= timeMs),
  };
}

/** Gives the same cut, but taking only what arrived up to a time. */
export function endingAt(plan: CutPlan, head: Head, timeMs: number): CutPlan {
  if (timeMs >= plan.timeMs) return plan;
  const cursors = Object.entries(plan.cursors).map(([shardId, ms]) => [
    shardId,
    Math.max(head.cursors[shardId] ?? 0, Math.min(ms, timeMs)),
  ]);
  return {
    timeMs,
    blocks: plan.blocks.filter(({ firstMs }) => firstMs <= timeMs),
    cursors: Object.fromEntries(cursors),
    isFull: false,
    coversClosedShards: false,
  };
}

/** Gives the same cut, but with these blocks counted as taken whole. */
export function pastBlocks(plan: CutPlan, blocks: readonly UncutBlock[]): CutPlan {
  const cursors = { ...plan.cursors };
  for (const { shardId, lastMs } of blocks) cursors[shardId] = Math.max(cursors[shardId] ?? 0, lastMs);
  return { ...plan, cursors };
}
