// What an RTA client may filter and sort sessions by, with the values that they have.

import type * as z from 'zod';
import { compareUtf8, getOrAdd, greatest, least } from '../../model/collections.js';
import type { DetailValue } from '../../model/replies.js';
import { formatTime } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { caseless, compareSortValues } from '../../query/session-search.js';
import { type BrowsedSession, PROPERTIES, rtaDetailsOf } from './properties.js';
import type * as schemas from './schemas.js';

type Descriptor = z.output<typeof schemas.RtaProperty>;

const CAPABILITIES = { filter: true, sort: true } as const;
const BUILT_IN = {
  identifier: 'Name',
  state: 'State',
  timestamp: 'Time',
  startTimestamp: 'Start',
  endTimestamp: 'End',
};
/** A longer list is no help in choosing. */
const MOST_VALUES = 200;
const MOST_DETAILS = 200;

function valuesByDetail(sessions: readonly BrowsedSession[]): [string, Set<DetailValue>][] {
  const found = new Map<string, Set<DetailValue>>();
  for (const { dataset, details } of sessions)
    for (const [name, value] of Object.entries(rtaDetailsOf(dataset, details)))
      getOrAdd(found, name, () => new Set()).add(value);
  return [...found].sort(([a], [b]) => compareUtf8(a, b));
}

function describeDetail(name: string, found: ReadonlySet<DetailValue>): Descriptor {
  const values = [...found];
  const isAll = (type: string): boolean => values.every((value) => typeof value === type);
  const numbers = isAll('number') ? (values as number[]) : [];
  const type =
    numbers.length > 0
      ? numbers.every(Number.isInteger)
        ? 'integer'
        : 'number'
      : isAll('boolean')
        ? 'boolean'
        : 'string';
  const listed = values.length <= MOST_VALUES ? values.sort((a, b) => compareSortValues(a, b, false)) : undefined;
  return {
    label: name,
    type,
    capabilities: CAPABILITIES,
    constraints: { values: listed, minimum: least(numbers), maximum: greatest(numbers) },
  };
}

function describeTime(sessions: readonly BrowsedSession[], name: string): Descriptor {
  const times = sessions.flatMap((session) => (PROPERTIES[name](session) as bigint | undefined) ?? []);
  const [minimum, maximum] = [least(times), greatest(times)].map((time) =>
    time === undefined ? undefined : formatTime(time, Zone.of('UTC')),
  );
  return { capabilities: CAPABILITIES, constraints: { minimum, maximum } };
}

/** Of very many details it has the first, and those that are `wanted`. */
export function metamodelOf(
  sessions: readonly BrowsedSession[],
  wanted: readonly string[],
): z.output<typeof schemas.RtaMetamodel> {
  const details = valuesByDetail(sessions).filter(
    ([name], index) => index < MOST_DETAILS || wanted.includes(`details.${name}`),
  );
  return {
    state: CAPABILITIES,
    identifier: { capabilities: CAPABILITIES },
    timestamp: describeTime(sessions, 'timestamp'),
    startTimestamp: describeTime(sessions, 'startTimestamp'),
    endTimestamp: describeTime(sessions, 'endTimestamp'),
    details: Object.fromEntries(details.map(([name, values]) => [name, describeDetail(name, values)])),
    extDetails: {},
  };
}

export function propertiesLike(sessions: readonly BrowsedSession[], text: string): { id: string; label: string }[] {
  const all = [...Object.entries(BUILT_IN), ...valuesByDetail(sessions).map(([name]) => [`details.${name}`, name])];
  return all
    .flatMap(([id, label]) => (caseless(id).includes(caseless(text)) ? { id, label } : []))
    .slice(0, MOST_DETAILS);
}
