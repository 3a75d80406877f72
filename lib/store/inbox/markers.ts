// Markers are the records that Millrace itself sends through the inbox, so that they take their place among the data.

import { concatBytes, startsWith, toUtf8 } from '../../formats/bytes.js';
import { parseJson } from '../../formats/segment/texts.js';
import { type Group, groupAt, groupsHolding } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { FormatError } from '../../model/errors.js';
import { checkFormatVersion, FORMAT_VERSION } from '../../model/version.js';
import { type Context, type OutgoingRecord, type Shard, ThrottledError, type Timer } from '../../platform/platform.js';

const MAGIC = [0x89, 0x4d, 0x52, 0x4b];
const ACTIONS = ['flush', 'flushAll', 'close', 'closeAll', 'abandon', 'reset', 'delete', 'compact'] as const;
const THROTTLED_ATTEMPTS = 6;

export interface Command {
  readonly id: string;
  readonly action: (typeof ACTIONS)[number];
  readonly dataset: string;
  /** A flush that names no sessions is for all of them. */
  readonly sessions?: readonly string[];
  /** A delete names its order here. */
  readonly order?: string;
  /** One copy goes through each open shard, behind all that the shard had acknowledged. It acts once all are in. */
  readonly copy: number;
  readonly copies: number;
}

/** A marker with neither member only moves its shard's log on to the present. */
export interface Marker {
  readonly command?: Command;
  readonly timer?: Timer;
}

/** A command goes to its sessions' groups, and always to the first, which keeps unreadable input. */
export function groupsOfCommand(dataset: Dataset, { sessions }: Pick<Command, 'sessions'>): Group[] {
  const holding = groupsHolding(dataset, sessions);
  return holding.some(({ index }) => index === 0) ? holding : [...holding, groupAt(dataset, 0)];
}

export function isMarker(bytes: Uint8Array): boolean {
  return startsWith(bytes, MAGIC);
}

export function decodeMarker(bytes: Uint8Array): Marker {
  const {
    version = 0,
    command,
    timer,
  } = (parseJson(bytes.subarray(MAGIC.length)) ?? {}) as Marker & { version?: number };
  checkFormatVersion(version);
  if ((command && !isCommand(command)) || (timer && !Number.isFinite(timer.dueMs)))
    throw new FormatError('the marker has the wrong shape');
  return { command, timer };
}

export async function sendMarker(context: Context, shard: Shard, marker: Marker): Promise<void> {
  const data = concatBytes([Uint8Array.from(MAGIC), toUtf8(JSON.stringify({ version: FORMAT_VERSION, ...marker }))]);
  await putPatiently(context, { data, partitionKey: 'marker', hashKey: shard.hashKey });
}

/** Retries only when throttled: that is the one failure after which the record is known not to be stored. */
export async function putPatiently(context: Context, record: OutgoingRecord): Promise<string> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await context.inbox.put(record);
    } catch (error) {
      if (!(error instanceof ThrottledError) || attempt === THROTTLED_ATTEMPTS) throw error;
      await context.sleep(50 * 2 ** attempt);
    }
  }
}

function isCommand({ id, action, dataset, sessions = [], order = id, copy, copies }: Command): boolean {
  const hasNames =
    Array.isArray(sessions) && [id, order, dataset, ...sessions].every((name) => typeof name === 'string');
  return (
    hasNames &&
    [id, order].every((name) => /^[\w-]{1,64}$/.test(name)) &&
    ACTIONS.includes(action) &&
    Number.isInteger(copy) &&
    copy >= 0 &&
    copy < copies
  );
}

export type Outcome = 'done' | 'unknown_session' | 'samples_pending';

export interface CommandResult {
  readonly id: string;
  readonly outcome: Outcome;
  /** The command asks for all up to its cut to be compacted at once. */
  readonly compacts?: boolean;
}
