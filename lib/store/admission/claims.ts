// A claim records which batch first came with an idempotency key.

import type { BatchIdentity } from '../../formats/records/batch.js';
import type { Group } from '../../model/config/lookup.js';
import type { Deletion } from '../../model/deletion.js';
import { PARTITIONS } from '../../model/key-names.js';
import { DAY_MS } from '../../model/time/duration.js';
import { createItem, queryAll, updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { deletionsSince } from '../deletions/log.js';
import { digestOf } from '../keys.js';

export type BatchKey = NonNullable<BatchIdentity['key']>;

/** Keys are kept for twice the time that is promised, which allows for a resend that waits in the inbox. */
const KEY_LIFETIME_MS = 2 * DAY_MS;

function partitionOf(key: BatchKey): string {
  return PARTITIONS.claims(digestOf(key.text, 32));
}

export async function isClaimed({ items }: Context, key: BatchKey, by?: Group): Promise<boolean> {
  return (await queryAll(items, partitionOf(key), { from: by?.id, to: by?.id, limit: 1 })).length > 0;
}

/** Returns whether the key is this claimant's. A cut that is made again finds its own claim. */
export async function claim(context: Context, group: Group, key: BatchKey, claimant: string): Promise<boolean> {
  const expiresAtMs = key.lasting ? undefined : context.now() + KEY_LIFETIME_MS;
  return (await createItem(context.items, partitionOf(key), group.id, claimant, expiresAtMs)) === claimant;
}

interface FileClaim {
  readonly claimant: string;
  readonly arrivalMs: number;
  /** The claimant before this one arrived at this time. */
  readonly formerMs?: number;
}

/** `millrace send` gives its batches such keys. A file that is sent again is meant to be there. */
export function isOfFile({ text, lasting }: BatchKey): boolean {
  return lasting === true && text.startsWith('file/');
}

/**
 * Gives nothing for the first batch with its key. For a repeat it gives the deletions since the batch was last stored,
 * and takes the claim over, so that what they took is brought back only once.
 */
export async function claimForFile(
  context: Context,
  group: Group,
  key: BatchKey,
  claimant: string,
  arrivalMs: number,
): Promise<Deletion[] | undefined> {
  const deletionsAfter = async (sinceMs: number): Promise<Deletion[]> =>
    (await deletionsSince(context, group, sinceMs)).flatMap(({ timeMs, deletion }) =>
      timeMs < arrivalMs ? deletion : [],
    );
  const { items } = context;
  const fresh: FileClaim = { claimant, arrivalMs };
  const stored = await createItem<FileClaim | string>(items, partitionOf(key), group.id, fresh);
  // A claim of format 1 has no time, but it is older than any deletion.
  const known: FileClaim = typeof stored === 'string' ? { claimant: stored, arrivalMs: 0 } : stored;
  if (known.claimant === claimant) return known.formerMs === undefined ? undefined : deletionsAfter(known.formerMs);
  const deletions = await deletionsAfter(known.arrivalMs);
  if (deletions.length === 0) return [];
  const owner = await updateItem(items, partitionOf(key), group.id, stored, (current) =>
    JSON.stringify(current) === JSON.stringify(stored) ? { ...fresh, formerMs: known.arrivalMs } : undefined,
  );
  return typeof owner !== 'string' && owner.claimant === claimant ? deletions : [];
}
