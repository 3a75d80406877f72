import { untilUncontested } from '../../platform/operations.js';
import type { Context, InboxRecord, Timer } from '../../platform/platform.js';
import { readHeads } from '../../store/cuts/head.js';
import { recordShape } from '../../store/dataset-shapes.js';
import { blockKey, writeBlock } from '../../store/logs/blocks.js';
import {
  isEntered,
  LONG_LOG_SHARES,
  readLog,
  replaceLog,
  type ShardLog,
  shareCount,
  trimLog,
} from '../../store/logs/shard-log.js';
import { BlockBuilder } from './block-builder.js';
import { readRecords } from './inbox-records.js';

/** Past this a log waits for cuts, and its records wait in the inbox. DynamoDB's own limit is 400 KB. */
const LOG_BYTES = 300 * 1024;

interface Entered {
  readonly log: ShardLog;
  /** The groups that got something. */
  readonly groups: readonly string[];
  /** Timers whose tick arrived before it was due, by the inbox's clock. */
  readonly early: readonly Timer[];
}

/** Enters a shard's records in its log, as many at a time as make one block, and yields after each entry. */
export async function* enterRecords(
  context: Context,
  shardId: string,
  records: readonly InboxRecord[],
): AsyncGenerator<Entered> {
  for (let isDone = records.length === 0; !isDone; ) {
    const entered = await untilUncontested(() => enterNext(context, shardId, records));
    isDone = isEntered(entered.log, records[records.length - 1].sequence);
    yield entered;
  }
}

async function enterNext(context: Context, shardId: string, delivered: readonly InboxRecord[]): Promise<Entered> {
  const { log, revision } = await logWithRoom(context, shardId);
  const firstNew = delivered.findIndex((record) => !isEntered(log, record.sequence));
  const records = firstNew < 0 ? [] : delivered.slice(firstNew);
  if (records.length === 0)
    return { log, groups: log.entries.flatMap((entry) => Object.keys(entry.shares)), early: [] };

  const { arrived, count, arrivalMs } = readRecords(context, records, log.arrivalMs);
  const builder = new BlockBuilder(context.config, context.sizes.key);
  const early: Timer[] = [];
  for (const item of arrived) {
    if ('batch' in item) builder.addBatch(item);
    else if (item.marker.command) builder.addCommand(item.marker.command, item.arrivalMs);
    else if (item.marker.timer && item.marker.timer.dueMs > arrivalMs) early.push(item.marker.timer);
  }
  for (const dataset of builder.datasets) await recordShape(context, dataset);

  const entry = {
    firstSequence: records[0].sequence,
    lastSequence: records[count - 1].sequence,
    shares: builder.shares,
  };
  const block = builder.build();
  if (block) await writeBlock(context, blockKey(shardId, entry.firstSequence, entry.lastSequence), block);
  const next = { lastSequence: entry.lastSequence, arrivalMs, entries: block ? [...log.entries, entry] : log.entries };
  await replaceLog(context, shardId, next, revision);
  return { log: next, groups: Object.keys(entry.shares), early };
}

async function logWithRoom(context: Context, shardId: string): Promise<{ log: ShardLog; revision: number }> {
  const found = await readLog(context, shardId);
  if (shareCount(found.log) <= LONG_LOG_SHARES) return found;
  await trimLog(context, shardId, found.log, await readHeads(context));
  const trimmed = await readLog(context, shardId);
  if (JSON.stringify(trimmed).length > LOG_BYTES)
    throw new Error(`The log of ${shardId} is full: cuts are failing, or another shard is far behind`);
  return trimmed;
}
