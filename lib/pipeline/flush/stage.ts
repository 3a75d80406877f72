import type { Sizes } from '../../model/sizes.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context, InboxRecord, Timer } from '../../platform/platform.js';
import { readHeads } from '../../store/cuts/head.js';
import { blockKey, writeBlock } from '../../store/logs/blocks.js';
import {
  hasRecord,
  isLong,
  readLog,
  readyFor,
  replaceLog,
  type ShardLog,
  shiftAt,
  trimLog,
} from '../../store/logs/shard-log.js';
import { recordSettings } from '../../store/stored-settings.js';
import { BlockBuilder } from './block-builder.js';
import { readRecords } from './inbox-records.js';

/** When a log is full, the records wait in the inbox and are delivered again. */
export class LogFullError extends Error {
  override readonly name: string = 'LogFullError';
}

interface Entered {
  readonly log: ShardLog;
  /** These groups got new records. */
  readonly groups: readonly string[];
  /** The ticks of these timers arrived before they were due, by the inbox's clock. */
  readonly early: readonly Timer[];
  readonly isRefused?: boolean;
  /** The log had all of the records already. */
  readonly isRedelivered?: boolean;
}

/** Enters a shard's records in its log, as many at a time as make one block, and yields after each entry. */
export async function* enterRecords(
  context: Context,
  shardId: string,
  records: readonly InboxRecord[],
): AsyncGenerator<Entered> {
  for (let isDone = records.length === 0; !isDone; ) {
    const entered = await untilUncontested(() => enterNext(context, shardId, records));
    isDone = hasRecord(entered.log, records[records.length - 1]);
    // The cut stage follows even when the log is full, since only cuts make room in it.
    yield entered;
    if (entered.isRefused)
      throw new LogFullError(`The log of ${shardId} is full: cuts are failing, or another shard is far behind`);
  }
}

async function enterNext(context: Context, shardId: string, delivered: readonly InboxRecord[]): Promise<Entered> {
  const { log, revision } = await trimmedLog(context, shardId);
  const firstNew = delivered.findIndex((record) => !hasRecord(log, record));
  const records = firstNew < 0 ? [] : delivered.slice(firstNew);
  // A full log refuses only new records: Lambda may leave a shard's children unread until its last batch succeeds.
  const isRefused = records.length > 0 && isFull(log, context.sizes);
  if (records.length === 0 || isRefused)
    return {
      log,
      groups: log.entries.flatMap((entry) => Object.keys(entry.shares)),
      early: [],
      isRefused,
      isRedelivered: !isRefused,
    };

  const { arrived, count, arrivalMs } = readRecords(context, records, log.arrivalMs);
  const builder = new BlockBuilder(context.config, context.sizes.key);
  const early: Timer[] = [];
  for (const item of arrived) {
    if ('batch' in item) builder.addBatch(item);
    else if (item.marker.command) builder.addCommand(item.marker.command, item.arrivalMs);
    else if (item.marker.timer && item.marker.timer.dueMs > arrivalMs) early.push(item.marker.timer);
  }
  for (const dataset of builder.datasets) await recordSettings(context, dataset);

  const ready = readyFor(log, records[0]);
  const shift = shiftAt(ready, records[0].arrivalMs);
  const entry = {
    firstSequence: String(BigInt(records[0].sequence) + shift),
    lastSequence: String(BigInt(records[count - 1].sequence) + shift),
    shares: builder.shares,
  };
  const block = builder.build();
  if (block) await writeBlock(context, blockKey(shardId, entry.firstSequence, entry.lastSequence), block);
  const entries = block ? [...log.entries, entry] : log.entries;
  const next = { lastSequence: entry.lastSequence, arrivalMs, entries, restarts: ready.restarts };
  await replaceLog(context, shardId, next, revision);
  return { log: next, groups: Object.keys(entry.shares), early };
}

async function trimmedLog(context: Context, shardId: string): Promise<{ log: ShardLog; revision: number }> {
  const found = await readLog(context, shardId);
  if (!isLong(found.log, context.sizes)) return found;
  await trimLog(context, shardId, found.log, await readHeads(context));
  return readLog(context, shardId);
}

function isFull(log: ShardLog, sizes: Sizes): boolean {
  return isLong(log, sizes) && JSON.stringify(log).length > sizes.logBytes;
}
