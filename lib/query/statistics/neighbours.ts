// A query's channels just outside its range.

import { ChannelMap } from '../../model/channel-map.js';
import type { Kind } from '../../model/columns/rows.js';
import { groupsHolding } from '../../model/config/lookup.js';
import { LimitError } from '../../model/errors.js';
import { ALL_TIME, isEmpty } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { readLedgers } from '../../store/ledgers/ledger.js';
import type { Sample } from '../../store/neighbours/samples.js';
import type { Search } from '../../store/neighbours/search.js';
import { findNeighbours } from '../../store/neighbours/search.js';
import { tilesOver } from '../tiling.js';
import type { StatisticQuery } from './rows.js';

export interface Look extends Pick<Search, 'side' | 'wanted'> {
  readonly atMs: number;
  /** How far to look. By default, to the end of the data. */
  readonly reachMs?: number;
  readonly kinds: readonly Kind[];
}

/** Numbers are found in the levels, and outlive raw data there. Other kinds, and merged rows, need raw data. */
export async function neighboursOf(
  context: Context,
  { dataset, filter }: Pick<StatisticQuery, 'dataset' | 'filter'>,
  { side, atMs, reachMs = Number.POSITIVE_INFINITY, wanted, kinds }: Look,
): Promise<ChannelMap<Sample>> {
  const span = side === 'before' ? { from: ALL_TIME.from, to: atMs } : { from: atMs, to: ALL_TIME.to };
  if (isEmpty(span) || wanted?.length === 0) return new ChannelMap();
  const groups = groupsHolding(dataset, filter.sessions);
  const levels = dataset.groupBy || kinds.some((kind) => kind !== 'number') ? [] : dataset.levels;
  const tiles = tilesOver(await readLedgers(context, groups), dataset, span, levels);
  const limitMs = side === 'before' ? atMs - Math.ceil(reachMs) : atMs + Math.ceil(reachMs) + 1;
  try {
    return await findNeighbours(context, groups, { side, tiles, limitMs, filter, wanted, kinds });
  } catch (error) {
    if (!(error instanceof LimitError)) throw error;
    throw new LimitError(`${error.message}: name the sessions, or look less far with maxGap or lookback`);
  }
}
