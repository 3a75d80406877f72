// Batches that carry a key are stored once. Cuts claim the keys, since only they see all shards in order of arrival.
import pMap from 'p-map';
import { groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import type { Deletion } from '../../model/deletion.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { type BatchKey, claim, claimForFile, isOfFile } from '../../store/admission/claims.js';
import type { Arrival } from './arrivals.js';

/**
 * Finds the batches whose key an earlier one had, each with the deletions whose samples it brings back. `arrivals` are
 * in order, so every attempt at a cut finds the same.
 */
export async function findRepeats(
  context: Context,
  group: Group,
  arrivals: readonly Arrival[],
): Promise<Map<Arrival, readonly Deletion[]>> {
  const keyed = groupBy(
    arrivals.filter(({ delivery }) => delivery.key),
    ({ delivery }) => delivery.key?.text,
  );
  const repeatsAmong = async ([first, ...others]: Arrival[]): Promise<[Arrival, readonly Deletion[]][]> => {
    const { place, delivery } = first;
    const key = delivery.key as BatchKey;
    const repeats = others.map((arrival): [Arrival, readonly Deletion[]] => [arrival, []]);
    if (!isOfFile(key)) return (await claim(context, group, key, place)) ? repeats : [[first, []], ...repeats];
    const undone = await claimForFile(context, group, key, place, delivery.arrivalMs);
    return undone ? [[first, undone], ...repeats] : repeats;
  };
  return new Map((await pMap(keyed.values(), repeatsAmong, IN_PARALLEL)).flat());
}
