import { messageOf } from '../../model/errors.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context, StreamRecord, Timer } from '../../platform/platform.js';
import { readHeads } from '../../store/cuts/head.js';
import { recordShape } from '../../store/dataset-shapes.js';
import { blockKey } from '../../store/keys.js';
import {
  EMPTY_LOG,
  isEntered,
  LOG_PARTITION,
  LONG_LOG_SHARES,
  type ShardLog,
  shareCount,
  trimLog,
} from '../../store/logs/shard-log.js';
import { cutWhatIsDue } from '../cut/stage.js';
import { BlockBuilder } from './block-builder.js';
import { readRecords } from './inbox-records.js';

/** Past this a log waits for cuts, and its records wait in the stream. DynamoDB's own limit is 400 KB. */
const LOG_BYTES = 300 * 1024;

interface Entered {
  readonly log: ShardLog;
  /** The groups that got something. */
  readonly groups: readonly string[];
  /** Timers whose tick arrived before it was due, by the stream's clock. */
  readonly early: readonly Timer[];
}

/** Throws only while some record is not entered, so that a batch is delivered again only if it has to be. */
export async function flushRecords(context: Context, shardId: string, records: readonly StreamRecord[]): Promise<void> {
  for (let isDone = records.length === 0; !isDone; ) {
    const entered = await untilUncontested(() => enterNext(context, shardId, records));
    isDone = isEntered(entered.log, records[records.length - 1].sequence);
    try {
      for (const timer of entered.early) await context.setTimer(timer, timer.dueMs - entered.log.arrivalMs);
      await cutWhatIsDue(context, entered.groups);
    } catch (error) {
      context.log.warn('A cut failed, and is left to the sweep', { shardId, error: messageOf(error) });
    }
  }
}

async function enterNext(context: Context, shardId: string, delivered: readonly StreamRecord[]): Promise<Entered> {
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
  const block = builder.encode();
  if (block) await context.objects.put(blockKey(shardId, entry.firstSequence, entry.lastSequence), block);
  const next = { lastSequence: entry.lastSequence, arrivalMs, entries: block ? [...log.entries, entry] : log.entries };
  await context.table.put(LOG_PARTITION, shardId, next, { ifRevision: revision });
  return { log: next, groups: Object.keys(entry.shares), early };
}

async function logWithRoom(context: Context, shardId: string): Promise<{ log: ShardLog; revision: number }> {
  let item = await context.table.get<ShardLog>(LOG_PARTITION, shardId);
  if (item && shareCount(item.value) > LONG_LOG_SHARES) {
    await trimLog(context, shardId, item.value, await readHeads(context));
    item = await context.table.get<ShardLog>(LOG_PARTITION, shardId);
    if (JSON.stringify(item).length > LOG_BYTES)
      throw new Error(`The log of ${shardId} is full: cuts are failing, or another shard is far behind`);
  }
  return { log: item?.value ?? EMPTY_LOG, revision: item?.revision ?? 0 };
}
