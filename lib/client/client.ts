import { toUtf8 } from '../formats/bytes.js';
import type { SampleChunk } from '../formats/chunks/decode.js';
import { InputError, quote, required } from '../model/errors.js';
import type * as reply from '../model/replies.js';
import { DEFAULT_NAME } from '../model/source.js';
import type { Combination, Fill, Interpolation, StatisticName } from '../model/statistics/names.js';
import { type ChunkQuery, readChunks } from './chunks.js';
import { type ExportProgress, exportLines } from './export.js';
import { Connection, type ConnectionOptions, datasetPath, type Query } from './http.js';

export interface ClientOptions extends ConnectionOptions {
  /** @default 'default' */
  readonly dataset?: string;
}

type OneOrMore = string | readonly string[];
type Paged = Pick<AggregatePage, 'next'>;

export interface RangeQuery {
  /** Any form of time that a record may have, or `now`, `now-24h` or `now+1d`. */
  readonly start?: string | Date;
  readonly end?: string | Date;
  /** In their place, a pattern such as `2018-01-** **:**:**`. */
  readonly within?: string;
}

export interface SampleQuery extends RangeQuery {
  readonly stream?: OneOrMore;
  readonly field?: OneOrMore;
  readonly tags?: Readonly<Record<string, OneOrMore>>;
}

export interface AggregateQuery extends SampleQuery {
  /** @default 'auto' */
  readonly per?: string;
  readonly session?: OneOrMore;
  /** The tags, and `session`, to keep apart. Empty merges all. */
  readonly groupBy?: readonly string[];
  readonly stats?: readonly StatisticName[];
  readonly fill?: Fill;
  /** With `fill: 'previous'`: how long after its sample a value is carried, also from before the range. */
  readonly lookback?: string;
  /** With `groupBy`: each statistic is worked out for each channel, and those are combined so. */
  readonly combine?: Combination;
  /** Booleans count as 0 and 1. */
  readonly booleans?: boolean;
  /** @default 'previous' */
  readonly interpolation?: Interpolation;
  /** In place of `rollups.maxGap`. */
  readonly maxGap?: string;
  /** The zone in which buckets are cut, in place of the dataset's. */
  readonly timezone?: string;
  /** Days, and longer periods, start at this time on the local clock, as in `8h`. */
  readonly offset?: string;
}

export type LatestQuery = Pick<AggregateQuery, 'session' | 'stream' | 'field' | 'tags'>;

export interface WideQuery extends SampleQuery {
  /** Only this stream's times. */
  readonly on?: string;
  /** A channel's last earlier sample fills its cell, if it is at most this old. */
  readonly lookback?: string;
}

export interface ExplainQuery
  extends SampleQuery,
    Pick<AggregateQuery, 'per' | 'session' | 'groupBy' | 'timezone' | 'offset'> {
  /** @default 'aggregates' */
  readonly list?: 'aggregates' | 'samples' | 'table' | 'sessions' | 'windows' | 'rejects';
  /** Its name, where the list is a table. */
  readonly table?: string;
}

/** A range chooses the sessions that overlap it. */
export interface SessionQuery extends RangeQuery {
  /** Part of the name or of a detail's value, in any case. */
  readonly search?: string;
  readonly detail?: Readonly<Record<string, reply.DetailValue | readonly string[]>>;
  readonly state?: reply.SessionInfo['state'] | readonly reply.SessionInfo['state'][];
  /** `name`, `start`, `end` or `details.NAME`, then `:asc` or `:desc`. */
  readonly sort?: string;
}

export interface ExportQuery extends SampleQuery {
  readonly session?: OneOrMore;
}

export interface DeleteQuery extends ExportQuery {
  /** Needed where there is no filter. */
  readonly all?: boolean;
  /** Needed to delete part of a closed session. */
  readonly force?: boolean;
  readonly dryRun?: boolean;
  /** A call with the same key is the same delete. By default each call has its own, which its retries share. */
  readonly idempotencyKey?: string;
}

export interface AggregatePage {
  readonly per: string;
  readonly timezone: string;
  readonly next: string | null;
}

export interface TablePage {
  readonly columns: readonly {
    readonly name: string;
    readonly description: string | null;
    readonly units: string | null;
  }[];
  readonly rows: readonly reply.TableRow[];
}

/** Reads one dataset, and flushes, closes and repairs it. Lists page by themselves. Runs in Node and in browsers. */
export class MillraceClient {
  readonly dataset: string;
  readonly connection: Connection;
  private readonly base: string;

  constructor(options: ClientOptions) {
    this.dataset = options.dataset ?? DEFAULT_NAME;
    this.connection = new Connection(options);
    this.base = datasetPath(this.dataset);
  }

