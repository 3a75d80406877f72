// Which batch first came with each idempotency key.
import type { BatchIdentity } from '../../formats/records/batch.js';
import type { Group } from '../../model/config/lookup.js';
import { DAY_MS } from '../../model/time/duration.js';
import { queryAll } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { ConflictError } from '../../platform/platform.js';
import { digestOf, PARTITIONS } from '../keys.js';

export type BatchKey = NonNullable<BatchIdentity['key']>;

/** Twice what is promised, which allows for a resend that waits in the inbox. */
const KEY_LIFETIME_MS = 2 * DAY_MS;

function partitionOf(key: BatchKey): string {
  return PARTITIONS.claims(digestOf(key.text, 32));
}

export async function isClaimed({ items }: Context, key: BatchKey, by?: Group): Promise<boolean> {
  return (await queryAll(items, partitionOf(key), { from: by?.id, to: by?.id, limit: 1 })).length > 0;
}

/** Whether the key is this claimant's. A cut that is made again finds its own claim. */
export async function claim(context: Context, group: Group, key: BatchKey, claimant: string): Promise<boolean> {
  try {
    const expiresAtMs = key.lasting ? undefined : context.now() + KEY_LIFETIME_MS;
    await context.items.put(partitionOf(key), group.id, claimant, { ifRevision: 0, expiresAtMs });
    return true;
  } catch (error) {
    if (!(error instanceof ConflictError)) throw error;
    const owner = await context.items.get<string>(partitionOf(key), group.id);
    if (!owner) throw error;
    return owner.value === claimant;
  }
}
