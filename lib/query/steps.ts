// One stretch of a query as steps, each of which adds a bounded amount of input to a rollup.

import pMap, { pMapIterable } from 'p-map';
import { least } from '../model/collections.js';
import type { Group } from '../model/config/lookup.js';
import { selectionOf } from '../model/selection.js';
import { keepKeys } from '../model/source.js';
import { isLevel } from '../model/stages.js';
import type { Statistic } from '../model/statistics/cells.js';
import type { PairRule } from '../model/statistics/pairs.js';
import type { Regrouping } from '../model/statistics/rollup.js';
import { Rollup } from '../model/statistics/rollup.js';
import type { Level } from '../model/time/calendar.js';
import { bucketAt, PERIODS, tiles } from '../model/time/calendar.js';
import type { Span } from '../model/time/span.js';
import { contains } from '../model/time/span.js';
import { IN_PARALLEL, untilUncontested } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { DatasetReader } from '../store/raw/dataset-reader.js';
import { firstDaysWithData } from '../store/raw/parts.js';
import { RawReader } from '../store/raw/raw-reader.js';
import type { RollupColumn } from '../store/rollups/columns.js';
import { DayHours } from '../store/rollups/day-hours.js';
import type { StatisticColumn } from '../store/rollups/decode.js';
import { absorbFiles, fetchRows } from '../store/rollups/file.js';
import type { LevelFile } from '../store/rollups/level-files.js';
import { levelFiles } from '../store/rollups/level-files.js';
import type { BucketQuery, Stretch } from './stretches.js';
import type { ZonedQuery } from './tiling.js';
import { zoneOf } from './tiling.js';

const SPREAD: StatisticColumn[] = ['sum', 'sum_error', 'min', 'max', 'm2'];

const COLUMNS_OF: Readonly<Record<Statistic, readonly StatisticColumn[]>> = {
  count: [],
  sum: ['sum', 'sum_error'],
  avg: ['sum', 'sum_error'],
  min: ['min'],
  max: ['max'],
  first: ['first', 'first_ns'],
  last: ['last', 'last_ns'],
  variance: SPREAD,
  stddev: SPREAD,
  variancePop: SPREAD,
  stddevPop: SPREAD,
};

/** Some input, all of it from `fromMs` on. Steps come in order of that. */
export interface Step {
  readonly fromMs: number;
  readonly addTo: (rollup: Rollup) => unknown;
}

export interface StepOptions {
  /** That of the rollup which the steps will add to. */
  readonly rule?: PairRule;
  /** The bucket of each instant, in place of the query's period and zone. */
  readonly spanAt?: (ms: number) => Span;
  /** In place of the usual steps through raw data. */
  readonly rawSteps?: (groups: readonly Group[], span: Span) => AsyncIterable<Step>;
}

const DAYS_PER_LOOK = 16;

export function stepsOf(
  context: Context,
  query: ZonedQuery,
  groups: readonly Group[],
  { source, span }: Stretch,
  { rule, rawSteps, spanAt = (ms) => bucketAt(zoneOf(query), query.period, ms) }: StepOptions = {},
): AsyncIterable<Step> {
  const { dataset, filter } = query;
  const keys = query.groupBy ?? dataset.groupBy;
  const isWanted = selectionOf(filter).source;
  const regrouping: Regrouping = {
    source: (own) => (isWanted(own) ? keepKeys(own, keys) : undefined),
    field: (field) => filter.fields?.includes(field) ?? true,
    start: (ms) => (contains(span, ms) ? spanAt(ms).from : undefined),
    trim: query.trim,
  };
  if (isLevel(source)) return stepsOfLevel(context, query, source, groups, span, regrouping, rule);
  const isWholeHours = source === 'owed' && tiles(PERIODS['1h'], PERIODS[dataset.levels[0]]);
  if (isWholeHours) return stepsOfHours(context, query, groups, span, regrouping, rule);
  return rawSteps?.(groups, span) ?? stepsOfRaw(context, query, groups, span, regrouping, spanAt);
}

function stepsOfLevel(
  context: Context,
  query: BucketQuery,
  level: Level,
  groups: readonly Group[],
  span: Span,
  regrouping: Regrouping,
  rule: PairRule | undefined,
): AsyncIterable<Step> {
  const { dataset, stats, filter } = query;
  const statistics = [...new Set(stats.flatMap((statistic) => COLUMNS_OF[statistic]))];
  const fetch = async ({ key, file }: LevelFile): Promise<Step> => {
    const fetched = await fetchRows(context, key, { filter, span, statistics, unnamed: unusedNames(query), rule });
    return { fromMs: file.from, addTo: (rollup) => absorbFiles(rollup, fetched, regrouping) };
  };
  // A page of all channels needs only the first file, and those fetched ahead would be wasted.
  const concurrency = filter.sessions || filter.fields ? 12 : 2;
  return pMapIterable(levelFiles(context, dataset, level, groups, span), fetch, { concurrency });
}

/** `first` and `last` need all names, since those order the sources. */
function unusedNames({ filter, groupBy, stats }: BucketQuery): RollupColumn[] {
  if (!groupBy || filter.where || stats.includes('first') || stats.includes('last')) return [];
  const isUsed = {
    session: filter.sessions || groupBy.includes('session'),
    tags: filter.tags?.size || groupBy.length > 0,
  };
  return (['session', 'tags'] as const).filter((name) => !isUsed[name]);
}

/** Through each day's summary, so that the end of a busy hour costs no more than its start. */
async function* stepsOfHours(
  context: Context,
  { filter }: BucketQuery,
  groups: readonly Group[],
  span: Span,
  regrouping: Regrouping,
  rule: PairRule | undefined,
): AsyncGenerator<Step> {
  const hoursOf = (group: Group, day: Span): Promise<Rollup> =>
    untilUncontested(async () => {
      const perChannel = new Rollup(rule);
      await (await DayHours.open(context, new RawReader(context, group), day)).addTo(
        perChannel,
        span,
        selectionOf(filter),
        { filter },
      );
      return perChannel;
    });
  for (let from = span.from; from < span.to; ) {
    const found = await pMap(
      groups,
      (group) => firstDaysWithData(context, group, { from, to: span.to }, DAYS_PER_LOOK),
      IN_PARALLEL,
    );
    const reached = least(found.map((own) => own.reached)) ?? span.to;
    const days = found.flatMap((own, index) => own.days.map((day) => ({ group: groups[index], day })));
    yield* pMapIterable(
      days.filter(({ day }) => day.from < reached).sort((a, b) => a.day.from - b.day.from),
      async ({ group, day }): Promise<Step> => {
        const perChannel = await hoursOf(group, day);
        return { fromMs: day.from, addTo: (rollup) => rollup.absorb(perChannel, regrouping) };
      },
      { concurrency: 2 },
    );
    from = reached;
  }
}

async function* stepsOfRaw(
  context: Context,
  query: ZonedQuery,
  groups: readonly Group[],
  span: Span,
  regrouping: Regrouping,
  spanAt: (ms: number) => Span,
): AsyncGenerator<Step> {
  // A bucket may begin before a span that is owed, so the scan alone keeps to the span.
  const { start: _start, ...ofSeries } = regrouping;
  for await (const slice of new DatasetReader(context, groups).scan(span, selectionOf(query.filter))) {
    const perChannel = new Rollup();
    for (const run of slice.runs) perChannel.addRun(run, spanAt);
    yield { fromMs: slice.span.from, addTo: (rollup) => rollup.absorb(perChannel, ofSeries) };
  }
}
