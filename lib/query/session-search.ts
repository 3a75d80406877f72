// Finding sessions by name, time and details, and putting them in order.

import { compare, compareUtf8, firstInOrder } from '../model/collections.js';
import type { Dataset } from '../model/config/types.js';
import { InputError, quote } from '../model/errors.js';
import type { DetailValue } from '../model/replies.js';
import type { ExactRange } from '../model/time/exact-range.js';
import type { Context } from '../platform/platform.js';
import type { ListedSession } from '../store/names/name-index.js';
import { allSessions } from '../store/names/names.js';
import { readDetails } from '../store/sessions/details.js';
import { listSessions } from '../store/sessions/sessions.js';
import type { SessionOutline } from '../store/sessions/shelf.js';
import { badCursor, type PagedList } from './paging.js';

/** A time is a `bigint`. `undefined` stands for a detail or a time that the session lacks. */
export type SortValue = DetailValue | bigint | undefined;

export interface SessionOrder {
  readonly keyOf: (session: ListedSession) => SortValue;
  readonly isDescending: boolean;
}

export interface SessionSearch {
  readonly text?: string;
  readonly details: ReadonlyMap<string, readonly string[]>;
  readonly states?: readonly SessionOutline['state'][];
  /** Only sessions whose range overlaps this one are found. */
  readonly range?: ExactRange;
  readonly order?: SessionOrder;
}

export const SORT_VALUES: Readonly<Record<string, SessionOrder['keyOf']>> = {
  name: ({ outline }) => outline.name,
  start: ({ outline }) => outline.range && BigInt(outline.range[0]),
  end: ({ outline }) => outline.range && BigInt(outline.range[1]),
};
const BY_NAME: SessionOrder = { keyOf: SORT_VALUES.name, isDescending: false };
const TYPES = ['bigint', 'number', 'string', 'boolean'];

const caselessTexts = new WeakMap<object, string>();

export function detailOf({ details }: Pick<ListedSession, 'details'>, name: string): DetailValue | undefined {
  return Object.hasOwn(details, name) ? details[name] : undefined;
}

/** A detail's name may hold a colon itself. */
export function splitDirection(text: string): { property: string; isDescending: boolean } {
  const [, property, direction] = /^(.*?)(?::(asc|desc))?$/s.exec(text) as RegExpExecArray;
  return { property, isDescending: direction === 'desc' };
}

export function parseSessionOrder(text: string): SessionOrder {
  const { property, isDescending } = splitDirection(text);
  if (Object.hasOwn(SORT_VALUES, property)) return { keyOf: SORT_VALUES[property], isDescending };
  const [, name] = /^details\.(.+)$/s.exec(property) ?? [];
  if (name === undefined)
    throw new InputError(`${quote(text)} is not name, start, end or details.NAME, then :asc or :desc`);
  return { keyOf: (session) => detailOf(session, name), isDescending };
}

/** Numbers come before text, and text before booleans. What is absent comes last, in either direction. */
export function compareSortValues(a: SortValue, b: SortValue, isDescending: boolean): number {
  if (a === undefined || b === undefined) return Number(a === undefined) - Number(b === undefined);
  const order =
    typeof a !== typeof b
      ? TYPES.indexOf(typeof a) - TYPES.indexOf(typeof b)
      : typeof a === 'string'
        ? compareUtf8(a, b as string)
        : compare(a as number, b as number);
  return isDescending ? -order : order;
}

/** Names are compared in upper case, which has no forms that depend on a letter's place in the word. */
export function caseless(text: string): string {
  return text.normalize('NFKC').toLowerCase().toUpperCase();
}

function matcherOf({ text, details, states, range }: SessionSearch): (session: ListedSession) => boolean {
  const wanted = text === undefined ? undefined : caseless(text);
  const hasText = (owner: object, textOf: () => string): boolean => {
    if (!caselessTexts.has(owner)) caselessTexts.set(owner, caseless(textOf()));
    return (caselessTexts.get(owner) as string).includes(wanted as string);
  };
  const isSame = (value: DetailValue | undefined, given: string): boolean =>
    typeof value === 'number' ? given !== '' && Number(given) === value : String(value ?? '') === given;
  const wantedDetails = [...details];
  return (session) => {
    const { outline, details: sessionDetails } = session;
    if (states?.includes(outline.state) === false) return false;
    if (range && !(outline.range && BigInt(outline.range[0]) < range.end && BigInt(outline.range[1]) >= range.start))
      return false;
    if (!wantedDetails.every(([name, values]) => values.some((given) => isSame(detailOf(session, name), given))))
      return false;
    return (
      wanted === undefined ||
      hasText(outline, () => outline.name) ||
      hasText(sessionDetails, () => Object.values(sessionDetails).join('\0'))
    );
  };
}

/** A plain list by name reads only its own page. */
export function findSessions(context: Context, dataset: Dataset, search: SessionSearch): PagedList<ListedSession> {
  const { text, details, states, range, order = BY_NAME } = search;
  const isPlain = [text, states, range, search.order].every((given) => given === undefined) && details.size === 0;
  return async function* (position, { most }) {
    if (isPlain) {
      const outlines = await listSessions(context, dataset, position, most);
      const sessionDetails = await readDetails(context, dataset, outlines);
      yield outlines.map((outline, index) => ({ at: outline.name, item: { outline, details: sessionDetails[index] } }));
      return;
    }
    const inOrder = (a: Place, b: Place): number =>
      compareSortValues(a.value, b.value, order.isDescending) || compareUtf8(a.name, b.name);
    const start = position === undefined ? undefined : placeOf(position);
    const found = (await allSessions(context, dataset))
      .filter(matcherOf(search))
      .map((item) => ({ value: order.keyOf(item), name: item.outline.name, item }))
      .filter((place) => !start || inOrder(place, start) >= 0);
    yield firstInOrder(found, most, inOrder).map((place) => ({ at: positionOf(place), item: place.item }));
  };
}

interface Place {
  readonly value: SortValue;
  readonly name: string;
}

function positionOf({ value, name }: Place): string {
  return JSON.stringify(typeof value === 'bigint' ? { name, time: String(value) } : { name, value });
}

function placeOf(position: string): Place {
  try {
    const { name, value, time } = JSON.parse(position);
    return { name: String(name), value: time === undefined ? value : BigInt(time) };
  } catch {
    throw badCursor();
  }
}
