// One stretch of a plan as steps, each of which adds a bounded amount of input to a rollup.

import pMap, { pMapIterable } from 'p-map';
import { least, sumOf } from '../../model/collections.js';
import { type Run, sampleCount, spanOfRun } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { StoredDataError } from '../../model/errors.js';
import { type Filter, selectionOf } from '../../model/selection.js';
import { keepKeys } from '../../model/source.js';
import { isLevel } from '../../model/stages.js';
import type { Statistic } from '../../model/statistics/cells.js';
import type { PairRule } from '../../model/statistics/pairs.js';
import { type Regrouping, Rollup } from '../../model/statistics/rollup.js';
import { type Level, PERIODS, tiles } from '../../model/time/calendar.js';
import { contains, hull, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { IN_PARALLEL, untilUncontested } from '../../platform/operations.js';
import { parkedError } from '../../store/ledgers/parked.js';
import { runsWithin } from '../../store/raw/dataset-reader.js';
import { firstDaysWithData } from '../../store/raw/parts.js';
import { RawReader, type Slice } from '../../store/raw/raw-reader.js';
import type { RollupColumn } from '../../store/rollups/columns.js';
import { DayHours } from '../../store/rollups/day-hours.js';
import type { StatisticColumn } from '../../store/rollups/decode.js';
import { absorbFiles, fetchRows } from '../../store/rollups/file.js';
import { type LevelFile, levelFiles } from '../../store/rollups/level-files.js';
import type { Executor } from './executor.js';
import { around } from './fresh.js';
import type { PlannedStretch, ReadPlan } from './plan.js';
import type { Stretch } from './stretch.js';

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

/** A step adds some input, all of it from `fromMs` on. Steps come in order of that time. */
export interface Step {
  readonly fromMs: number;
  readonly addTo: (rollup: Rollup) => unknown;
}

/** A reduction says what a query makes of the rows and samples that it reads. */
export interface Reduction {
  readonly filter: Filter;
  readonly stats: readonly Statistic[];
  readonly bucketAt: (ms: number) => Span;
  /** Sources that agree in these keys are merged. Without them each stays apart. */
  readonly keys?: readonly string[];
  /** It must be the rule of the rollup that the steps add to. */
  readonly rule?: PairRule;
  /** This bounds the rollup as it grows. */
  readonly trim?: Regrouping['trim'];
  /** `prepare` needs to see these fields too. */
  readonly extraFields?: readonly string[];
  /** Each run of raw samples goes through this before it is added. */
  readonly prepare?: (run: Run) => Run;
}

const DAYS_PER_LOOK = 16;
/** A slice of raw data is halved until it makes about this many rows at most. */
const ROWS_PER_STEP = 200_000;

/** Where work is parked, damaged data is reported with the reason for which it was parked. */
export async function* stepsOf(
  executor: Executor,
  plan: ReadPlan,
  stretch: PlannedStretch,
  reduction: Reduction,
): AsyncGenerator<Step> {
  const { parked, blockedBy } = stretch;
  const zone = Zone.of(executor.dataset.timezone);
  if (blockedBy) throw parkedError(blockedBy, zone);
  const steps = stepsOfSource(executor, plan, stretch, reduction);
  if (parked.length === 0) return yield* steps;
  const explain = (error: unknown): never => {
    throw error instanceof StoredDataError ? parkedError(parked[0], zone) : error;
  };
  try {
    for await (const step of steps)
      yield { ...step, addTo: (rollup) => Promise.resolve(rollup).then(step.addTo).catch(explain) };
  } catch (error) {
    explain(error);
  }
}

function stepsOfSource(
  executor: Executor,
  plan: ReadPlan,
  { source, span }: Stretch,
  reduction: Reduction,
): AsyncIterable<Step> {
  const { filter, keys, bucketAt, trim } = reduction;
  const isWanted = selectionOf(filter).source;
  const regrouping: Regrouping = {
    source: (stored) => (isWanted(stored) ? keepKeys(stored, keys) : undefined),
    field: (field) => filter.fields?.includes(field) ?? true,
    start: (ms) => (contains(span, ms) ? bucketAt(ms).from : undefined),
    trim,
  };
  executor.budget.sourcesRead.add(isLevel(source) ? source : 'raw');
  if (isLevel(source)) return stepsOfCheapest(executor, plan, source, span, reduction, regrouping);
  const isWholeHours = source === 'owed' && tiles(PERIODS['1h'], PERIODS[executor.dataset.levels[0]]);
  return isWholeHours
    ? stepsOfHours(executor, span, reduction, regrouping)
    : stepsOfRaw(executor, plan, span, reduction);
}

/** Samples that stand in for a level count towards no limit, since the level would have answered. */
async function* stepsOfCheapest(
  executor: Executor,
  plan: ReadPlan,
  level: Level,
  whole: Span,
  reduction: Reduction,
  regrouping: Regrouping,
): AsyncGenerator<Step> {
  const { sessions, tags, where } = reduction.filter;
  const isFew = sessions || tags?.size || where;
  const stretches = isFew
    ? await executor.cheapest(level, whole, selectionOf(reduction.filter))
    : around(level, whole, []);
  for (const { source, span } of stretches) {
    const start = (ms: number): number | undefined => (contains(span, ms) ? regrouping.start?.(ms) : undefined);
    yield* source === level
      ? stepsOfLevel(executor, level, span, reduction, { ...regrouping, start })
      : stepsOfRaw(executor, plan, span, reduction, false);
  }
}

function stepsOfLevel(
  { context, dataset, groups }: Executor,
  level: Level,
  span: Span,
  reduction: Reduction,
  regrouping: Regrouping,
): AsyncIterable<Step> {
  const { stats, filter, rule } = reduction;
  const statistics = [...new Set(stats.flatMap((statistic) => COLUMNS_OF[statistic]))];
  const fetch = async ({ key, file }: LevelFile): Promise<Step> => {
    const fetched = await fetchRows(context, key, { filter, span, statistics, unnamed: unusedNames(reduction), rule });
    return { fromMs: file.from, addTo: (rollup) => absorbFiles(rollup, fetched, regrouping) };
  };
  // A page of all channels needs only the first file, and those fetched ahead would be wasted.
  const concurrency = filter.sessions && filter.fields ? 64 : filter.sessions || filter.fields ? 12 : 2;
  return pMapIterable(levelFiles(context, dataset, level, groups, span), fetch, { concurrency });
}

/** `first` and `last` need all names, since those order the sources. */
function unusedNames({ filter, keys, stats }: Reduction): RollupColumn[] {
  if (!keys || filter.where || stats.includes('first') || stats.includes('last')) return [];
  const isUsed = { session: filter.sessions || keys.includes('session'), tags: filter.tags?.size || keys.length > 0 };
  return (['session', 'tags'] as const).filter((name) => !isUsed[name]);
}

/** This goes through each day's summary, so that the end of a busy day costs no more than its start. */
async function* stepsOfHours(
  { context, groups }: Executor,
  span: Span,
  { filter, rule }: Reduction,
  regrouping: Regrouping,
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
    const reached = least(found.map((ofGroup) => ofGroup.reached)) ?? span.to;
    const days = found.flatMap((ofGroup, index) => ofGroup.days.map((day) => ({ group: groups[index], day })));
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
  executor: Executor,
  plan: ReadPlan,
  span: Span,
  reduction: Reduction,
  isCounted = true,
): AsyncGenerator<Step> {
  const { filter, extraFields = [], bucketAt } = reduction;
  const selection = selectionOf({ ...filter, fields: filter.fields?.concat(extraFields) });
  for await (const slice of executor.scan(plan, span, selection, isCounted))
    for (const portion of portionsOf(slice, bucketAt))
      yield { fromMs: portion.span.from, addTo: (rollup) => addRuns(rollup, portion.runs, reduction) };
}

/** Channels that merge are first reduced apart, so that their order settles `first` and `last` as it does in a level. */
export function addRuns(rollup: Rollup, runs: readonly Run[], { keys, bucketAt, trim, prepare }: Reduction): void {
  const perChannel = keys ? new Rollup() : rollup;
  for (const run of runs) perChannel.addRun(prepare?.(run) ?? run, bucketAt);
  if (keys) rollup.absorb(perChannel, { source: (source) => keepKeys(source, keys), trim });
}

function* portionsOf({ span, runs }: Slice, bucketAt: Reduction['bucketAt']): Generator<Slice> {
  if (runs.length === 0) return;
  const data = runs.map(spanOfRun).reduce(hull);
  const first = bucketAt(data.from);
  const buckets = 1 + (data.to - first.to) / (first.to - first.from);
  const rows = sumOf(runs, (run) => Math.min(sampleCount(run), run.columns.length * buckets));
  if (rows <= ROWS_PER_STEP || data.to <= first.to) {
    yield { span, runs };
    return;
  }
  const middle = Math.max(first.to, bucketAt(Math.floor((data.from + data.to) / 2)).from);
  for (const half of [
    { from: span.from, to: middle },
    { from: middle, to: span.to },
  ])
    yield* portionsOf({ span: half, runs: runsWithin(runs, half) }, bucketAt);
}
