// Batches that carry a key are stored once: the first record on the stream to claim the key owns it.
import type { BatchIdentity } from '../formats/records/batch.js';
import { DAY_MS } from '../model/duration.js';
import { ConflictError, type Context } from '../platform/platform.js';
import { digestOf } from '../store/keys.js';

type Key = NonNullable<BatchIdentity['key']>;

/** A day more than is promised, since the claim is made before the sender hears of it. */
const KEY_LIFETIME_MS = 2 * DAY_MS;
const SORT = 'claim';

function partitionOf(key: Key): string {
  return `key/${digestOf(key.text, 32)}`;
}

export async function isClaimed({ table }: Context, key: Key): Promise<boolean> {
  return (await table.get(partitionOf(key), SORT)) !== undefined;
}

/** Whether the key is this record's. A redelivered record finds its own claim, and so is stored after all. */
export async function claim(context: Context, key: Key, claimant: string): Promise<boolean> {
  try {
    const expiresAtMs = key.lasting ? undefined : context.now() + KEY_LIFETIME_MS;
    await context.table.put(partitionOf(key), SORT, claimant, { ifRevision: 0, expiresAtMs });
    return true;
  } catch (error) {
    if (!(error instanceof ConflictError)) throw error;
    const owner = await context.table.get<string>(partitionOf(key), SORT);
    if (!owner) throw error;
    return owner.value === claimant;
  }
}
