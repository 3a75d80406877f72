// A list is in order of position, and within a position in order of key. A cursor names the next item by both,
// so it stays right whatever is added or removed before it.
import { compare } from '../model/collections.js';
import { InputError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';

export type Key = readonly (string | number)[];

/** A query settles these values on its first page, and its cursor carries them to the others. */
export type Chosen = Record<string, string | number | undefined>;

/** An entry is an item of a list, with a position from which the list can be read again to reach it. */
export interface PageEntry<T> {
  readonly at: string;
  /** A key is needed where several items share a position. Items with equal keys must keep their order. */
  readonly key?: Key;
  /** An entry without an item only shows progress, which lets a long search for few items end its page in time. */
  readonly item?: T;
}

export interface Cursor {
  readonly at: string;
  /** The page starts at the first item whose key is not below this one. */
  readonly key?: Key;
  /** This many items with that key are skipped. Without a key it counts all items, as format 1's cursors do. */
  readonly skip: number;
  readonly chosen: Chosen;
}

/** A list may use this to read less. */
export interface PageScope {
  /** At the starting position, items with a lower key are not needed. */
  readonly key?: Key;
  /** Only this many of the other items are looked at. */
  readonly most: number;
  /** The list adds values to this, and finds them again on each later page. */
  readonly chosen: Chosen;
}

/** A list starts at the position that the cursor names, if there is one, and yields entries as it reads. */
export type PagedList<T> = (from: string | undefined, scope: PageScope) => AsyncIterable<Iterable<PageEntry<T>>>;

export interface PageRequest {
  readonly cursor?: Cursor;
  readonly limit: number;
  /** Tells when to end a page early, however few items it has. */
  readonly isOutOfTime: () => boolean;
}

export async function takePage<T>(
  paged: PagedList<T>,
  { cursor, limit, isOutOfTime }: PageRequest,
  bytesOf: (item: T) => number,
): Promise<{ items: T[]; next?: Cursor }> {
  const chosen = { ...cursor?.chosen };
  const items: T[] = [];
  let bytes = 0;
  let last: PageEntry<T> | undefined;
  /** These count the earlier items that have this item's position, and those that also have its key. */
  let [atPosition, withKey] = [0, 0];
  const isBeforeCursor = ({ at, key = [] }: PageEntry<T>): boolean => {
    if (at !== cursor?.at) return false;
    return (cursor.key ? compareKeys(key, cursor.key) || withKey - cursor.skip : atPosition - cursor.skip) < 0;
  };
  for await (const portion of paged(cursor?.at, { key: cursor?.key, most: (cursor?.skip ?? 0) + limit + 1, chosen })) {
    for (const entry of portion) {
      const { at, key = [], item } = entry;
      if (item === undefined) {
        if (at !== cursor?.at && at !== last?.at && isOutOfTime()) return { items, next: { at, skip: 0, chosen } };
        continue;
      }
      atPosition = at === last?.at ? atPosition + 1 : 0;
      withKey = atPosition > 0 && compareKeys(key, last?.key ?? []) === 0 ? withKey + 1 : 0;
      last = entry;
      if (isBeforeCursor(entry)) continue;
      bytes += bytesOf(item);
      if (items.length === limit || (bytes > LIMITS.replyBytes && items.length > 0))
        return { items, next: { at, key: atPosition > 0 ? key : undefined, skip: withKey, chosen } };
      items.push(item);
    }
  }
  return { items };
}

export function compareKeys(a: Key, b: Key): number {
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return compare(a[index], b[index]);
  return 0;
}

export function badCursor(): InputError {
  return new InputError("cursor: pass back the last reply's next, unchanged, with the same other parameters");
}

/** Reads a position that is made of whole numbers, such as a time or a group and a cut. */
export function numbersOf(position: string, count: number): bigint[] {
  const parts = position.split('/');
  if (parts.length !== count || !parts.every((part) => /^-?\d{1,19}$/.test(part))) throw badCursor();
  return parts.map(BigInt);
}

/** Reads a position that is one number, such as a time. It gives the start of the range if that is later. */
export function startOf(position: string | undefined, rangeStart: bigint): bigint {
  const [start] = position === undefined ? [rangeStart] : numbersOf(position, 1);
  return start > rangeStart ? start : rangeStart;
}
