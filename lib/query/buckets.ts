// The statistics of each bucket of a period, merged from a stored level or from raw samples.

import { pMapIterable } from 'p-map';
import { type Group, groupsHolding } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { InputError, quote } from '../model/errors.js';
import { type Filter, selectionOf } from '../model/selection.js';
import { keepKeys } from '../model/source.js';
import type { Statistic } from '../model/statistics/cells.js';
import { type Regrouping, Rollup } from '../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS, type Period, tiles } from '../model/time/calendar.js';
import { contains, type Span } from '../model/time/span.js';
import { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { keptFrom } from '../store/ledgers/expired.js';
import { readLedgers } from '../store/ledgers/ledger.js';
import { DatasetReader } from '../store/raw/dataset-reader.js';
import type { RollupColumn } from '../store/rollups/columns.js';
import { absorbFile } from '../store/rollups/file.js';
import { type LevelFile, levelFiles } from '../store/rollups/level-files.js';
import { openParquet } from '../store/stored-parquet.js';
import { type Stretch, stretchesOf } from './sources.js';

export interface BucketQuery {
  readonly dataset: Dataset;
  readonly period: Period;
  /** The buckets that start within it. */
  readonly span: Span;
  readonly filter: Filter;
  readonly groupBy?: readonly string[];
  readonly stats: readonly Statistic[];
}

/** Whole buckets. No later batch has one that starts before `reached`. */
export interface BucketBatch {
  readonly rollup: Rollup;
  readonly reached: number;
}

const SPREAD: RollupColumn[] = ['sum', 'sum_error', 'min', 'max', 'm2'];
const COLUMNS_OF: Readonly<Record<Statistic, readonly RollupColumn[]>> = {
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
const FILES_AHEAD = { concurrency: 4 } as const;

/** A key that the query needs and that the stored levels have merged away. */
function mergedKeyOf({ dataset, filter, groupBy = [] }: BucketQuery): string | undefined {
  const needed = [...groupBy, ...(filter.sessions ? ['session'] : []), ...(filter.tags?.keys() ?? [])];
  return needed.find((key) => dataset.groupBy && !dataset.groupBy.includes(key));
}

/** The kept levels that tile the period, coarsest first. */
function levelsFor(query: BucketQuery): Level[] {
  if (mergedKeyOf(query) !== undefined) return [];
  return query.dataset.levels.filter((level) => tiles(PERIODS[level], query.period)).reverse();
}

export async function* readBuckets(context: Context, query: BucketQuery): AsyncGenerator<BucketBatch> {
  const groups = groupsHolding(query.dataset, query.filter.sessions);
  if (groups.length === 0) return;
  const ledgers = await readLedgers(context, groups);
  const mergedKey = mergedKeyOf(query);
  if (mergedKey !== undefined && query.span.from < keptFrom(ledgers, 'raw')) {
    throw new InputError(
      `rollups.groupBy does not keep ${quote(mergedKey)}, and raw data has expired for part of the range: give a later start`,
    );
  }
  for (const stretch of stretchesOf(ledgers, groups[0].zone, levelsFor(query), query.period, query.span))
    yield* readStretch(context, query, groups, stretch);
}

async function* readStretch(
  context: Context,
  query: BucketQuery,
  groups: readonly Group[],
  { source: level, span }: Stretch,
): AsyncGenerator<BucketBatch> {
  const { dataset, period, filter } = query;
  const zone = Zone.of(dataset.timezone);
  const keys = query.groupBy ?? dataset.groupBy;
  const selection = selectionOf(filter);
  const regrouping: Regrouping = {
    series: ({ source, field }) =>
      selection.source(source) && selection.field(field, source)
        ? { source: keepKeys(source, keys), field }
        : undefined,
    start: (ms) => (contains(span, ms) ? bucketAt(zone, period, ms).from : undefined),
  };
  const steps =
    level === 'raw'
      ? stepsOfRaw(context, query, groups, span, regrouping)
      : stepsOfLevel(context, query, level, groups, span, regrouping);

  let rollup = new Rollup();
  let done = span.from;
  for await (const { fromMs, addTo } of steps) {
    const reached = bucketAt(zone, period, fromMs).from;
    if (reached > done) {
      const [whole, rest] = rollup.splitAt(reached);
      yield { rollup: whole, reached };
      [rollup, done] = [rest, reached];
    }
    addTo(rollup);
  }
  yield { rollup, reached: span.to };
}

/** Some input, all of it from `fromMs` on. Steps come in order of that. */
interface Step {
  readonly fromMs: number;
  readonly addTo: (rollup: Rollup) => void;
}

function stepsOfLevel(
  context: Context,
  { dataset, stats }: BucketQuery,
  level: Level,
  groups: readonly Group[],
  span: Span,
  regrouping: Regrouping,
): AsyncIterable<Step> {
  const wanted = new Set(stats.flatMap((statistic) => COLUMNS_OF[statistic]));
  const fetch = async ({ key, file }: LevelFile): Promise<Step> => {
    const stored = await openParquet(context.objects, key);
    return { fromMs: file.from, addTo: (rollup) => stored && absorbFile(rollup, stored, regrouping, wanted) };
  };
  return pMapIterable(levelFiles(context, dataset, level, groups, span), fetch, FILES_AHEAD);
}

async function* stepsOfRaw(
  context: Context,
  { dataset, period, filter }: BucketQuery,
  groups: readonly Group[],
  span: Span,
  regrouping: Regrouping,
): AsyncGenerator<Step> {
  const zone = Zone.of(dataset.timezone);
  for await (const slice of new DatasetReader(context, groups).scan(span, selectionOf(filter))) {
    const perChannel = new Rollup();
    for (const run of slice.runs) perChannel.addRun(run, (ms) => bucketAt(zone, period, ms));
    yield { fromMs: slice.span.from, addTo: (rollup) => rollup.absorb(perChannel, regrouping) };
  }
}
