// How many samples each producer has replaced, for those producers that ask. Their rows carry their number to the archive.
import pMap from 'p-map';
import { sumOf } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { PARTITIONS } from '../../model/key-names.js';
import { DAY_MS } from '../../model/time/duration.js';
import { IN_PARALLEL, queryAll } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf } from '../keys.js';
import type { PartMeta, SenderCount } from './parts.js';

/** The counts are kept for twice as long as the producer is remembered. */
const LIFETIME_MS = 2 * DAY_MS;

/** A sender's number is never 0, which stands for all rows whose producer does not ask. */
export function senderNumber(producerId: string): number {
  return 1 + Number.parseInt(digestOf(producerId, 12), 16);
}

/** Each count is a fact that one write of a part has settled, under a key of its own. So this is safe to repeat. */
export async function recordReplacements(
  { items, now }: Context,
  group: Group,
  dayMs: number,
  replaced: PartMeta['replaced'],
): Promise<void> {
  await pMap(
    replaced.flatMap(([cut, , bySender = []]) => bySender.map((count) => ({ cut, count }))),
    ({ cut, count }) =>
      items.put(partitionOf(group.dataset, count.sender), `${group.index}/${dayMs}/${cut}`, count, {
        expiresAtMs: now() + LIFETIME_MS,
      }),
    IN_PARALLEL,
  );
}

export async function replacementsBy(
  { items }: Context,
  dataset: Dataset,
  producerId: string,
): Promise<Omit<SenderCount, 'sender'>> {
  const counts = await queryAll<SenderCount>(items, partitionOf(dataset, senderNumber(producerId)));
  return { replaced: sumOf(counts, ({ value }) => value.replaced), own: sumOf(counts, ({ value }) => value.own) };
}

function partitionOf(dataset: Dataset, sender: number): string {
  return PARTITIONS.replacements(`${dataset.name}/${sender}`);
}
