// Each shard's log: how far the shard has been read, and the blocks that some group has yet to cut.
import { sumOf } from '../../model/collections.js';
import { PARTITIONS } from '../../model/key-names.js';
import type { Sizes } from '../../model/sizes.js';
import { DAY_MS, MINUTE_MS } from '../../model/time/duration.js';
import { queryAll, updateItem } from '../../platform/operations.js';
import type { Context, InboxRecord } from '../../platform/platform.js';
import type { Heads } from '../cuts/head.js';

/** A share is what one entry holds for one group. */
export interface Share {
  readonly firstMs: number;
  readonly lastMs: number;
  /** The weight is the number of samples, with long texts counted by their size. */
  readonly weight: number;
  /** The share's last command arrived at this time. */
  readonly commandMs?: number;
}

export interface LogEntry {
  readonly firstSequence: string;
  readonly lastSequence: string;
  /** The shares are listed by group id. */
  readonly shares: Readonly<Record<string, Share>>;
}

/**
 * A stream that is deleted and made again has the same shard ids, and may have lower sequence numbers. The log goes on,
 * and adds `shift` to the numbers of the records that arrived after `afterMs`. So its own numbers, and the keys of its
 * blocks, only ever rise.
 */
interface Restart {
  readonly afterMs: number;
  readonly shift: string;
}

export interface ShardLog {
  readonly lastSequence?: string;
  /** This is the latest arrival that is entered. All later entries are later, so a time says how much has been cut. */
  readonly arrivalMs: number;
  readonly entries: readonly LogEntry[];
  /** This is the `end` of the shard, once it is closed and all of it is entered. */
  readonly drainedAt?: string;
  /** The stream no longer lists the shard, and the log is set to expire. */
  readonly isGone?: boolean;
  readonly restarts?: readonly Restart[];
}

export const EMPTY_LOG: ShardLog = { arrivalMs: 0, entries: [] };
/** A failed batch can be replayed for this long, so the log must know for as long which records it entered. */
export const REPLAYABLE_MS = 90 * DAY_MS;

const SEQUENCE_DIGITS = 129;
/** Arrival times within a shard fall back by far less than this. */
const ARRIVAL_DISORDER_MS = MINUTE_MS;

export function isLong(log: ShardLog, sizes: Sizes): boolean {
  return sumOf(log.entries, (entry) => Object.keys(entry.shares).length) > sizes.longLog;
}

export function isEntered(log: ShardLog, sequence: string): boolean {
  return log.lastSequence !== undefined && BigInt(sequence) <= BigInt(log.lastSequence);
}

/** A record that is delivered again has the arrival time that it had. So one that is newer than the log is new, whatever its number. */
export function hasRecord(log: ShardLog, record: InboxRecord): boolean {
  return record.arrivalMs <= log.arrivalMs && isEntered(log, String(numberIn(log, record)));
}

/** Makes the log ready for a record that it lacks. If the record's number has been passed, that takes a restart. */
export function readyFor(log: ShardLog, record: InboxRecord): ShardLog {
  if (!isEntered(log, String(numberIn(log, record)))) return log;
  const restart = {
    afterMs: Math.max(log.arrivalMs, record.arrivalMs - ARRIVAL_DISORDER_MS),
    shift: String(BigInt(log.lastSequence ?? 0) + 1n),
  };
  return { ...log, restarts: [...(log.restarts ?? []), restart] };
}

export function shiftAt(log: ShardLog, arrivalMs: number): bigint {
  return BigInt(log.restarts?.findLast(({ afterMs }) => afterMs < arrivalMs)?.shift ?? 0);
}

function numberIn(log: ShardLog, { sequence, arrivalMs }: InboxRecord): bigint {
  return BigInt(sequence) + shiftAt(log, arrivalMs);
}

export async function readLogs({ items }: Context): Promise<Map<string, ShardLog>> {
  return new Map((await queryAll<ShardLog>(items, PARTITIONS.logs)).map(({ sort, value }) => [sort, value]));
}

export async function readLog({ items }: Context, shardId: string): Promise<{ log: ShardLog; revision: number }> {
  const { value = EMPTY_LOG, revision = 0 } = (await items.get<ShardLog>(PARTITIONS.logs, shardId)) ?? {};
  return { log: value, revision };
}

/** Throws `ConflictError` unless the log is still at the revision that was read. */
export function replaceLog({ items }: Context, shardId: string, log: ShardLog, revision: number): Promise<void> {
  return items.put(PARTITIONS.logs, shardId, log, { ifRevision: revision });
}

/** Drops the entries that every group has cut. */
export async function trimLog(context: Context, shardId: string, log: ShardLog, heads: Heads): Promise<void> {
  const isCut = (entry: LogEntry): boolean =>
    Object.entries(entry.shares).every(([group, share]) => share.lastMs <= (heads.get(group)?.cursors[shardId] ?? 0));
  const done = log.entries.filter(isCut);
  if (done.length === 0) return;
  if (context.inbox.discardsFailures) {
    const ranges = done.map((entry) => [entry.firstSequence, entry.lastSequence]);
    const sort = `${done[done.length - 1].lastSequence.padStart(SEQUENCE_DIGITS, '0')}/${done.length}`;
    await context.items.put(PARTITIONS.entered(shardId), sort, ranges, {
      expiresAtMs: context.now() + REPLAYABLE_MS + DAY_MS,
    });
  }
  const trimmed = new Set(done.map((entry) => entry.lastSequence));
  await updateItem(context.items, PARTITIONS.logs, shardId, EMPTY_LOG, (current) => {
    const entries = current.entries.filter((entry) => !trimmed.has(entry.lastSequence));
    return entries.length < current.entries.length ? { ...current, entries } : undefined;
  });
}

/** Tells for each record of a batch that Lambda gave up whether a write whose reply was lost entered it anyway. */
export async function enteredAmong(
  context: Context,
  shardId: string,
  records: readonly InboxRecord[],
): Promise<boolean[]> {
  // The log comes first: entries move from it into the receipts, and never back.
  const { log } = await readLog(context, shardId);
  const sequences = records.map((record) => numberIn(log, record));
  const from = String(sequences[0]).padStart(SEQUENCE_DIGITS, '0');
  const receipts = await queryAll<string[][]>(context.items, PARTITIONS.entered(shardId), { from, limit: 1000 });
  const ranges = [
    ...log.entries.map((entry) => [entry.firstSequence, entry.lastSequence]),
    ...receipts.flatMap(({ value }) => value),
  ];
  const bounds = ranges.map((range) => range.map(BigInt));
  return sequences.map((sequence) => bounds.some(([first, last]) => first <= sequence && sequence <= last));
}
