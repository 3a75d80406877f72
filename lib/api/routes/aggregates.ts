import * as z from 'zod';
import { compare, getOrAdd } from '../../model/collections.js';
import { LIMITS } from '../../model/limits.js';
import type { AggregateRow, AggregateSeries } from '../../model/replies.js';
import { DEFAULT_STATISTICS, STATISTICS, type Statistic } from '../../model/statistics/cells.js';
import { formatPeriod, parsePeriod } from '../../model/time/calendar.js';
import { msOf } from '../../model/time/instants.js';
import {
  type Aggregate,
  autoPeriod,
  keptPeriod,
  listAggregates,
  type SeriesLabel,
  statisticOf,
} from '../../query/aggregates.js';
import type { BucketQuery } from '../../query/sources.js';
import { readCursor } from '../cursors.js';
import { datasetOf, FILTER, filterOf, PAGE, RANGE, rangeOf, SESSION_FILTER } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { choice, enumOf, list, parsed } from '../query-string.js';
import { CSV_TYPE, csv, json, pageOf, SEE_OTHER, wantsCsv } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, READ, type Route, route } from '../route.js';

const QUERY = {
  per: parsed(
    (given) => (given === 'auto' ? undefined : parsePeriod(given)),
    '1s, 1m, 1h, 1d, 1w, 1M or 1y; seconds to years; a multiple such as 15m; or auto, the default',
  ),
  ...RANGE,
  ...SESSION_FILTER,
  ...FILTER,
  groupBy: list(z.string(), 'The tags, and session, to keep apart. Empty merges all'),
  stats: list(enumOf(Object.keys(STATISTICS) as Statistic[]), `By default ${DEFAULT_STATISTICS.join(', ')}`),
  fill: choice(['none', 'null', 'previous'], 'What empty buckets become').default('none'),
  format: choice(['json', 'csv', 'series'], 'series gives one object of arrays for each channel'),
  ...PAGE,
};

// At most what a reply spends on each.
const NUMBER_BYTES = 25;
const TIME_BYTES = 32;
const KEY_BYTES = 14;
const BYTES_PER_CHARACTER = 3;

async function queryOf(call: Call<typeof QUERY>): Promise<BucketQuery> {
  const { query, context } = call;
  const dataset = datasetOf(call);
  const { start, end } = rangeOf(call, dataset);
  const span = { from: msOf(start - 1n) + 1, to: msOf(end - 1n) + 1 };
  const filter = filterOf(call, query.session);
  const { groupBy, stats } = query;
  const per = keptPeriod((await readCursor(call))?.chosen ?? {}, query.per);
  return {
    dataset,
    span,
    filter,
    groupBy,
    stats: stats?.length ? [...new Set(stats)] : DEFAULT_STATISTICS,
    period: per ?? (await autoPeriod(context, dataset, span, filter.sessions)),
  };
}

function rowOf(aggregate: Aggregate, stats: readonly Statistic[]): AggregateRow {
  const { bucket, series, isFilled } = aggregate;
  const row: Record<string, unknown> = {
    start: bucket.start,
    end: bucket.end,
    session: series.session,
    stream: series.stream,
    tags: series.tags,
    field: series.field,
  };
  for (const statistic of stats) row[statistic] = statisticOf(aggregate, statistic);
  row.open = bucket.open;
  if (isFilled) row.filled = true;
  return row as AggregateRow;
}

function seriesOf(aggregates: readonly Aggregate[], stats: readonly Statistic[]): AggregateSeries[] {
  const byKey = new Map<string, Aggregate[]>();
  for (const aggregate of aggregates) getOrAdd(byKey, aggregate.series.key, () => []).push(aggregate);
  return [...byKey]
    .sort(([a], [b]) => compare(a, b))
    .map(([, own]) => {
      const { key: _key, ...labels } = own[0].series;
      const values = stats.map((statistic) => [statistic, own.map((aggregate) => statisticOf(aggregate, statistic))]);
      return { ...labels, start: own.map(({ bucket }) => bucket.start), ...Object.fromEntries(values) };
    });
}

function labelBytesOf({ key }: SeriesLabel): number {
  return 5 * KEY_BYTES + key.length * BYTES_PER_CHARACTER;
}

async function answer(call: Call<typeof QUERY>): Promise<Response> {
  const isCsv = wantsCsv(call, call.query.format);
  const query = await queryOf(call);
  const { stats } = query;
  const listing = listAggregates(call.context, query, call.query.fill);
  if (isCsv)
    return csv(call, listing, ['start', 'end', 'session', 'stream', 'tags', 'field', ...stats, 'open'], (item) =>
      rowOf(item, stats),
    );

  const head = { per: formatPeriod(query.period), timezone: query.dataset.timezone };
  if (call.query.format !== 'series') {
    const rowBytes = 2 * (TIME_BYTES + KEY_BYTES) + (stats.length + 1) * (NUMBER_BYTES + KEY_BYTES);
    const { items, next } = await pageOf(call, listing, ({ series }) => rowBytes + labelBytesOf(series));
    return json({ ...head, next, rows: items.map((item) => rowOf(item, stats)) });
  }
  const seen = new Set<string>();
  const pointBytes = TIME_BYTES + stats.length * NUMBER_BYTES;
  const bytesOf = ({ series }: Aggregate): number =>
    pointBytes + (seen.size === seen.add(series.key).size ? 0 : labelBytesOf(series) + stats.length * KEY_BYTES);
  const { items, next } = await pageOf(call, listing, bytesOf, Math.ceil(LIMITS.replyBytes / pointBytes));
  return json({ ...head, next, series: seriesOf(items, stats) });
}

export const AGGREGATE_ROUTES: readonly Route[] = [
  route({
    ...READ,
    path: `${DATASET_PATH}/aggregates`,
    summary: 'Statistics of the buckets that start in a range',
    query: QUERY,
    replies: { 200: { description: 'Rows in time order', json: schemas.AggregatePage, type: CSV_TYPE }, ...SEE_OTHER },
    handle: answer,
  }),
];
