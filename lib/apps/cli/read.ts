// The commands that only read.

import type {
  AggregateQuery,
  ExplainQuery,
  LatestQuery,
  MillraceClient,
  RangeQuery,
  SampleQuery,
  SessionQuery,
  WideQuery,
} from '../../client/client.js';
import { QuotedText } from '../../formats/csv-output.js';
import { toJson } from '../../formats/json-output.js';
import { cellsOfLatest, cellsOfSample, LATEST_COLUMNS, SAMPLE_COLUMNS } from '../../formats/sample-rows.js';
import { cellsOfWide, wideNamesOf } from '../../formats/wide-rows.js';
import { quote, required } from '../../model/errors.js';
import type { DetailValue, Explanation, SessionInfo, WidePage, WideRow } from '../../model/replies.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { DEFAULT_STATISTICS, type Statistic } from '../../model/statistics/cells.js';
import { msOf } from '../../model/time/instants.js';
import { parsePattern } from '../../model/time/pattern.js';
import { parseQueryTime } from '../../model/time/relative.js';
import { Zone } from '../../model/time/zone.js';
import { collect } from '../../platform/operations.js';
import { counted, countText } from '../counts.js';
import type { Connected } from './connect.js';
import { type Format, note, type Printout, print, printable, printListing, rounded } from './output.js';

interface Formatted {
  readonly format: Format;
}

type Filtered<Query> = Omit<Query, 'tags'> & Formatted & { readonly tag?: SampleQuery['tags'] };

const SESSION_COLUMNS = ['session', 'state', 'start', 'end', 'channelCount'];
const NO_NUMBER = 'The chosen channels have no finite number in the range.';
const NO_SAMPLE = 'The chosen channels have no sample in the range.';
const MOST_DETAIL_COLUMNS = 1000;
const TABLE_STATISTICS: readonly Statistic[] = ['count', 'avg', 'min', 'max', 'sum', 'stddev'];

/** The first page tells a listing's head, and any error comes before anything is printed. */
async function rowsOfPages<Page extends { readonly rows: readonly object[] }>(
  pages: AsyncGenerator<Page>,
  isForPeople: boolean,
  onPage?: (page: Page) => void,
): Promise<{ first: Page; rows: AsyncIterable<object> }> {
  const first = (await pages.next()).value as Page;
  const shown = (page: Page): readonly object[] => {
    onPage?.(page);
    return isForPeople ? page.rows.map(rounded) : page.rows;
  };
  async function* rows(): AsyncGenerator<object> {
    yield* shown(first);
    for await (const page of pages) yield* shown(page);
  }
  return { first, rows: rows() };
}

/** The answer is right without it, so a server that has no such route, or fails in it, fails no command. */
function explanationOf(client: MillraceClient, question: ExplainQuery): Promise<Explanation> {
  return client.explain(question).catch(() => ({ whyEmpty: [], groupBy: [] }));
}

async function sayWhyEmpty(client: MillraceClient, question: ExplainQuery, otherwise: string): Promise<void> {
  const { whyEmpty, groupBy } = await explanationOf(client, question);
  note([...(whyEmpty.length > 0 ? whyEmpty : [otherwise]), ...groupBy].join('\n'));
}

export async function query({ client }: Connected, options: Filtered<AggregateQuery>): Promise<void> {
  const { per, timezone, offset, start, end, within, session, stream, field, tag, groupBy, format } = options;
  const { fill, lookback, combine, booleans, interpolation, maxGap } = options;
  const stats = options.stats ?? (format === 'table' ? TABLE_STATISTICS : DEFAULT_STATISTICS);
  const question = { per, timezone, offset, start, end, within, session, stream, field, tags: tag, groupBy };
  const unseen = new Set(groupBy?.filter((key) => key !== 'session'));
  const { first, rows } = await rowsOfPages(
    client.aggregatePages({ ...question, stats, fill, lookback, combine, booleans, interpolation, maxGap }),
    format === 'table',
    (page) => {
      for (const key of unseen) if (page.rows.some(({ tags }) => Object.hasOwn(tags, key))) unseen.delete(key);
    },
  );
  const labels = ['session', 'stream', 'tags', 'field'];
  const figures = combine ? [...stats, 'channels'] : stats;
  const columns =
    format === 'table' ? ['start', ...labels, ...figures] : ['start', 'end', ...labels, ...figures, 'open'];
  const head = { per: first.per, timezone: first.timezone };
  const count = await printListing(format, { key: 'rows', head, columns, rows });
  if (count === 0) return sayWhyEmpty(client, { ...question, per: first.per }, NO_NUMBER);
  for (const key of unseen) {
    const [hint] = (await explanationOf(client, { ...question, groupBy: [key] })).groupBy;
    note(hint ?? `No source in this answer has the tag ${quote(key)}, so it keeps nothing apart.`);
  }
}

