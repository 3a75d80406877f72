// Merges the channels' rows of one bucket after another into the rows of an answer.

import { ChannelMap } from '../../model/channel-map.js';
import { greatest } from '../../model/collections.js';
import { required } from '../../model/errors.js';
import { keepKeys, type Source } from '../../model/source.js';
import { COUNT, compareTimes, LAST_TIME, merge, WIDTH } from '../../model/statistics/cells.js';
import { isOfCells, type QueryStatistic } from '../../model/statistics/names.js';
import {
  type Bounds,
  COVERED_NS,
  coverageOf,
  HELD,
  INCREASE,
  LINEAR,
  PAIRED_WIDTH,
  timeAvgOf,
} from '../../model/statistics/pairs.js';
import { compareSeries, type Rollup, type Series } from '../../model/statistics/rollup.js';
import type { Pool, Pooled } from './pools.js';
import { CellFigures, type StatisticQuery, type StatisticRow } from './rows.js';

const ROWS_PER_SLAB = 1024;

class MergedFigures extends CellFigures {
  /** This many channels have a row of numbers. */
  channelCount = 0;
  bounds: Bounds | undefined;
  pooled: Pooled | undefined;
  isLinear = false;

  override get(name: QueryStatistic): number | null {
    const { cells, at, pooled, channelCount } = this;
    const count = cells[at + COUNT];
    if (name === 'count') return count + (pooled?.textCount ?? 0);
    if (name === 'distinctCount') return pooled?.values.get(name) ?? 0;
    if (channelCount === 0) return null;
    if (name === 'increase') return cells[at + INCREASE];
    const integral = cells[at + (this.isLinear ? LINEAR : HELD)];
    if (name === 'integral') return integral;
    if (name === 'timeAvg') return timeAvgOf(integral, cells[at + COVERED_NS]);
    if (name === 'coverage') return coverageOf(cells[at + COVERED_NS] / channelCount, this.bounds as Bounds);
    if (count === 0) return null;
    return isOfCells(name) ? super.get(name) : (pooled?.values.get(name) ?? null);
  }

  override lastNs(): bigint | undefined {
    const ofNumbers = this.channelCount > 0 ? super.lastNs() : undefined;
    return greatest([ofNumbers, this.pooled?.lastTextNs].filter((ns) => ns !== undefined));
  }
}

/** A target is a series of the answer. */
interface MergedSeries extends Series {
  rank: number;
  /** The figures are those of the present bucket. */
  figures?: MergedFigures;
}

export class BucketMerger {
  /** The series has been given this many rows. */
  added = 0;
  private readonly targets = new ChannelMap<MergedSeries>();
  /** The targets are listed by the rollup's series ids. */
  private readonly targetOf: readonly MergedSeries[];
  private readonly width: number;
  /** The cells are merged only if more than the count and the statistics of pairs is asked for. */
  private readonly mergesCells: boolean;
  /** The starts are in falling order, so that the next one can be popped. */
  private readonly pooledStarts: number[];
  private touched: MergedSeries[] = [];
  private slab = new Float64Array(0);
  private used = 0;

  constructor(
    private readonly query: StatisticQuery,
    rollup: Rollup,
    keys: readonly string[] | undefined,
    private readonly pools: Map<number, ChannelMap<Pool>> = new Map(),
  ) {
    const enter = (source: Source, field: string): MergedSeries => {
      const target = this.targets.get(source, field) ?? { source, field, rank: 0, figures: undefined };
      this.targets.set(target);
      return target;
    };
    this.width = rollup.width;
    this.mergesCells = query.stats.some((name) => name !== 'count' && isOfCells(name));
    this.targetOf = rollup.series.map(({ source, field }) => enter(keepKeys(source, keys), field));
    for (const ofBucket of pools.values()) for (const { source, field } of ofBucket) enter(source, field);
    for (const [rank, target] of [...this.targets].sort(compareSeries).entries()) target.rank = rank;
    this.pooledStarts = [...pools.keys()].sort((a, b) => b - a);
  }

  /** A bucket of text alone has a pool, and no row in the rollup. */
  get nextPooledStart(): number | undefined {
    return this.pooledStarts.at(-1);
  }

  /** Rows with samples must come in the order of their series, which settles `first` and `last` among equal times. */
  add(seriesId: number, cells: Float64Array, at: number): void {
    const figures = this.figuresOf(this.targetOf[seriesId]);
    const { cells: merged, at: mergedAt } = figures;
    if (!this.mergesCells) merged[mergedAt + COUNT] += cells[at + COUNT];
    else if (merged[mergedAt + COUNT] > 0) {
      if (cells[at + COUNT] > 0) merge(merged, mergedAt, cells, at);
    } else if (figures.channelCount === 0 || compareTimes(cells, at + LAST_TIME, merged, mergedAt + LAST_TIME) > 0)
      for (let cell = 0; cell < WIDTH; cell++) merged[mergedAt + cell] = cells[at + cell];
    for (let cell = WIDTH; cell < this.width; cell++) merged[mergedAt + cell] += cells[at + cell];
    figures.channelCount++;
    this.added++;
  }

  finishBucket(startMs: number, bounds: Bounds, into: StatisticRow[]): void {
    if (this.nextPooledStart === startMs) this.pooledStarts.pop();
    for (const pool of this.pools.get(startMs) ?? [])
      this.figuresOf(required(this.targets.get(pool.source, pool.field), 'a series for each pool')).pooled =
        pool.finish();
    this.pools.delete(startMs);
    for (const series of this.touched.sort((a, b) => a.rank - b.rank)) {
      const figures = series.figures as MergedFigures;
      figures.bounds = bounds;
      into.push({ startMs, series, figures });
      series.figures = undefined;
    }
    this.touched = [];
  }

  private figuresOf(target: MergedSeries): MergedFigures {
    if (target.figures) return target.figures;
    if (this.used === this.slab.length) [this.slab, this.used] = [new Float64Array(ROWS_PER_SLAB * PAIRED_WIDTH), 0];
    target.figures = new MergedFigures(this.slab, this.used);
    target.figures.isLinear = this.query.interpolation === 'linear';
    this.used += PAIRED_WIDTH;
    this.touched.push(target);
    return target.figures;
  }
}
