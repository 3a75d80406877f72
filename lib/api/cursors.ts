// A cursor as text: its content, a point, and a check of that content together with the list that it belongs to.
import * as z from 'zod';
import { fromUtf8, toUtf8 } from '../formats/bytes.js';
import { compare } from '../model/collections.js';
import { InputError } from '../model/errors.js';
import { PREFIXES } from '../model/key-names.js';
import { DAY_MS } from '../model/time/duration.js';
import { collect, listKeys } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { badCursor, type Cursor } from '../query/paging.js';
import { digestOf, replyKey } from '../store/keys.js';
import type { PAGE } from './parameters.js';
import type { Call } from './route.js';

/** With base64 and the check, under 3 KB. A key can be a hundred times that, and is then kept in the bucket. */
const MOST_INLINE_BYTES = 2048;

/** These may change from page to page, since keys keep their meaning. `per` is held to the period that was chosen. */
const FREE_PARAMETERS = ['cursor', 'limit', 'format', 'stats', 'start', 'end', 'within', 'per'];

const part = z.union([z.string(), z.number()]);
const CONTENT = z.object({
  at: z.string(),
  key: z.array(part).optional(),
  skip: z.int().min(0),
  chosen: z.record(z.string(), part),
});

export async function writeCursor(call: Call, cursor: Cursor): Promise<string> {
  const json = JSON.stringify(cursor);
  const content = Buffer.byteLength(json) <= MOST_INLINE_BYTES ? json : await store(call.context, json);
  const encoded = Buffer.from(content).toString('base64url');
  return `${encoded}.${checkOf(call, encoded)}`;
}

export async function readCursor(call: Call<typeof PAGE>): Promise<Cursor | undefined> {
  const text = call.query.cursor;
  if (text === undefined) return undefined;
  const [, encoded, check] = /^([\w-]+)(?:\.(\w+))?$/.exec(text) ?? [];
  if (encoded === undefined) throw badCursor();
  const content = Buffer.from(encoded, 'base64url').toString();
  if (check === undefined) return releasedCursor(content);
  if (check !== checkOf(call, encoded)) throw badCursor();
  const json = /^[\d-]+\/cursor-\w+$/.test(content) ? await load(call.context, content) : content;
  try {
    return CONTENT.parse(JSON.parse(json));
  } catch {
    throw badCursor();
  }
}

/** The first release gave a count of items to pass over, and a position. */
function releasedCursor(content: string): Cursor {
  const [, skip, at] = /^(\d{1,9}) (.+)$/s.exec(content) ?? [];
  if (at === undefined) throw badCursor();
  return { at, skip: Number(skip), chosen: {} };
}

/** It finds mistakes, and needs no secret: whoever may pass a cursor may read the whole list. */
function checkOf({ request }: Call, encoded: string): string {
  const { pathname, searchParams } = new URL(request.url);
  const bound = [...searchParams].filter(([name]) => !FREE_PARAMETERS.includes(name)).map((pair) => pair.join('='));
  return digestOf(JSON.stringify([pathname.replace(/\/$/, ''), bound.sort(compare), encoded]), 12);
}

/** Returns its name. */
async function store({ objects, now }: Context, json: string): Promise<string> {
  const key = replyKey(now(), `cursor-${digestOf(json, 32)}`);
  await objects.put(key, toUtf8(json));
  // A folder has no lifecycle rule to remove the old ones.
  const oldestKept = replyKey(now() - 2 * DAY_MS, '');
  for (const old of objects.downloadUrl ? [] : await collect(listKeys(objects, PREFIXES.replies)))
    if (old < oldestKept) await objects.delete(old);
  return key.slice(PREFIXES.replies.length);
}

async function load({ objects }: Context, name: string): Promise<string> {
  const stored = await objects.get(PREFIXES.replies + name);
  if (!stored) throw new InputError('cursor: it has expired, as one with very long names does after two days');
  return fromUtf8(stored.bytes);
}
