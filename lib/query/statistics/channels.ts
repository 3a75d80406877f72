// Each channel's own rows, with their inner pairs: from the levels where those have all that is asked, else from raw data.

import { keptPairsOf } from '../../model/config/lookup.js';
import { LimitError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { isOfCells, isOfIntegral, isOfSamples } from '../../model/statistics/names.js';
import type { PairRule } from '../../model/statistics/pairs.js';
import type { Rollup } from '../../model/statistics/rollup.js';
import type { Level } from '../../model/time/calendar.js';
import { bucketAt, formatPeriod } from '../../model/time/calendar.js';
import type { Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import type { BucketBatch, Reading } from '../buckets.js';
import { levelsFor, readBuckets } from '../buckets.js';
import type { RawNeed } from '../expired-raw.js';
import { zoneOf } from '../tiling.js';
import type { SamplePools } from './pools.js';
import { RawScan } from './raw-scan.js';
import type { StatisticQuery } from './rows.js';

/** Two pages. With integrals a batch costs a search for the samples after it, and is worth more where its rows merge. */
const [ROWS_PER_BATCH, MERGING_ROWS_PER_BATCH] = [20_000, 80_000];
const STEPS_PER_BATCH = 512;
const STORED_OTHERWISE: RawNeed = {
  reason: 'some rows were stored before rollups.keep or rollups.maxGap had its present value',
};

export function readChannels(
  context: Context,
  query: StatisticQuery,
  rule: PairRule | undefined,
  pools: SamplePools | undefined,
): AsyncGenerator<BucketBatch> {
  const stats = [...query.stats.filter(isOfCells), ...(rule ? (['first', 'last'] as const) : [])];
  const ofChannels = { ...query, stats, groupBy: undefined, trim: checkRows };
  const scan = new RawScan(context, query, pools);
  const mostRows = Math.min(
    context.sizes.slice,
    query.groupBy && rule?.integral ? MERGING_ROWS_PER_BATCH : ROWS_PER_BATCH,
  );
  let scannedBefore = 0;
  const isEnough = ({ rowCount }: Rollup, steps: number): boolean => {
    if (rowCount < mostRows && steps < STEPS_PER_BATCH && scan.samples < scannedBefore + context.sizes.slice)
      return false;
    scannedBefore = scan.samples;
    return true;
  };
  const rawSteps: Reading['rawSteps'] = (groups, span) => scan.steps(groups, span);

  /** Where rows lack their pairs, since they were stored under another rule, the next finer data is read. */
  async function* read(span: Span, levels: readonly Level[], need: RawNeed | undefined): AsyncGenerator<BucketBatch> {
    for await (const batch of readBuckets(
      context,
      { ...ofChannels, span },
      { levels, rule, need, rawSteps, isEnough },
    )) {
      const unknown = levels.length > 0 ? batch.rollup.unknownStarts() : undefined;
      if (!unknown) {
        yield batch;
        continue;
      }
      const to = bucketAt(zoneOf(query), query.period, unknown.to - 1).to;
      const [before, rest] = batch.rollup.splitAt(unknown.from);
      yield { rollup: before, from: batch.from, reached: unknown.from };
      yield* read({ from: unknown.from, to }, levels.slice(1), STORED_OTHERWISE);
      yield { rollup: rest.splitAt(to)[1], from: to, reached: batch.reached };
    }
  }
  const levels = levelsFor(ofChannels);
  const need = rawNeedOf(query, rule, levels);
  return read(query.span, need ? [] : levels, need);
}

function rawNeedOf(query: StatisticQuery, rule: PairRule | undefined, levels: readonly Level[]): RawNeed | undefined {
  const { dataset, stats, period } = query;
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
  return levels.length > 0 ? undefined : { reason: `no level tiles ${formatPeriod(period)}`, cure: 'a longer per' };
}

function checkRows({ rowCount }: Rollup): void {
  if (rowCount <= LIMITS.channelRowsPerQuery) return;
  throw new LimitError(
    `${overLimit('channelRowsPerQuery', "the number of channels' rows that are needed at once").message}: choose fewer channels`,
  );
}