export async function latest({ client }: Connected, options: Filtered<LatestQuery>): Promise<void> {
  const { session, stream, field, tag, format } = options;
  const filter = { session, stream, field, tags: tag };
  const rows = client.latest(filter);
  if ((await printListing(format, { key: 'rows', columns: LATEST_COLUMNS, cellsOf: cellsOfLatest, rows })) > 0) return;
  const otherwise = session
    ? 'The chosen channels have no sample.'
    : 'No open session has such a channel. --session also reads a closed one.';
  await sayWhyEmpty(client, { list: 'samples', ...filter }, otherwise);
}

export async function sessions(
  { client }: Connected,
  { format, ...search }: Formatted & SessionQuery,
  name?: string,
): Promise<void> {
  if (name === undefined) {
    const isSearch = Object.keys(search).some((option) => option !== 'sort');
    const found = client.sessions(search);
    const listing =
      format === 'csv'
        ? withDetailColumns(await collect(found))
        : { key: 'sessions', columns: [...SESSION_COLUMNS, 'details'], rows: found };
    if ((await printListing(format, listing)) > 0) return;
    if (isSearch) note('None matches all of those filters.');
    else await sayWhyEmpty(client, { list: 'sessions' }, 'A session begins with its first record.');
    return;
  }
  const { channels, ...head } = await client.session(name);
  const unused = Object.keys(search).map((flag) => `--${flag}`);
  if (unused.length > 0) note(`Not used, since a session is named: ${unused.join(', ')}.`);
  const columns = ['id', 'stream', 'tags', 'field', 'units', 'description'];
  const count = await printListing(format, { key: 'channels', head, columns, rows: channels });
  if (count === 0) note('None of its records had a value that was stored.');
}

/** Each detail's column comes after the fixed ones, which scripts may read by position. */
function withDetailColumns(sessions: readonly SessionInfo[]): Printout {
  const names = [...new Set(sessions.flatMap(({ details }) => Object.keys(details)))].sort();
  const kept = names.slice(0, MOST_DETAIL_COLUMNS);
  if (kept.length < names.length)
    note(
      `Of ${counted(names.length, 'detail')}, the first ${countText(kept.length)} have a column. --format json has all.`,
    );
  const columnOf = (name: string): string => `details.${name}`;
  const cellsOf = ({ details, ...fixed }: SessionInfo): object => ({
    ...fixed,
    ...Object.fromEntries(Object.entries(details).map(([name, value]) => [columnOf(name), cellOfDetail(value)])),
  });
  return { key: 'sessions', columns: [...SESSION_COLUMNS, ...kept.map(columnOf)], cellsOf, rows: sessions };
}

/** All text is quoted, so that `007` and `true` are told from a number and a boolean. */
function cellOfDetail(value: DetailValue): DetailValue | QuotedText {
  return typeof value === 'string' ? new QuotedText(value) : value;
}

export async function samples(
  { client }: Connected,
  options: Filtered<WideQuery> & { readonly session?: string; readonly layout?: 'long' | 'wide' },
  name?: string,
): Promise<void> {
  const { start, end, within, stream, field, tag, layout, on, lookback, format } = options;
  const [session, filter] = [name ?? options.session ?? DEFAULT_NAME, { start, end, within, stream, field, tags: tag }];
  const aligned = { ...filter, on, lookback };
  const listing =
    layout === 'wide'
      ? await wideListing(client.widePages(session, aligned), format)
      : { key: 'rows', columns: SAMPLE_COLUMNS, cellsOf: cellsOfSample, rows: client.samples(session, aligned) };
  if ((await printListing(format, listing)) > 0) return;
  await sayWhyEmpty(client, { list: 'samples', session, ...filter }, NO_SAMPLE);
}