  async datasets(): Promise<reply.DatasetInfo[]> {
    return (await this.connection.json<{ datasets: reply.DatasetInfo[] }>('GET', '/v1/datasets')).datasets;
  }

  sessions({ detail = {}, ...query }: SessionQuery = {}): AsyncGenerator<reply.SessionInfo> {
    const details = Object.entries(detail).map(([name, values]) => [`detail.${name}`, values]);
    return this.items('sessions', '/sessions', { ...query, ...Object.fromEntries(details) });
  }

  /** Sets a session's details, or with null removes them. Those that are not named stay. */
  async label(session: string, details: reply.DetailChanges): Promise<reply.SessionInfo> {
    const { path, query } = sessionRoute(session);
    for (const [name, value] of Object.entries(details))
      if (typeof value === 'number' && !Number.isFinite(value))
        throw new InputError(`detail ${quote(name)} is not a finite number`);
    const body = toUtf8(JSON.stringify({ details }));
    return this.connection.json('PATCH', this.base + path, query, { body });
  }

  /** Resolves when the samples are gone from raw data, every level and every table. Needs the admin token. */
  async delete({ idempotencyKey = crypto.randomUUID(), ...query }: DeleteQuery): Promise<reply.DeleteResult> {
    // An empty list would vanish from the URL, and so match everything.
    for (const [name, value] of [...Object.entries(query), ...Object.entries(query.tags ?? {})])
      if (Array.isArray(value) && value.length === 0) throw new InputError(`${name}: the list is empty`);
    return this.untilDone(this.connection.json('DELETE', `${this.base}/samples`, flattened(query), { idempotencyKey }));
  }

  /** All that matches, as text that `millrace send` reads back whole. Each piece is whole lines. */
  async *export(query: ExportQuery = {}, onProgress?: (progress: ExportProgress) => void): AsyncGenerator<string> {
    const sessions: reply.SessionInfo[] = [];
    // An unknown name throws here, so that it does not pass for an empty export.
    if (query.session === undefined) for await (const session of this.sessions()) sessions.push(session);
    else for (const name of [query.session].flat()) sessions.push(await this.session(name));
    const listed = (await this.datasets()).find(({ name }) => name === this.dataset);
    const dataset = required(listed, 'the dataset');
    const channelsOf = async (name: string): Promise<readonly reply.ChannelInfo[]> =>
      (await this.session(name)).channels;
    const path = `${this.base}/export`;
    yield* exportLines(this.connection, path, flattened(query), dataset, sessions, channelsOf, onProgress);
  }

  session(name: string): Promise<reply.SessionDetail> {
    const { path, query } = sessionRoute(name);
    return this.connection.json('GET', this.base + path, query);
  }

  /** The same, with some of its channels in each page. No page is large enough to come by way of a redirect. */
  channelPages(name: string): AsyncGenerator<reply.SessionDetail> {
    const { path, query } = sessionRoute(name);
    return this.pages(`${path}/channels`, query);
  }

  /** With `layout: 'wide'`, the rows of `widePages`, which also names their columns. */
  samples(session: string, filter: WideQuery & { readonly layout: 'wide' }): AsyncGenerator<reply.WideRow>;
  samples(session: string, filter?: SampleQuery & { readonly layout?: 'long' }): AsyncGenerator<reply.SampleRow>;
  samples(session: string, filter: SampleQuery = {}): AsyncGenerator<reply.SampleRow | reply.WideRow> {
    const { path, query } = sessionRoute(session);
    return this.items('rows', `${path}/samples`, { ...query, ...flattened(filter) });
  }

  /** A row for each time, and a column for each channel. All pages have the same columns. */
  widePages(session: string, filter: WideQuery = {}): AsyncGenerator<reply.WidePage> {
    const { path, query } = sessionRoute(session);
    return this.pages(`${path}/samples`, { ...query, ...flattened(filter), layout: 'wide' });
  }

  /** Each channel's newest sample. Without `session`, of the open sessions. */
  latest(query: LatestQuery = {}): AsyncGenerator<reply.LatestRow> {
    return this.items('rows', '/latest', flattened(query));
  }

  /** Raw samples as typed arrays. A download that breaks is resumed, and nothing comes twice. */
  chunks(session: string, query: ChunkQuery = {}): AsyncGenerator<SampleChunk> {
    return readChunks(this.connection, `${this.dataset}.${session}`, query);
  }

  aggregates(query: AggregateQuery = {}): AsyncGenerator<reply.AggregateRow> {
    return this.items('rows', '/aggregates', flattened(query));
  }

