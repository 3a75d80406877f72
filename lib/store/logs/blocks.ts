// A block: what one log entry's records held, sorted by group, as one segment.

import type { BatchIdentity } from '../../formats/records/batch.js';
import type { Section } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import type { Group } from '../../model/config/lookup.js';
import type { Source } from '../../model/source.js';
import { listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { Command } from '../inbox/markers.js';
import { PREFIXES } from '../keys.js';
import { StoredSegment, USUAL_INDEX_BYTES } from '../stored-segment.js';
import { EMPTY_LOG, isEntered, readLogs, type ShardLog } from './shard-log.js';

export function blockKey(shardId: string, firstSequence: string, lastSequence: string): string {
  return `${PREFIXES.blocks}${shardId}/${firstSequence}-${lastSequence}.seg`;
}

function parseBlockKey(key: string): { shardId: string; firstSequence: string } | undefined {
  const match = /^blocks\/([^/]+)\/(\d+)-\d+\.seg$/.exec(key);
  return match ? { shardId: match[1], firstSequence: match[2] } : undefined;
}

/** One batch's or marker's share for one group. The block's sections are labelled with their delivery's index. */
export interface Delivery extends BatchIdentity {
  readonly group: string;
  /** When the last of it arrived, which is when its ends and its command take effect. */
  readonly arrivalMs: number;
  readonly command?: Command;
  ends?: Source[];
  rounded?: number;
}

export interface BlockMeta {
  readonly deliveries: readonly Delivery[];
}

export interface Block extends BlockMeta {
  readonly sections: readonly Section[];
}

export function writeBlock({ objects }: Context, key: string, { deliveries, sections }: Block): Promise<void> {
  return objects.put(key, encodeSegment({ deliveries } satisfies BlockMeta, sections));
}

/** All of a block's deliveries, but only the sections that are for this group. */
export async function readBlock({ objects, config }: Context, key: string, group: Group): Promise<Block> {
  const isShared = config.datasets.length > 1 || group.dataset.groups > 1;
  const segment = await StoredSegment.require<BlockMeta>(objects, key, isShared ? USUAL_INDEX_BYTES : undefined);
  const { deliveries } = segment.meta;
  const own = segment.index.sections.filter(({ label }) => deliveries[Number(label)].group === group.id);
  return { deliveries, sections: await segment.read(own) };
}

export function namedBlocks(logs: ReadonlyMap<string, ShardLog>): Set<string> {
  return new Set(
    [...logs].flatMap(([id, log]) => log.entries.map((entry) => blockKey(id, entry.firstSequence, entry.lastSequence))),
  );
}

/** Deletes the blocks that no entry names and none can come to name: trimmed ones, and those of failed attempts. */
export async function deleteSpentBlocks(context: Context): Promise<void> {
  const logs = await readLogs(context);
  const named = namedBlocks(logs);
  for await (const key of listKeys(context.objects, PREFIXES.blocks)) {
    const block = parseBlockKey(key);
    if (block && !named.has(key) && isEntered(logs.get(block.shardId) ?? EMPTY_LOG, block.firstSequence))
      await context.objects.delete(key);
  }
}
