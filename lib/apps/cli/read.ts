// The commands that only read.
import type { AggregateQuery, RangeQuery, SampleQuery } from '../../client/client.js';
import { toJson } from '../../formats/json-output.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { DEFAULT_STATISTICS, type Statistic } from '../../model/statistics/cells.js';
import type { Connected } from './connect.js';
import { type Format, print, printListing, rounded } from './output.js';

interface Formatted {
  readonly format: Format;
}

type Filtered<Query> = Omit<Query, 'tags'> & Formatted & { readonly tag?: SampleQuery['tags'] };

const TABLE_STATISTICS: readonly Statistic[] = ['count', 'avg', 'min', 'max', 'sum', 'stddev'];

/** The first page tells a listing's head, and any error comes before anything is printed. */
async function rowsOfPages<Page extends { readonly rows: readonly object[] }>(
  pages: AsyncGenerator<Page>,
  isForPeople: boolean,
): Promise<{ first: Page; rows: AsyncIterable<object> }> {
  const first = (await pages.next()).value as Page;
  const shown = (page: Page): readonly object[] => (isForPeople ? page.rows.map(rounded) : page.rows);
  async function* rows(): AsyncGenerator<object> {
    yield* shown(first);
    for await (const page of pages) yield* shown(page);
  }
  return { first, rows: rows() };
}

export async function query({ client }: Connected, options: Filtered<AggregateQuery>): Promise<void> {
  const { per, start, end, within, session, stream, field, tag, groupBy, fill, format } = options;
  const stats = options.stats ?? (format === 'table' ? TABLE_STATISTICS : DEFAULT_STATISTICS);
  const { first, rows } = await rowsOfPages(
    client.aggregatePages({ per, start, end, within, session, stream, field, tags: tag, groupBy, fill, stats }),
    format === 'table',
  );
  const labels = ['session', 'stream', 'tags', 'field'];
  const columns = format === 'table' ? ['start', ...labels, ...stats] : ['start', 'end', ...labels, ...stats, 'open'];
  await printListing(format, { key: 'rows', head: { per: first.per, timezone: first.timezone }, columns, rows });
}

export async function sessions({ client }: Connected, { format }: Formatted, name?: string): Promise<void> {
  if (name === undefined)
    return printListing(format, {
      key: 'sessions',
      columns: ['session', 'state', 'start', 'end', 'channelCount'],
      rows: client.sessions(),
    });
  const { channels, ...head } = await client.session(name);
  return printListing(format, {
    key: 'channels',
    head,
    columns: ['id', 'stream', 'tags', 'field', 'units', 'description'],
    rows: channels,
  });
}

export function samples(
  { client }: Connected,
  options: Filtered<SampleQuery> & { readonly session?: string },
  name?: string,
): Promise<void> {
  const { start, end, within, stream, field, tag, format } = options;
  const rows = client.samples(name ?? options.session ?? DEFAULT_NAME, {
    start,
    end,
    within,
    stream,
    field,
    tags: tag,
  });
  return printListing(format, { key: 'rows', columns: ['time', 'stream', 'tags', 'field', 'value'], rows });
}

export async function table(
  { client }: Connected,
  { start, end, within, format }: RangeQuery & Formatted,
  name: string,
): Promise<void> {
  const { first, rows } = await rowsOfPages(client.tablePages(name, { start, end, within }), format === 'table');
  await printListing(format, {
    key: 'rows',
    head: { columns: first.columns },
    columns: first.columns.map((column) => column.name),
    rows,
  });
}

export function rejects(
  { client }: Connected,
  { reason, format }: Formatted & { readonly reason?: string[] },
): Promise<void> {
  const columns = ['reason', 'message', 'line', 'record', 'session', 'stream', 'tags', 'time', 'fields'];
  return printListing(format, { key: 'rejects', columns, rows: client.rejects({ reason }) });
}

export async function status({ client }: Connected, { format }: Formatted): Promise<void> {
  const reply = await client.status();
  if (format === 'json') return print(`${toJson(reply)}\n`);
  const rows = Object.entries(reply).flatMap(([name, value]) =>
    typeof value === 'object'
      ? Object.entries(value).map(([key, own]) => ({ name: `${name}.${key}`, value: own }))
      : [{ name, value }],
  );
  return printListing(format, { key: 'rows', columns: ['name', 'value'], rows });
}
