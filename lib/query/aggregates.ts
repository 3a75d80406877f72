// The rows of `GET /aggregates`: buckets in time order, with empty ones filled in on request.

import type { Dataset } from '../model/config/types.js';
import { about } from '../model/errors.js';
import { decodeTags, type Tags } from '../model/source.js';
import type { Series } from '../model/statistics/rollup.js';
import { bucketAt, formatPeriod, type Level, PERIODS, type Period, parsePeriod } from '../model/time/calendar.js';
import { formatMs } from '../model/time/instants.js';
import { intersect, type Span } from '../model/time/span.js';
import type { Context } from '../platform/platform.js';
import { zoneOf } from './buckets.js';
import { keyOf, pageTrimmer } from './page-trimmer.js';
import { badCursor, type Chosen, type Key, numbersOf, type PagedList, type PageEntry } from './paging.js';
import { Executor } from './plan/executor.js';
import { type Filling, readFilled } from './statistics/fill.js';
import { readStatistics } from './statistics/read.js';
import type { StatisticQuery, StatisticRow } from './statistics/rows.js';

export interface BucketLabel {
  readonly start: string;
  readonly end: string;
  readonly open: boolean;
}

export interface SeriesLabel {
  /** A series has the same key throughout a reply. */
  readonly key: string;
  readonly session: string | null;
  readonly stream: string;
  readonly tags: Tags;
  readonly field: string;
}

/** Labels are shared between rows, and statistics are worked out only when they are written. */
export interface Aggregate {
  readonly bucket: BucketLabel;
  readonly series: SeriesLabel;
  readonly row: StatisticRow;
}

const AUTO_BUCKETS = 1500;

/** Chooses the finest level that covers the data with a chart's worth of buckets, and has not expired there. */
export async function autoPeriod(
  context: Context,
  dataset: Dataset,
  span: Span,
  sessions: readonly string[] | undefined,
  finest: Level = '1s',
): Promise<Period> {
  const executor = await Executor.open(context, dataset, undefined);
  return PERIODS[await executor.finestLevel(span, sessions, finest, AUTO_BUCKETS)];
}

export function listAggregates(context: Context, query: StatisticQuery, filling: Filling): PagedList<Aggregate> {
  const zone = zoneOf(query);
  const nowMs = context.now();
  const labels = new WeakMap<Series, { series: SeriesLabel; key: Key }>();
  function* entriesOf(rows: Iterable<StatisticRow>): Generator<PageEntry<Aggregate>> {
    let current: { startMs: number; at: string; bucket: BucketLabel } | undefined;
    for (const row of rows) {
      const { startMs, series } = row;
      if (current?.startMs !== startMs) {
        const { to } = bucketAt(zone, query.period, startMs);
        const bucket = { start: formatMs(startMs, zone), end: formatMs(to, zone), open: to > nowMs };
        current = { startMs, at: String(startMs), bucket };
      }
      const label = labels.get(series) ?? { series: seriesLabelOf(series), key: keyOf(series) };
      labels.set(series, label);
      yield { at: current.at, key: label.key, item: { bucket: current.bucket, series: label.series, row } };
    }
  }
  return async function* (position, scope) {
    const { chosen } = scope;
    chosen.per = formatPeriod(query.period);
    const fromMs = position === undefined ? query.span.from : Number(numbersOf(position, 1)[0]);
    if (filling.fill !== 'none') {
      yield entriesOf(await readFilled(context, query, filling, { fromMs, chosen }));
      return;
    }
    const span = intersect(query.span, { from: fromMs, to: query.span.to });
    const trim = pageTrimmer(fromMs, scope, context.sizes.sourceSet);
    for await (const { rows, reached } of readStatistics(context, { ...query, span, trim })) {
      yield entriesOf(rows);
      if (reached < query.span.to) yield [{ at: String(reached) }];
    }
  };
}

/** Gives the period that a cursor's query had. A period that is asked for must be the same. */
export function keptPeriod({ per }: Chosen, asked: Period | undefined): Period | undefined {
  if (per === undefined) return asked;
  if (asked && formatPeriod(asked) !== per) throw badCursor();
  return about('cursor', () => parsePeriod(String(per)));
}

function seriesLabelOf({ source: { session, stream, tags }, field }: Series): SeriesLabel {
  return {
    key: JSON.stringify([session, stream, tags, field]),
    session: session || null,
    stream,
    tags: decodeTags(tags),
    field,
  };
}
