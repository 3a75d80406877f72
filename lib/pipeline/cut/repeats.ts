// Batches that carry a key are stored once. Cuts claim the keys, since only they see all shards in order of arrival.
import pMap from 'p-map';
import type { BatchIdentity } from '../../formats/records/batch.js';
import { groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { DAY_MS } from '../../model/time/duration.js';
import { IN_PARALLEL, queryAll } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { digestOf } from '../../store/keys.js';
import type { Arrival } from './decide.js';

type Key = NonNullable<BatchIdentity['key']>;

/** Twice what is promised, which allows for a resend that waits in the stream. */
const KEY_LIFETIME_MS = 2 * DAY_MS;

function partitionOf(key: Key): string {
  return `key/${digestOf(key.text, 32)}`;
}

export async function isClaimed({ table }: Context, key: Key): Promise<boolean> {
  return (await queryAll(table, partitionOf(key), { limit: 1 })).length > 0;
}

/** Those whose key an earlier one had. `arrivals` are in order, so every attempt at a cut finds the same. */
export async function findRepeats(context: Context, group: Group, arrivals: readonly Arrival[]): Promise<Set<Arrival>> {
  const keyed = groupBy(
    arrivals.filter(({ delivery }) => delivery.key),
    ({ delivery }) => delivery.key?.text,
  );
  const repeatsAmong = async (alike: Arrival[]): Promise<Arrival[]> =>
    alike.slice((await claim(context, group, alike[0].delivery.key as Key, alike[0].place)) ? 1 : 0);
  return new Set((await pMap(keyed.values(), repeatsAmong, IN_PARALLEL)).flat());
}

/** Whether the key is this claimant's. A cut that is made again finds its own claim. */
async function claim(context: Context, group: Group, key: Key, claimant: string): Promise<boolean> {
  try {
    const expiresAtMs = key.lasting ? undefined : context.now() + KEY_LIFETIME_MS;
    await context.table.put(partitionOf(key), group.id, claimant, { ifRevision: 0, expiresAtMs });
    return true;
  } catch (error) {
    if (!(error instanceof ConflictError)) throw error;
    const owner = await context.table.get<string>(partitionOf(key), group.id);
    if (!owner) throw error;
    return owner.value === claimant;
  }
}
