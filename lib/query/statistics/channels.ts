// Each channel's own rows, with their inner pairs: from the levels where those have all that is asked, else from raw data.

import { groupBy } from '../../model/collections.js';
import { type Column, type Run, rowOf } from '../../model/columns/rows.js';
import { keptPairsOf } from '../../model/config/lookup.js';
import { LimitError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { isOfCells, isOfIntegral, isOfSamples } from '../../model/statistics/names.js';
import type { PairRule } from '../../model/statistics/pairs.js';
import type { Rollup } from '../../model/statistics/rollup.js';
import { formatPeriod, type Level } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { type BucketPortion, type Reading, readBuckets, zoneOf } from '../buckets.js';
import { calendarBuckets } from '../plan/bucketing.js';
import { Budget } from '../plan/budget.js';
import type { RawNeed } from '../plan/plan.js';
import type { SamplePools } from './pools.js';
import type { StatisticQuery } from './rows.js';

/** A portion is two pages. With integrals each costs a search for later samples, so merging rows take more. */
const [ROWS_PER_PORTION, MERGING_ROWS_PER_PORTION] = [20_000, 80_000];
const STEPS_PER_PORTION = 512;
const STORED_OTHERWISE: RawNeed = {
  reason: 'some rows were stored before rollups.keep or rollups.maxGap had its present value',
};

export function readChannels(
  context: Context,
  query: StatisticQuery,
  rule: PairRule | undefined,
  pools: SamplePools | undefined,
): AsyncGenerator<BucketPortion> {
  const stats = [...query.stats.filter(isOfCells), ...(rule ? (['first', 'last'] as const) : [])];
  const ofChannels = { ...query, stats, groupBy: undefined, trim: checkRows };
  const budget = budgetOf(query, pools !== undefined);
  const mostRows = Math.min(
    context.sizes.slice,
    query.groupBy && rule?.integral ? MERGING_ROWS_PER_PORTION : ROWS_PER_PORTION,
  );
  let scannedBefore = 0;
  const isEnough = ({ rowCount }: Rollup, steps: number): boolean => {
    if (rowCount < mostRows && steps < STEPS_PER_PORTION && budget.samples < scannedBefore + context.sizes.slice)
      return false;
    scannedBefore = budget.samples;
    return true;
  };
  const { at } = calendarBuckets(zoneOf(query), query.period);
  const prepare = (stored: Run): Run => {
    const run = query.booleans ? withBooleansAsNumbers(stored) : stored;
    pools?.addRun(run, at);
    return run;
  };
  const raw = rawNeedOf(query, rule);
  const untiled = { reason: `no level tiles ${formatPeriod(query.period)}`, cure: 'a longer per' };
  const reading: Reading = { raw, budget, isEnough, reduction: { rule, prepare, keys: undefined } };

  /** Where rows lack their pairs, since they were stored under another rule, the next finer data is read. */
  async function* read(span: Span, finerThan?: Level): AsyncGenerator<BucketPortion> {
    const needOf: Reading['needOf'] = ({ levels }) =>
      finerThan ? STORED_OTHERWISE : levels.length > 0 ? undefined : untiled;
    for await (const portion of readBuckets(context, { ...ofChannels, span }, { ...reading, finerThan, needOf })) {
      const unknown = portion.level && portion.rollup.unknownStarts();
      if (!unknown) {
        yield portion;
        continue;
      }
      const to = at(unknown.to - 1).to;
      const [before, rest] = portion.rollup.splitAt(unknown.from);
      yield { rollup: before, from: portion.from, reached: unknown.from };
      yield* read({ from: unknown.from, to }, portion.level);
      yield { rollup: rest.splitAt(to)[1], from: to, reached: portion.reached };
    }
  }
  return read(query.span);
}

function budgetOf({ stats, booleans }: StatisticQuery, needsSamples: boolean): Budget {
  const couldBeKept = !needsSamples && !booleans && !stats.every(isOfCells);
  const cure = couldBeKept ? ', or set rollups.keep, run millrace rebuild and use a per that a level tiles' : '';
  return new Budget({ advice: `choose a shorter range or fewer channels${cure}`, looksAhead: true });
}

function rawNeedOf(query: StatisticQuery, rule: PairRule | undefined): RawNeed | undefined {
  const { dataset, stats } = query;
  const kept = keptPairsOf(dataset);
  const ofSamples = stats.find(isOfSamples);
  const unkept = stats.find((name) => (name === 'increase' ? !kept?.increase : isOfIntegral(name) && !kept?.integral));
  if (ofSamples) return { reason: `${ofSamples} comes from raw samples` };
  if (query.booleans) return { reason: 'the levels have no booleans' };
  if (dataset.groupBy) return { reason: "rollups.groupBy merges away each channel's own rows" };
  if (unkept) {
    const key = unkept === 'increase' ? unkept : 'integral';
    return { reason: `${unkept} comes from raw samples, since rollups.keep does not list ${key}` };
  }
  if (rule?.integral && rule.maxGapMs !== kept?.maxGapMs)
    return { reason: 'the levels were stored with rollups.maxGap', cure: 'leave maxGap out' };
  return undefined;
}

function checkRows({ rowCount }: Rollup): void {
  if (rowCount <= LIMITS.channelRowsPerQuery) return;
  throw new LimitError(
    `${overLimit('channelRowsPerQuery', "the number of channels' rows that are needed at once").message}: choose fewer channels`,
  );
}

/** A field that has had both kinds becomes one column. */
function withBooleansAsNumbers(run: Run): Run {
  const numeric = groupBy(
    run.columns.filter((column) => column.kind !== 'text'),
    ({ field }) => field,
  );
  const numbers = [...numeric].map(([field, kinds]): Column => {
    if (kinds.length === 1) return { ...kinds[0], kind: 'number' };
    const values = new Float64Array(run.times.length).fill(Number.NaN);
    for (const column of kinds)
      for (let index = 0; index < column.values.length; index++) values[rowOf(column, index)] = column.values[index];
    return { field, kind: 'number', rows: null, values };
  });
  return { ...run, columns: [...numbers, ...run.columns.filter(({ kind }) => kind === 'text')] };
}
