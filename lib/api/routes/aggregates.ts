import { compare, getOrAdd } from '../../model/collections.js';
import { about } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { AggregateRow, AggregateSeries } from '../../model/replies.js';
import { DEFAULT_STATISTICS, STATISTICS, type Statistic } from '../../model/statistics/cells.js';
import { formatPeriod, parsePeriod } from '../../model/time/calendar.js';
import { msOf } from '../../model/time/instants.js';
import { type Aggregate, autoPeriod, listAggregates, type SeriesLabel, statisticOf } from '../../query/aggregates.js';
import type { BucketQuery } from '../../query/buckets.js';
import { oneOf } from '../parameters.js';
import { CSV_TYPE, csv, JSON_TYPE, json, pageOf, wantsCsv } from '../replies.js';
import {
  type Call,
  DATASET_PATH,
  datasetOf,
  FILTER_PARAMETERS,
  PAGE_PARAMETERS,
  RANGE_PARAMETERS,
  type Route,
} from '../route.js';

// At most what a reply spends on each.
const NUMBER_BYTES = 25;
const TIME_BYTES = 32;
const KEY_BYTES = 14;
const BYTES_PER_CHARACTER = 3;

async function queryOf(call: Call): Promise<BucketQuery> {
  const { query, context } = call;
  const dataset = datasetOf(call);
  const { start, end } = query.range(dataset);
  const span = { from: msOf(start - 1n) + 1, to: msOf(end - 1n) + 1 };
  const filter = query.filter();
  const period = query.read('per', (text) => (text === 'auto' ? undefined : parsePeriod(text)));
  return {
    dataset,
    span,
    filter,
    groupBy: query.list('groupBy'),
    stats: statsOf(call),
    period: period ?? (await autoPeriod(context, dataset, span, filter.sessions)),
  };
}

function statsOf({ query }: Call): readonly Statistic[] {
  const names = query.list('stats');
  if (!names?.length) return DEFAULT_STATISTICS;
  return about('stats', () => [...new Set(names)].map((name) => oneOf(name, Object.keys(STATISTICS) as Statistic[])));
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

async function answer(call: Call): Promise<Response> {
  const isCsv = wantsCsv(call, ['json', 'csv', 'series']);
  const query = await queryOf(call);
  const { stats } = query;
  const listing = listAggregates(
    call.context,
    query,
    call.query.choice('fill', ['none', 'null', 'previous'] as const) ?? 'none',
  );
  if (isCsv)
    return csv(call, listing, ['start', 'end', 'session', 'stream', 'tags', 'field', ...stats, 'open'], (item) =>
      rowOf(item, stats),
    );

  const head = { per: formatPeriod(query.period), timezone: query.dataset.timezone };
  if (call.query.text('format') !== 'series') {
    const rowBytes = 2 * (TIME_BYTES + KEY_BYTES) + (stats.length + 1) * (NUMBER_BYTES + KEY_BYTES);
    const { items, next } = await pageOf(call, listing, ({ series }) => rowBytes + labelBytesOf(series));
    return json({ ...head, next, rows: items.map((item) => rowOf(item, stats)) });
  }
  const seen = new Set<string>();
  const pointBytes = TIME_BYTES + stats.length * NUMBER_BYTES;
  const bytesOf = ({ series }: Aggregate): number =>
    pointBytes + (seen.size === seen.add(series.key).size ? 0 : labelBytesOf(series) + stats.length * KEY_BYTES);
  const { items, next } = await pageOf(call, listing, bytesOf, LIMITS.filledRows);
  return json({ ...head, next, series: seriesOf(items, stats) });
}

export const AGGREGATE_ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: `${DATASET_PATH}/aggregates`,
    needs: 'read',
    summary: 'Statistics of the buckets that start in a range',
    parameters: {
      per: '1s, 1m, 1h, 1d, 1w, 1M or 1y; seconds to years; a multiple such as 15m; or auto, the default',
      ...RANGE_PARAMETERS,
      session: 'Only this session; repeat it for several',
      ...FILTER_PARAMETERS,
      groupBy: 'The tags, and session, to keep apart. Empty merges all',
      stats: `Any of ${Object.keys(STATISTICS).join(', ')}`,
      fill: 'What empty buckets become: none, null or previous',
      format: 'json, csv or series',
      ...PAGE_PARAMETERS,
    },
    replies: { 200: 'Rows in time order' },
    contentTypes: [JSON_TYPE, CSV_TYPE],
    handle: answer,
  },
];
