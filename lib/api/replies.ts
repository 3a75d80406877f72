import { concatBytes, toUtf8 } from '../formats/bytes.js';
import { csvLine, csvRow } from '../formats/csv-output.js';
import { toJson } from '../formats/json-output.js';
import { LimitError, required } from '../model/errors.js';
import { LIMITS, overLimit } from '../model/limits.js';
import { type PagedList, takePage } from '../query/paging.js';
import { replyKey } from '../store/keys.js';
import { replyWithin } from './compression.js';
import { readCursor, writeCursor } from './cursors.js';
import type { PAGE } from './parameters.js';
import type { Call, Reply } from './route.js';

export const JSON_TYPE = 'application/json';
export const CSV_TYPE = 'text/csv; charset=utf-8';

/** A whole CSV is held against its limits each time it has grown by this many characters. */
const CSV_BLOCK_LENGTH = 256 * 1024;

export function json(body: unknown, status = 200, headers: Record<string, string> = {}): Response {
  return new Response(toJson(body), { status, headers: { 'Content-Type': JSON_TYPE, ...headers } });
}

export function jsonBytesOf(item: unknown): number {
  return Buffer.byteLength(toJson(item)) + 1;
}

export async function pageOf<T>(
  call: Call<typeof PAGE>,
  paged: PagedList<T>,
  bytesOf: (item: T) => number = jsonBytesOf,
  most: number = LIMITS.rowsPerPage,
): Promise<{ items: T[]; next: string | null }> {
  const limit = Math.min(most, call.query.limit ?? most);
  const cursor = await readCursor(call);
  const { items, next } = await takePage(paged, { cursor, limit, isOutOfTime: call.isOutOfTime }, bytesOf);
  return { items, next: next ? await writeCursor(call, next) : null };
}

export function wantsCsv({ request }: Call, format: string | undefined): boolean {
  return format === undefined ? (request.headers.get('Accept') ?? '').startsWith('text/csv') : format === 'csv';
}

/**
 * CSV has no place for `next`, so it comes whole, unless the caller pages: then `next` is in a header.
 * A row is an object with the columns' names, or the list of its cells.
 */
export async function csv<T>(
  call: Call<typeof PAGE>,
  paged: PagedList<T>,
  columns: readonly string[],
  rowOf: (item: T) => object,
): Promise<Response> {
  const lineOf = (item: T): string => {
    const row = rowOf(item);
    return Array.isArray(row) ? csvLine(row) : csvRow(columns, row);
  };
  if (isPaged(call)) {
    const { items, next } = await pageOf(call, paged, (item) => Buffer.byteLength(lineOf(item)));
    return new Response(csvLine(columns) + items.map(lineOf).join(''), {
      headers: { 'Content-Type': CSV_TYPE, ...(next && { 'Millrace-Next': next }) },
    });
  }
  const blocks: Uint8Array[] = [];
  let [text, bytes] = [csvLine(columns), 0];
  const endBlock = (): void => {
    bytes += blocks[blocks.push(toUtf8(text)) - 1].length;
    text = '';
    checkCsvBytes(bytes);
    call.checkTime();
  };
  for await (const batch of paged(undefined, { most: Number.POSITIVE_INFINITY, chosen: {} })) {
    for (const { item } of batch) {
      if (item !== undefined) text += lineOf(item);
      if (text.length >= CSV_BLOCK_LENGTH) endBlock();
    }
    call.checkTime();
  }
  endBlock();
  return whole(call, concatBytes(blocks), { 'Content-Type': CSV_TYPE }, call.context.newId());
}

export function isPaged({ query }: Call<typeof PAGE>): boolean {
  return query.limit !== undefined || query.cursor !== undefined;
}

export function checkCsvBytes(bytes: number): void {
  if (bytes > LIMITS.csvReplyBytes)
    throw new LimitError(`${overLimit('csvReplyBytes', 'the reply').message}: narrow the range, or page with limit`);
}

/** For the replies of a route that answers with `whole` or `csv`. */
export const SEE_OTHER: Record<303, Reply> = { 303: { description: 'The same, at a short-lived URL, if it is large' } };

/** Sends bytes of any size: past what a Lambda may return even when gzipped, by way of the bucket. */
export async function whole(
  call: Call,
  bytes: Uint8Array,
  headers: Record<string, string>,
  name: string,
): Promise<Response> {
  const { objects } = call.context;
  const mostBytes = objects.downloadUrl ? LIMITS.replyBytes : Number.POSITIVE_INFINITY;
  const direct = replyWithin(mostBytes, call.request, bytes, { headers });
  if (direct) return direct;
  checkCanFollow(call);
  const key = replyKey(call.context.now(), name);
  await objects.put(key, bytes, { contentType: headers['Content-Type'] });
  return seeOther(required(await objects.downloadUrl?.(key), 'a URL'), headers);
}

/** The redirect to a reply that `whole` has stored under this name today. */
export async function storedReply(
  call: Call,
  headers: Record<string, string>,
  name: string,
): Promise<Response | undefined> {
  const { objects } = call.context;
  const key = replyKey(call.context.now(), name);
  if (!objects.downloadUrl || !(await objects.get(key, { range: { offset: 0, length: 1 } }))) return undefined;
  checkCanFollow(call);
  return seeOther(await objects.downloadUrl(key), headers);
}

/** Grafana would take its token along to S3, which refuses that, and its panel would not say why. */
function checkCanFollow({ request }: Call): void {
  if (!request.headers.get('User-Agent')?.startsWith('Grafana')) return;
  const { message } = overLimit('replyBytes', 'the reply');
  throw new LimitError(`${message}: choose a shorter range, fewer series or a longer interval`);
}

function seeOther(url: string, { ETag }: Record<string, string>): Response {
  return new Response(null, { status: 303, headers: { Location: url, ...(ETag && { ETag }) } });
}