async function wideListing(pages: AsyncGenerator<WidePage>, format: Format): Promise<Printout> {
  const { first, rows } = await rowsOfPages(pages, false);
  const { columns, timezone } = first;
  const names = wideNamesOf(columns);
  async function* named(): AsyncGenerator<object> {
    for await (const row of rows as AsyncIterable<WideRow>)
      yield format === 'csv'
        ? cellsOfWide(names, row, timezone)
        : Object.fromEntries(names.map((name, index) => [name, row[index]]));
  }
  return { key: 'rows', head: { columns, timezone }, columns: names, rows: format === 'json' ? rows : named() };
}

export async function table(
  { client, datasets }: Connected,
  { start, end, within, format }: RangeQuery & Formatted,
  name?: string,
): Promise<void> {
  const listed = datasets.find((dataset) => dataset.name === client.dataset);
  const { tables: names, timezone } = required(listed, 'the dataset');
  if (name === undefined) {
    await printListing(format, { key: 'tables', columns: ['table'], rows: names.map((table) => ({ table })) });
    if (names.length === 0) note(`The configuration gives dataset ${client.dataset} none.`);
    return;
  }
  const range = { start, end, within };
  const { first, rows } = await rowsOfPages(client.tablePages(name, range), format === 'table');
  const columns = first.columns.map((column) => column.name);
  if ((await printListing(format, { key: 'rows', head: { columns: first.columns }, columns, rows })) > 0) return;
  const otherwise = await whyNoTableRow(client, name, range, Zone.of(timezone));
  await sayWhyEmpty(client, { list: 'table', table: name, ...range }, otherwise);
}

/** A table gets no rows by itself for what was stored before it, so a rebuild can help only before its first row. */
async function whyNoTableRow(
  client: MillraceClient,
  name: string,
  { start, within }: RangeQuery,
  zone: Zone,
): Promise<string> {
  const advice = 'Samples that were stored before the table was declared get their rows from millrace rebuild.';
  const firstOnly: RangeQuery & { limit: number } = { limit: 1 };
  const pages = client.tablePages(name, firstOnly);
  // Only a remark depends on it, so a part of the table that cannot be read fails no command.
  const page = await pages.next().catch(() => undefined);
  if (!page) return 'The table has no row in the range.';
  const first: string | undefined = page.value.rows[0]?.timestamp;
  if (first === undefined) return `The table has no row at all. ${advice}`;
  const startMs = within
    ? parsePattern(within, zone).from
    : start && msOf(parseQueryTime(String(start), zone, Date.now()));
  const isAfterFirst = typeof startMs === 'number' && startMs >= Date.parse(first);
  return isAfterFirst
    ? 'The table has rows, but none in the range.'
    : `The table's first row is at ${first}. ${advice}`;
}

export async function rejects(
  { client }: Connected,
  { reason, format }: Formatted & { readonly reason?: string[] },
): Promise<void> {
  const columns = ['reason', 'message', 'line', 'record', 'session', 'stream', 'tags', 'time', 'fields'];
  if ((await printListing(format, { key: 'rejects', columns, rows: client.rejects({ reason }) })) === 0)
    await sayWhyEmpty(client, { list: 'rejects' }, 'millrace status counts what was set aside.');
}

export async function status({ client }: Connected, { format }: Formatted): Promise<void> {
  const reply = await client.status();
  if (format === 'json') return print(`${toJson(reply)}\n`);
  const { advice = [], ...counts } = reply;
  // In a table, a sentence would make the column of numbers as wide as itself.
  const rows = Object.entries(format === 'table' ? counts : reply).flatMap(([name, value]) =>
    typeof value === 'object'
      ? Object.entries(value).map(([key, member]) => ({ name: `${name}.${key}`, value: member }))
      : [{ name, value }],
  );
  await printListing(format, { key: 'rows', columns: ['name', 'value'], rows });
  if (format === 'table') for (const sentence of advice) await print(`\nadvice: ${printable(sentence)}\n`);
}
