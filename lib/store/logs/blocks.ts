// A block: what one log entry's records held, sorted by group, as one segment.

import pMap from 'p-map';
import type { Batch, BatchIdentity } from '../../formats/records/batch.js';
import { HEADER_BYTES, type Section } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import { sumOf } from '../../model/collections.js';
import { weightOf } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { PREFIXES } from '../../model/key-names.js';
import type { Source } from '../../model/source.js';
import { listKeys, MANY_AT_ONCE } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { Command } from '../inbox/markers.js';
import { StoredSegment, USUAL_INDEX_BYTES } from '../stored-segment.js';
import { EMPTY_LOG, isEntered, readLogs, type ShardLog } from './shard-log.js';

export function blockKey(shardId: string, firstSequence: string, lastSequence: string): string {
  return `${PREFIXES.blocks}${shardId}/${firstSequence}-${lastSequence}.seg`;
}

function parseBlockKey(key: string): { shardId: string; firstSequence: string } | undefined {
  const match = /^blocks\/([^/]+)\/(\d+)-\d+\.seg$/.exec(key);
  return match ? { shardId: match[1], firstSequence: match[2] } : undefined;
}

/** A delivery is one batch's or marker's share for one group. Its index labels its sections in the block. */
export interface Delivery extends BatchIdentity {
  readonly group: string;
  /** The delivery's last record arrived at this time, which is when its ends and its command take effect. */
  readonly arrivalMs: number;
  readonly command?: Command;
  readonly derived?: Batch['derived'];
  ends?: Source[];
  rounded?: number;
}

export interface BlockMeta {
  readonly deliveries: readonly Delivery[];
}

export interface Block extends BlockMeta {
  readonly sections: readonly Section[];
}

/** The process that wrote a block still has it in this form. The header has a checksum over all of it. */
interface WrittenBlock extends Block {
  readonly header: Uint8Array;
}

/** A frame takes this much memory for each unit of its weight, with its rows' notes. */
const BYTES_PER_WEIGHT = 12;

/** The block is cached, since the cut mostly follows in the same process and then need not decode it. */
export function writeBlock({ objects, cache }: Context, key: string, block: Block): Promise<void> {
  const { deliveries, sections } = block;
  const bytes = encodeSegment({ deliveries } satisfies BlockMeta, sections);
  const written: WrittenBlock = { deliveries, sections, header: bytes.slice(0, HEADER_BYTES) };
  cache.set(key, written, bytes.length + BYTES_PER_WEIGHT * sumOf(sections, weightOf));
  return objects.put(key, bytes);
}

/** Gives all of a block's deliveries, but only the sections that are for this group. */
export async function readBlock({ objects, config, cache }: Context, key: string, group: Group): Promise<Block> {
  const ofGroup = <T extends { label: string }>(all: readonly T[], { deliveries }: BlockMeta): T[] =>
    all.filter(({ label }) => deliveries[Number(label)].group === group.id);
  const written = cache.get<WrittenBlock>(key);
  if (written) {
    const { deliveries, sections, header } = written;
    if (deliveries.every((delivery) => delivery.group === group.id)) cache.delete(key);
    // A rival may have written the same records another way, as under a new configuration.
    const stored = await objects.get(key, { range: { offset: 0, length: HEADER_BYTES } });
    if (stored && Buffer.compare(stored.bytes, header) === 0)
      return { deliveries, sections: ofGroup(sections, written) };
  }
  const isShared = config.datasets.length > 1 || group.dataset.groups > 1;
  const segment = await StoredSegment.require<BlockMeta>(objects, key, isShared ? USUAL_INDEX_BYTES : undefined);
  return { ...segment.meta, sections: await segment.read(ofGroup(segment.index.sections, segment.meta)) };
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
  const deleteIfSpent = async (key: string): Promise<void> => {
    const block = parseBlockKey(key);
    if (block && !named.has(key) && isEntered(logs.get(block.shardId) ?? EMPTY_LOG, block.firstSequence))
      await context.objects.delete(key);
  };
  await pMap(listKeys(context.objects, PREFIXES.blocks), deleteIfSpent, MANY_AT_ONCE);
}
