// This goes through a portion bucket by bucket, and gives each channel's row the pairs that cross the bucket's ends.

import { LAST_TIME } from '../../model/statistics/cells.js';
import type { Bounds, PairRule, Point } from '../../model/statistics/pairs.js';
import {
  addCovered,
  addOuterPairs,
  boundsOf,
  firstOf,
  lastOf,
  maxGapNsOf,
  nsBetween,
  PAIRED_WIDTH,
} from '../../model/statistics/pairs.js';
import type { OrderedRows, Rollup } from '../../model/statistics/rollup.js';
import { bucketAt } from '../../model/time/calendar.js';
import { type BucketPortion, zoneOf } from '../buckets.js';
import type { BucketMerger } from './merger.js';
import type { RowPortion, StatisticQuery, StatisticRow } from './rows.js';
import type { Track } from './tracks.js';

/** A long pair covers any number of buckets, so rows are handed on after so many of the channels' own. */
const ROWS_AT_ONCE = 8192;

/** `tracks` is empty if no statistic of pairs is asked for. */
export function* joinBuckets(
  query: StatisticQuery,
  { rollup, from, reached }: BucketPortion,
  tracks: readonly Track[],
  merger: BucketMerger,
): Generator<RowPortion> {
  const ordered = rollup.byBucket();
  const join = rollup.rule && new PairJoin(rollup, rollup.rule, ordered, tracks, merger);
  const { count, starts, seriesIds } = ordered;
  let rows: StatisticRow[] = [];
  let [index, addedBefore] = [0, 0];
  for (let ms = from; ; ) {
    if (!join?.isCovering) ms = Math.min(starts[index] ?? reached, merger.nextPooledStart ?? reached);
    if (ms >= reached) break;
    const bucket = bucketAt(zoneOf(query), query.period, ms);
    const [bounds, first] = [boundsOf(bucket), index];
    while (index < count && starts[index] === ms) index++;
    join?.addBucket(bounds, first, index);
    for (let place = first; place < index; place++)
      merger.add(seriesIds[place], rollup.cells, ordered.rows[place] * rollup.width);
    merger.finishBucket(ms, bounds, rows);
    ms = bucket.to;
    if (merger.added < addedBefore + ROWS_AT_ONCE) continue;
    yield { rows, reached: ms };
    [rows, addedBefore] = [[], merger.added];
  }
  yield { rows, reached };
}

class PairJoin {
  private readonly maxGapNs: number;
  /** For each place in the order of rows, this says where the same channel's next row is in the cells, or has -1. */
  private readonly following: Int32Array;
  /** For each series id, this has the later sample of the pair that runs on into the next bucket. */
  private readonly later: (Point | undefined)[];
  /** The series with these ids have such a pair. */
  private covering: number[] = [];
  private readonly empty = new Float64Array(PAIRED_WIDTH);

  constructor(
    private readonly rollup: Rollup,
    private readonly rule: PairRule,
    private readonly ordered: OrderedRows,
    private readonly tracks: readonly Track[],
    private readonly merger: BucketMerger,
  ) {
    const { count, seriesIds, rows } = ordered;
    this.maxGapNs = maxGapNsOf(rule);
    this.following = new Int32Array(count);
    const firstRows = new Int32Array(tracks.length).fill(-1);
    for (let index = count - 1; index >= 0; index--) {
      this.following[index] = firstRows[seriesIds[index]];
      firstRows[seriesIds[index]] = rows[index] * rollup.width;
    }
    this.later = tracks.map(() => undefined);
    for (let id = 0; id < tracks.length; id++) this.follow(id, this.nextOf(id, firstRows[id]), this.covering);
  }

  /** Tells whether the next bucket may have a row, even if it has no sample. */
  get isCovering(): boolean {
    return this.covering.length > 0;
  }

  /** Completes the bucket's rows, which are at `[from, to)` in the order, and adds those of channels that only cover it. */
  addBucket(bounds: Bounds, from: number, to: number): void {
    const { tracks, later, maxGapNs, empty } = this;
    const { cells, width } = this.rollup;
    const stillCovering: number[] = [];
    for (const id of this.covering) {
      const [last, next] = [tracks[id].last as Point, later[id] as Point];
      if (nsBetween(bounds.to, next) < 0) continue;
      empty.fill(0);
      [empty[LAST_TIME], empty[LAST_TIME + 1]] = [last.high, last.low];
      addCovered(empty, 0, last, next, bounds.from, bounds.to, maxGapNs);
      this.merger.add(id, empty, 0);
      stillCovering.push(id);
    }
    for (let index = from; index < to; index++) {
      const id = this.ordered.seriesIds[index];
      const at = this.ordered.rows[index] * width;
      const next = this.nextOf(id, this.following[index]);
      addOuterPairs(cells, at, bounds, tracks[id].last, next, maxGapNs);
      tracks[id].last = lastOf(cells, at);
      this.follow(id, next, stillCovering);
    }
    this.covering = stillCovering;
  }

  private nextOf(id: number, at: number): Point | undefined {
    if (!this.rule.integral) return undefined;
    return at < 0 ? this.tracks[id].next : firstOf(this.rollup.cells, at);
  }

  private follow(id: number, next: Point | undefined, covering: number[]): void {
    const { last } = this.tracks[id];
    this.later[id] = next;
    if (last && next && nsBetween(last, next) <= this.maxGapNs) covering.push(id);
  }
}
