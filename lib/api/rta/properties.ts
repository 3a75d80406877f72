// A session's properties as RTA clients name them in queries and sorts.

import { firstInOrder } from '../../model/collections.js';
import type { Dataset } from '../../model/config/types.js';
import type { Details } from '../../model/replies.js';
import { nsOf } from '../../model/time/instants.js';
import type { SortValue } from '../../query/session-search.js';
import { compareSortValues, detailOf, SORT_VALUES, splitDirection } from '../../query/session-search.js';
import type { ListedSession } from '../../store/names/name-index.js';

export interface BrowsedSession extends ListedSession {
  readonly dataset: Dataset;
}

type Property = (session: BrowsedSession) => SortValue;

const { start, end } = SORT_VALUES;
const timestamp: Property = (session) => start(session) ?? nsOf(session.outline.startedMs);

export const PROPERTIES: Readonly<Record<string, Property>> = {
  identity: ({ dataset, outline }) => `${dataset.name}.${outline.name}`,
  identifier: ({ outline }) => outline.name,
  state: ({ outline }) => outline.state,
  timestamp,
  startTimestamp: start,
  endTimestamp: end,
  'timeRange.startTime': start,
  'timeRange.endTime': end,
  'details.dataset': ({ dataset }) => dataset.name,
  'details.timezone': ({ dataset }) => dataset.timezone,
};

export function rtaDetailsOf({ name, timezone }: Dataset, details: Details): Details {
  return { ...details, dataset: name, timezone };
}

/** A property that there is not is absent from every session. */
export function propertyNamed(name: string): Property {
  if (Object.hasOwn(PROPERTIES, name)) return PROPERTIES[name];
  return name.startsWith('details.') ? (session) => detailOf(session, name.slice('details.'.length)) : () => undefined;
}

/** The first `count`, by each sort in turn, and then newest first. */
export function sortedBy(
  sessions: readonly BrowsedSession[],
  sorts: readonly string[],
  count: number,
): BrowsedSession[] {
  const orders = [...sorts, 'timestamp:desc', 'details.dataset', 'identifier'].map(splitDirection);
  // A session without samples is sorted by when it began.
  const properties = orders.map(({ property }): Property => {
    const read = propertyNamed(property);
    return property.endsWith('Timestamp') ? (session) => read(session) ?? timestamp(session) : read;
  });
  const keyed = sessions.map((session) => ({ session, values: properties.map((read) => read(session)) }));
  return firstInOrder(keyed, count, (a, b) =>
    orders.reduce(
      (order, { isDescending }, index) => order || compareSortValues(a.values[index], b.values[index], isDescending),
      0,
    ),
  ).map(({ session }) => session);
}
