// A query for any statistics, and the rows that answer it.

import type { Kind } from '../../model/columns/rows.js';
import { STATISTICS } from '../../model/statistics/cells.js';
import { type Combination, type Interpolation, isOfCells, type QueryStatistic } from '../../model/statistics/names.js';
import { lastOf, nsOfInstant } from '../../model/statistics/pairs.js';
import type { Rollup, Series } from '../../model/statistics/rollup.js';
import type { BucketQuery } from '../buckets.js';

export interface StatisticQuery extends Omit<BucketQuery, 'stats'> {
  readonly stats: readonly QueryStatistic[];
  /** Booleans count as 0 and 1. */
  readonly booleans?: boolean;
  readonly interpolation?: Interpolation;
  /** This takes the place of the dataset's longest gap. */
  readonly maxGapMs?: number;
  /** Each channel's statistics are worked out alone, and then combined within each group of `groupBy`. */
  readonly combine?: Combination;
}

/** Of one row's statistics, only those that its query named are right. */
export interface Figures {
  get(name: QueryStatistic): number | null;
  /** This is the time of the row's newest sample. The query must name `last`. */
  lastNs(): bigint | undefined;
  /** This many channels were combined. */
  readonly channels?: number;
}

export interface StatisticRow {
  readonly startMs: number;
  readonly series: Series;
  /** Only a filled row can lack figures. */
  readonly figures?: Figures;
  readonly isFilled?: boolean;
}

/** A portion has whole buckets, by start and then by series. No later one has a bucket before `reached`. */
export interface RowPortion {
  readonly rows: Iterable<StatisticRow>;
  readonly reached: number;
}

export function statisticOf({ figures, isFilled }: StatisticRow, name: QueryStatistic): number | null {
  return isFilled && name === 'count' ? 0 : (figures?.get(name) ?? null);
}

export class CellFigures implements Figures {
  constructor(
    readonly cells: Float64Array,
    readonly at: number,
  ) {}

  get(name: QueryStatistic): number | null {
    return isOfCells(name) ? STATISTICS[name](this.cells, this.at) : null;
  }

  lastNs(): bigint | undefined {
    return nsOfInstant(lastOf(this.cells, this.at));
  }
}

export function* rowsOfRollup(rollup: Rollup): Generator<StatisticRow> {
  const { count, starts, seriesIds, rows } = rollup.byBucket();
  for (let index = 0; index < count; index++) {
    const figures = new CellFigures(rollup.cells, rows[index] * rollup.width);
    yield { startMs: starts[index], series: rollup.series[seriesIds[index]], figures };
  }
}

/** Values of these kinds give a channel rows. */
export function countedKinds({ booleans, stats }: Pick<StatisticQuery, 'booleans' | 'stats'>): Kind[] {
  return [
    'number',
    ...(booleans ? ['boolean' as const] : []),
    ...(stats.includes('distinctCount') ? ['text' as const] : []),
  ];
}
