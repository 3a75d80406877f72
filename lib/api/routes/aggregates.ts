import { compare, getOrAdd } from '../../model/collections.js';
import { LIMITS } from '../../model/limits.js';
import type { AggregateRow, AggregateSeries } from '../../model/replies.js';
import { type StatisticName, withoutAlias } from '../../model/statistics/names.js';
import { formatPeriod } from '../../model/time/calendar.js';
import { msOf } from '../../model/time/instants.js';
import { type Aggregate, autoPeriod, keptPeriod, listAggregates, type SeriesLabel } from '../../query/aggregates.js';
import { zoneOf } from '../../query/buckets.js';
import { type StatisticQuery, type StatisticRow, statisticOf } from '../../query/statistics/rows.js';
import { readCursor } from '../cursors.js';
import { datasetOf, FILTER, filterOf, PAGE, RANGE, rangeOf, SESSION_FILTER } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { choice, parsed } from '../query-string.js';
import { CSV_TYPE, csv, json, pageOf, SEE_OTHER, wantsCsv } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, READ, type Route, route } from '../route.js';
import {
  CALENDAR,
  fillingOf,
  parsePer,
  STATISTIC_PARAMETERS,
  statisticNamesOf,
  statisticsOf,
  withOffset,
} from './statistic-parameters.js';

const QUERY = {
  per: parsed(parsePer, '1s, 1m, 1h, 1d, 1w, 1M or 1y; seconds to years; a multiple such as 15m; or auto, the default'),
  ...CALENDAR,
  ...RANGE,
  ...SESSION_FILTER,
  ...FILTER,
  ...STATISTIC_PARAMETERS,
  format: choice(['json', 'csv', 'series'], 'series gives one object of arrays for each channel'),
  ...PAGE,
};

// At most what a reply spends on each.
const NUMBER_BYTES = 25;
const TIME_BYTES = 32;
const KEY_BYTES = 14;
const BYTES_PER_CHARACTER = 3;

async function queryOf(call: Call<typeof QUERY>): Promise<StatisticQuery> {
  const { query, context } = call;
  const dataset = datasetOf(call);
  const { timezone: zone, offset } = query;
  const { start, end } = rangeOf(call, { timezone: zone?.name ?? dataset.timezone });
  const span = { from: msOf(start - 1n) + 1, to: msOf(end - 1n) + 1 };
  const filter = filterOf(call, query.session);
  const statistics = statisticsOf(call);
  const per = keptPeriod((await readCursor(call))?.chosen ?? {}, query.per);
  const period = per ?? (await autoPeriod(context, dataset, span, filter.sessions, offset ? '1d' : '1s'));
  return { dataset, span, filter, zone, period: withOffset(period, offset), ...statistics };
}

/** A row's members after its labels, each with its value. */
type Members = readonly (readonly [name: string, of: (row: StatisticRow) => number | null])[];

function membersOf(names: readonly StatisticName[], { combine }: StatisticQuery): Members {
  const members = names.map((name): Members[number] => {
    const statistic = withoutAlias(name);
    return [name, (row) => statisticOf(row, statistic)];
  });
  return combine ? [...members, ['channels', ({ figures }) => figures?.channels ?? 0]] : members;
}

function rowOf(aggregate: Aggregate, members: Members): AggregateRow {
  const { bucket, series } = aggregate;
  const row: Record<string, unknown> = {
    start: bucket.start,
    end: bucket.end,
    session: series.session,
    stream: series.stream,
    tags: series.tags,
    field: series.field,
  };
  for (const [name, of] of members) row[name] = of(aggregate.row);
  row.open = bucket.open;
  if (aggregate.row.isFilled) row.filled = true;
  return row as AggregateRow;
}

function seriesOf(aggregates: readonly Aggregate[], members: Members): AggregateSeries[] {
  const byKey = new Map<string, Aggregate[]>();
  for (const aggregate of aggregates) getOrAdd(byKey, aggregate.series.key, () => []).push(aggregate);
  return [...byKey]
    .sort(([a], [b]) => compare(a, b))
    .map(([, ofSeries]) => {
      const { key: _key, ...labels } = ofSeries[0].series;
      const values = members.map(([name, of]) => [name, ofSeries.map(({ row }) => of(row))]);
      return { ...labels, start: ofSeries.map(({ bucket }) => bucket.start), ...Object.fromEntries(values) };
    });
}

function labelBytesOf({ key }: SeriesLabel): number {
  return 5 * KEY_BYTES + key.length * BYTES_PER_CHARACTER;
}

async function answer(call: Call<typeof QUERY>): Promise<Response> {
  const isCsv = wantsCsv(call, call.query.format);
  const filling = fillingOf(call);
  const query = await queryOf(call);
  const names = statisticNamesOf(call);
  // In JSON, what was asked for by its other name has both.
  const stats = membersOf(isCsv ? names : [...new Set([...names, ...query.stats])], query);
  const paged = listAggregates(call.context, query, filling);
  if (isCsv)
    return csv(
      call,
      paged,
      ['start', 'end', 'session', 'stream', 'tags', 'field', ...stats.map(([name]) => name), 'open'],
      (item) => rowOf(item, stats),
    );

  const head = { per: formatPeriod(query.period), timezone: zoneOf(query).name };
  if (call.query.format !== 'series') {
    const rowBytes = 2 * (TIME_BYTES + KEY_BYTES) + (stats.length + 1) * (NUMBER_BYTES + KEY_BYTES);
    const { items, next } = await pageOf(call, paged, ({ series }) => rowBytes + labelBytesOf(series));
    return json({ ...head, next, rows: items.map((item) => rowOf(item, stats)) });
  }
  const seen = new Set<string>();
  const pointBytes = TIME_BYTES + stats.length * NUMBER_BYTES;
  const bytesOf = ({ series }: Aggregate): number =>
    pointBytes + (seen.size === seen.add(series.key).size ? 0 : labelBytesOf(series) + stats.length * KEY_BYTES);
  const { items, next } = await pageOf(call, paged, bytesOf, Math.ceil(LIMITS.replyBytes / pointBytes));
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
