// What users say of a session. It lies apart from the cuts, so a closed session's can change, and no chunk does.

import pMap from 'p-map';
import type { Dataset } from '../../model/config/types.js';
import { PARTITIONS } from '../../model/key-names.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { DetailChanges, Details } from '../../model/replies.js';
import { DAY_MS } from '../../model/time/duration.js';
import { IN_PARALLEL, queryAll, updateItem } from '../../platform/operations.js';
import type { Context, Item } from '../../platform/platform.js';
import type { RemovedSession } from '../cuts/state.js';
import { digestOf, padded } from '../keys.js';
import type { SessionOutline } from './shelf.js';

export interface StoredDetails {
  /** The first cut tells the session from a namesake that was removed. */
  readonly firstCut: number;
  readonly details: Details;
}

/** The record of which sessions were labelled is kept for this long. */
export const LABELLED_LIFETIME_MS = 7 * DAY_MS;

type Named = Pick<SessionOutline, 'name' | 'firstCut'>;

export function detailsOf({ firstCut }: Named, stored: StoredDetails | undefined): Details {
  return stored?.firstCut === firstCut ? stored.details : {};
}

/** Without `names`, it reads the items of all the dataset's sessions. */
export function readDetailItems(
  { items }: Context,
  dataset: Dataset,
  names?: readonly string[],
): Promise<Item<StoredDetails>[]> {
  const partition = PARTITIONS.details(dataset.name);
  return names ? items.getMany(partition, names) : queryAll(items, partition);
}

/** The details come in the order of `sessions`. */
export async function readDetails(context: Context, dataset: Dataset, sessions: readonly Named[]): Promise<Details[]> {
  const found = await readDetailItems(
    context,
    dataset,
    sessions.map(({ name }) => name),
  );
  const byName = new Map(found.map(({ sort, value }) => [sort, value]));
  return sessions.map((session) => detailsOf(session, byName.get(session.name)));
}

/** The change is announced first, so that no crash hides it from the index of names. */
export async function changeDetails(
  context: Context,
  dataset: Dataset,
  session: Named,
  changes: DetailChanges,
): Promise<Details> {
  const { items, now } = context;
  const { name, firstCut } = session;
  await items.put(PARTITIONS.labelled(dataset.name), `${padded(now(), 15)}/${digestOf(name)}`, name, {
    expiresAtMs: now() + LABELLED_LIFETIME_MS,
  });
  const stored = await updateItem<StoredDetails>(
    items,
    PARTITIONS.details(dataset.name),
    name,
    { firstCut, details: {} },
    (known) => {
      const entries = Object.entries({ ...detailsOf(session, known), ...changes }).filter(
        ([, value]) => value !== null,
      );
      if (entries.length > LIMITS.detailsPerSession) throw overLimit('detailsPerSession', 'the number of details');
      return { firstCut, details: Object.fromEntries(entries) as Details };
    },
  );
  return stored.details;
}

export async function labelledSince({ items }: Context, dataset: Dataset, timeMs: number): Promise<string[]> {
  const found = await queryAll<string>(items, PARTITIONS.labelled(dataset.name), { from: padded(timeMs, 15) });
  return [...new Set(found.map(({ value }) => value))];
}

/** Empties each item and lets it expire, since only a conditional write is sure to spare a namesake's. */
export async function forgetDetails(
  context: Context,
  dataset: Dataset,
  removed: readonly RemovedSession[],
): Promise<void> {
  const forget = ({ name, cut }: RemovedSession): Promise<unknown> =>
    updateItem<StoredDetails | null>(
      context.items,
      PARTITIONS.details(dataset.name),
      name,
      null,
      (known) => (known && known.firstCut < cut ? { ...known, details: {} } : undefined),
      context.now() + LABELLED_LIFETIME_MS,
    );
  await pMap(removed, forget, IN_PARALLEL);
}
