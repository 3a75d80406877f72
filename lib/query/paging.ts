import { InputError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';

/** An item of a list, and a position from which the list can be read again to reach it. Several may share one. */
export interface Entry<T> {
  readonly at: string;
  /** Without an item it only shows progress, which lets a long search for few items end its page in time. */
  readonly item?: T;
}

/** Starts at the position that the cursor names, if there is one. Yields in batches, as it reads. */
export type Listing<T> = (from: string | undefined) => AsyncIterable<Iterable<Entry<T>>>;

export interface PageRequest {
  readonly cursor?: string;
  readonly limit: number;
  /** Tells when to end a page early, however few items it has. */
  readonly isOutOfTime: () => boolean;
}

export interface PageOf<T> {
  readonly items: T[];
  readonly next: string | null;
}

export async function takePage<T>(
  listing: Listing<T>,
  { cursor, limit, isOutOfTime }: PageRequest,
  bytesOf: (item: T) => number,
): Promise<PageOf<T>> {
  const [start, skip] = cursor === undefined ? [undefined, 0] : decodeCursor(cursor);
  const items: T[] = [];
  let bytes = 0;
  let position = start;
  let seenAtPosition = 0;
  for await (const batch of listing(start)) {
    for (const { at, item } of batch) {
      if (at !== position) [position, seenAtPosition] = [at, 0];
      if (item === undefined) {
        if (at !== start && seenAtPosition === 0 && isOutOfTime()) return { items, next: encodeCursor(at, 0) };
      } else if (at !== start || seenAtPosition >= skip) {
        bytes += bytesOf(item);
        if (items.length === limit || (bytes > LIMITS.replyBytes && items.length > 0))
          return { items, next: encodeCursor(at, seenAtPosition) };
        items.push(item);
      }
      if (item !== undefined) seenAtPosition++;
    }
  }
  return { items, next: null };
}

export function badCursor(): InputError {
  return new InputError("cursor: pass back the last reply's next, unchanged, with the same other parameters");
}

/** A position made of whole numbers, such as a time or a group and a cut. */
export function numbersOf(position: string, count: number): bigint[] {
  const parts = position.split('/');
  if (parts.length !== count || !parts.every((part) => /^-?\d{1,19}$/.test(part))) throw badCursor();
  return parts.map(BigInt);
}

function encodeCursor(at: string, skip: number): string {
  return Buffer.from(`${skip} ${at}`).toString('base64url');
}

function decodeCursor(cursor: string): [string, number] {
  const match = /^(\d{1,9}) (.+)$/s.exec(Buffer.from(cursor, 'base64url').toString());
  if (!match) throw badCursor();
  return [match[2], Number(match[1])];
}
