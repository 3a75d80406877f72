// A query's channels just outside its range.

import { ChannelMap } from '../../model/channel-map.js';
import type { Kind } from '../../model/columns/rows.js';
import { LimitError } from '../../model/errors.js';
import { exactRangeOf } from '../../model/time/exact-range.js';
import { ALL_TIME, isEmpty } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import type { Sample } from '../../store/neighbours/samples.js';
import { findNeighbours, type Search } from '../../store/neighbours/search.js';
import { Executor } from '../plan/executor.js';
import { SAMPLES } from '../plan/plan.js';
import type { StatisticQuery } from './rows.js';

export interface Look extends Pick<Search, 'side' | 'wanted'> {
  readonly atMs: number;
  /** The search goes this far, or by default to the end of the data. */
  readonly withinMs?: number;
  readonly kinds: readonly Kind[];
}

/** Numbers are found in the levels, and outlive raw data there. Other kinds, and merged rows, need raw data. */
export async function neighboursOf(
  context: Context,
  { dataset, filter }: Pick<StatisticQuery, 'dataset' | 'filter'>,
  { side, atMs, withinMs = Number.POSITIVE_INFINITY, wanted, kinds }: Look,
): Promise<ChannelMap<Sample>> {
  const span = side === 'before' ? { from: ALL_TIME.from, to: atMs } : { from: atMs, to: ALL_TIME.to };
  if (isEmpty(span) || wanted?.length === 0) return new ChannelMap();
  const executor = await Executor.open(context, dataset, filter.sessions);
  const needsRaw = dataset.groupBy || kinds.some((kind) => kind !== 'number');
  const { stretches: tiles } = await executor.plan({ range: exactRangeOf(span), raw: needsRaw ? SAMPLES : undefined });
  const limitMs = side === 'before' ? atMs - Math.ceil(withinMs) : atMs + Math.ceil(withinMs) + 1;
  try {
    return await findNeighbours(context, executor.groups, { side, tiles, limitMs, filter, wanted, kinds });
  } catch (error) {
    if (!(error instanceof LimitError)) throw error;
    throw new LimitError(`${error.message}: name the sessions, or look less far with maxGap or lookback`);
  }
}
