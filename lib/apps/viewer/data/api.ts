// The viewer's way to the API: its token, lists that are cut short, and replies that are kept for a while.
import { MillraceClient } from '../../../client/client.js';
import { datasetPath, MillraceError, type Query } from '../../../client/http.js';
import { LIMITS } from '../../../model/limits.js';
import type { SessionDetail, SessionInfo } from '../../../model/replies.js';
import { MINUTE_MS } from '../../../model/time/duration.js';

export const TOKEN_KEY = 'millrace-token';
const MOST_KEPT = 200;
const REDIRECTED = { code: 'redirected', message: 'The server answered with a redirect. Load the page again.' };

const kept = new Map<string, { readonly value: unknown; readonly atMs: number }>();

export function apiUrl(): string {
  return (location.origin + location.pathname).replace(/\/$/, '');
}

export function clientOf(dataset?: string, signal?: AbortSignal): MillraceClient {
  return new MillraceClient({
    url: apiUrl(),
    token: sessionStorage.getItem(TOKEN_KEY) ?? undefined,
    dataset,
    attempts: 3,
    async fetch(url, init) {
      const response = await fetch(url, { ...init, signal });
      // A stack redirects to its bucket for a large reply, and the page asks no other host.
      return response.type === 'opaqueredirect' ? Response.json({ error: REDIRECTED }, { status: 400 }) : response;
    },
  });
}

/** So that ticking one more box, or going back, loads only what is new. */
export async function remembered<T>(key: readonly unknown[], load: () => Promise<T>): Promise<T> {
  const name = JSON.stringify(key);
  const known = kept.get(name);
  if (known && Date.now() - known.atMs < MINUTE_MS) return known.value as T;
  const value = await load();
  kept.delete(name);
  kept.set(name, { value, atMs: Date.now() });
  if (kept.size > MOST_KEPT) kept.delete([...kept.keys()][0]);
  return value;
}

/** All, or those whose key starts with one of these kinds. */
export function forgetReplies(kinds?: readonly string[]): void {
  for (const name of kept.keys()) if (kinds?.includes(JSON.parse(name)[0]) ?? true) kept.delete(name);
}

type ListPage<Item> = Record<string, Item[]> & { next: string | null };

export interface FirstItems<Item> {
  readonly items: Item[];
  readonly hasMore: boolean;
}

/** The start of a list, asking for no more than that. */
export async function firstItems<Item>(
  { connection, dataset }: MillraceClient,
  route: 'sessions' | 'rejects' | 'latest',
  query: Query,
  most: number,
): Promise<FirstItems<Item>> {
  const path = `${datasetPath(dataset)}/${route}`;
  const items: Item[] = [];
  let cursor: string | undefined;
  do {
    const limit = Math.min(most - items.length, LIMITS.rowsPerPage);
    const page = await connection.json<ListPage<Item>>('GET', path, { ...query, cursor, limit });
    items.push(...page[route === 'latest' ? 'rows' : route]);
    cursor = page.next ?? undefined;
  } while (cursor && items.length < most);
  return { items: items.slice(0, most), hasMore: cursor !== undefined || items.length > most };
}

export function firstSessions(client: MillraceClient, query: Query, most: number): Promise<FirstItems<SessionInfo>> {
  return remembered(['sessions', client.dataset, query, most], () => firstItems(client, 'sessions', query, most));
}

export function sessionOf(client: MillraceClient, name: string): Promise<SessionDetail> {
  return remembered(['session', client.dataset, name], async () => {
    try {
      return await client.session(name);
    } catch (error) {
      if (!(error instanceof MillraceError && error.code === REDIRECTED.code)) throw error;
      const pages: SessionDetail[] = [];
      for await (const page of client.channelPages(name)) pages.push(page);
      return { ...pages[0], channels: pages.flatMap(({ channels }) => channels) };
    }
  });
}