  aggregatePages(
    query: AggregateQuery = {},
  ): AsyncGenerator<AggregatePage & { readonly rows: readonly reply.AggregateRow[] }> {
    return this.pages('/aggregates', flattened(query));
  }

  /** One object of arrays per channel and page. */
  seriesPages(
    query: AggregateQuery = {},
  ): AsyncGenerator<AggregatePage & { readonly series: readonly reply.AggregateSeries[] }> {
    return this.pages('/aggregates', { ...flattened(query), format: 'series' });
  }

  windows(
    query: { readonly session?: string; readonly group?: number; readonly cut?: number } = {},
  ): AsyncGenerator<reply.WindowPiece> {
    return this.items('windows', '/windows', query);
  }

  tablePages(name: string, range: RangeQuery = {}): AsyncGenerator<TablePage> {
    return this.pages(`/tables/${encodeURIComponent(name)}`, flattened(range));
  }

  rejects(query: { readonly reason?: OneOrMore; readonly limit?: number } = {}): AsyncGenerator<reply.Reject> {
    return this.items('rejects', '/rejects', query);
  }

  /** Why a list would be empty, in sentences for people. */
  explain(query: ExplainQuery = {}): Promise<reply.Explanation> {
    return this.connection.json('GET', `${this.base}/explain`, flattened(query));
  }

  status(): Promise<reply.Status> {
    return this.connection.json('GET', `${this.base}/status`);
  }

  /** What became of the batches with this producer id. Flush first, for the whole of it. */
  receipt(producerId: string): Promise<reply.Receipt> {
    return this.connection.json('GET', `${this.base}/producers/${encodeURIComponent(producerId)}`);
  }

  /** Resolves when all that was cut can be read in every level and table. */
  flush(query: { readonly all?: boolean; readonly session?: OneOrMore } = {}): Promise<void> {
    return this.command('/flush', query);
  }

  /** Flushes, and rearranges raw data for quick reads, which otherwise happens once a day. No answer changes. */
  compact(): Promise<void> {
    return this.command('/compact', {});
  }

  close(session: string): Promise<void> {
    const { path, query } = sessionRoute(session);
    return this.command(`${path}/close`, query);
  }

  /** Closes several sessions at once, passing over those that do not exist. */
  closeAll(query: { readonly session: readonly string[]; readonly abandoned?: boolean }): Promise<void> {
    return this.command('/close', query);
  }

  reset(session: string): Promise<void> {
    const { path, query } = sessionRoute(session);
    return this.command(`${path}/reset`, query);
  }

  startRebuild(range: RangeQuery = {}): Promise<reply.RebuildProgress> {
    return this.connection.json('POST', `${this.base}/rebuild`, flattened(range));
  }

  rebuildProgress(): Promise<reply.RebuildProgress> {
    return this.connection.json('GET', `${this.base}/rebuild`);
  }

  /** Yields the counts of each step. `session` takes the samples of closed sessions. */
  replay(
    query: { readonly reason?: OneOrMore; readonly session?: string; readonly fromSession?: string } = {},
  ): AsyncGenerator<reply.ReplayResult> {
    return this.pages('/replay', query, 'POST');
  }

  private async command(path: string, query: Query): Promise<void> {
    await this.untilDone(this.connection.json('POST', this.base + path, query));
  }

  private async untilDone<Done extends { done: true }>(
    first: Promise<Done | { done: false; operation: string }>,
  ): Promise<Done> {
    let progress = await first;
    while (!progress.done)
      progress = await this.connection.json('GET', `${this.base}/operations/${progress.operation}`);
    return progress;
  }

  private async *pages<Page extends object>(path: string, query: Query, method = 'GET'): AsyncGenerator<Page> {
    for (let cursor: string | null | undefined; cursor !== null; ) {
      const page = await this.connection.json<Page & Paged>(method, this.base + path, { ...query, cursor });
      yield page as Awaited<Page>;
      cursor = page.next;
    }
  }

  private async *items<Item>(key: string, path: string, query: Query = {}): AsyncGenerator<Item> {
    for await (const page of this.pages<Record<string, Item[]>>(path, query)) yield* page[key];
  }
}

/** A URL would resolve `.` and `..` away, however they are escaped. */
function sessionRoute(name: string): { path: string; query: Query } {
  return /^\.\.?$/.test(name)
    ? { path: '/sessions/-', query: { name } }
    : { path: `/sessions/${encodeURIComponent(name)}`, query: {} };
}

function flattened({ tags = {}, groupBy, ...rest }: AggregateQuery): Query {
  return {
    ...rest,
    groupBy: groupBy?.join(','),
    ...Object.fromEntries(Object.entries(tags).map(([name, values]) => [`tag.${name}`, values])),
  };
}
