// Batches that carry a key are stored once. Cuts claim the keys, since only they see all shards in order of arrival.
import pMap from 'p-map';
import { groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { BatchKey } from '../../store/cuts/claims.js';
import { claim } from '../../store/cuts/claims.js';
import type { Arrival } from './decide.js';

/** Those whose key an earlier one had. `arrivals` are in order, so every attempt at a cut finds the same. */
export async function findRepeats(context: Context, group: Group, arrivals: readonly Arrival[]): Promise<Set<Arrival>> {
  const keyed = groupBy(
    arrivals.filter(({ delivery }) => delivery.key),
    ({ delivery }) => delivery.key?.text,
  );
  const repeatsAmong = async (alike: Arrival[]): Promise<Arrival[]> =>
    alike.slice((await claim(context, group, alike[0].delivery.key as BatchKey, alike[0].place)) ? 1 : 0);
  return new Set((await pMap(keyed.values(), repeatsAmong, IN_PARALLEL)).flat());
}
