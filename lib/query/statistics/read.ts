// Any statistics by bucket. What merges from cells alone goes straight from the levels; the rest goes channel by channel.

import { isOfCells, isOfIntegral, isOfSamples } from '../../model/statistics/names.js';
import type { PairRule } from '../../model/statistics/pairs.js';
import type { Context } from '../../platform/platform.js';
import { readBuckets } from '../buckets.js';
import { readChannels } from './channels.js';
import { combineRows } from './combine.js';
import { joinBuckets } from './join.js';
import { BucketMerger } from './merger.js';
import { SamplePools } from './pools.js';
import { type RowPortion, rowsOfRollup, type StatisticQuery } from './rows.js';
import { Tracks } from './tracks.js';

export async function* readStatistics(context: Context, query: StatisticQuery): AsyncGenerator<RowPortion> {
  const { stats, combine, groupBy, dataset } = query;
  if (combine) {
    for await (const { rows, reached } of readEachChannel(context, query))
      yield { rows: combineRows(rows, query, combine), reached };
  } else if (stats.every(isOfCells) && !query.booleans) {
    for await (const { rollup, reached } of readBuckets(context, { ...query, stats }))
      yield { rows: rowsOfRollup(rollup), reached };
  } else yield* readMerged(context, query, groupBy ?? dataset.groupBy);
}

/** Keeps all channels apart, whatever the query or the dataset would merge. */
export function readEachChannel(context: Context, query: StatisticQuery): AsyncGenerator<RowPortion> {
  return readMerged(context, query, undefined);
}

async function* readMerged(
  context: Context,
  query: StatisticQuery,
  keys: readonly string[] | undefined,
): AsyncGenerator<RowPortion> {
  const rule = pairRuleOf(query);
  const pools = query.stats.some(isOfSamples) ? new SamplePools(query.stats, keys) : undefined;
  const tracks = new Tracks(context, query, rule);
  for await (const portion of readChannels(context, query, rule, pools)) {
    const ends = await tracks.around(portion);
    yield* joinBuckets(
      query,
      portion,
      ends,
      new BucketMerger(query, portion.rollup, keys, pools?.takeBefore(portion.reached)),
    );
  }
}

function pairRuleOf({ stats, dataset, maxGapMs = dataset.maxGapMs }: StatisticQuery): PairRule | undefined {
  const [increase, integral] = [stats.includes('increase'), stats.some(isOfIntegral)];
  return increase || integral ? { increase, integral, maxGapMs: integral ? maxGapMs : undefined } : undefined;
}
