import type { OfChannel } from '../channel-map.js';
import { compare, getOrAdd, lowerBound, upTo } from '../collections.js';
import type { Run } from '../columns/rows.js';
import { compareSources, type Source, sourceKey } from '../source.js';
import { msOf, nsOf } from '../time/instants.js';
import { hull, type Span } from '../time/span.js';
import { wordsOf } from '../time/words.js';
import {
  compareTimes,
  copyEnd,
  FIRST,
  FIRST_TIME,
  LAST,
  LAST_TIME,
  merge,
  mergeMoments,
  summarise,
  WIDTH,
} from './cells.js';
import { isKnown, maxGapNsOf, mergePairs, PAIRED_WIDTH, type PairRule, summarisePairs } from './pairs.js';

/** A channel, or several merged by `groupBy`. */
export type Series = OfChannel;

/** A rollup's rows in some order. Each row's statistics are at `row * width` in `cells`. */
export interface OrderedRows {
  readonly count: number;
  readonly starts: Float64Array;
  readonly seriesIds: Int32Array;
  readonly rows: Int32Array;
}

/** How rows move into a rollup. A row for which any of these gives nothing is left out. */
export interface Regrouping {
  readonly source?: (source: Source) => Source | undefined;
  readonly field?: (field: string) => boolean;
  readonly start?: (startMs: number) => number | undefined;
  /** The spans in which a source's rows are left out. */
  readonly gapsOf?: (source: Source) => readonly Span[];
  /** Called between portions of a large input, when no id or bucket of the rollup is in use. */
  readonly trim?: (into: Rollup) => void;
}

export interface Destination {
  readonly idOf: (field: string) => number;
  /** The source itself, if it is merged into another. */
  readonly origin?: Source;
  readonly gaps: readonly Span[];
}

export interface Bucket {
  readonly start: number;
  readonly number: number;
  /** By series id. */
  readonly rows: number[];
}

const [SERIES, BUCKET] = [0, 1];
const NO_GAPS: readonly Span[] = [];
const single = new Float64Array(PAIRED_WIDTH);

/** Statistics by series and bucket, in one typed array. */
export class Rollup {
  readonly series: Series[] = [];
  readonly width: number;
  cells: Float64Array;
  rowCount = 0;
  /** Each row's series id and bucket number. */
  private places: Int32Array;
  private readonly seriesIds = new Map<string, Map<string, number>>();
  private readonly buckets = new Map<number, Bucket>();
  /** Where sources merge: the ones that each row's `first` and `last` came from. */
  private readonly endSources: Source[] = [];

  /** With a rule, each series is one channel, and its rows also have the cells of their inner pairs. */
  constructor(
    readonly rule?: PairRule,
    expectedRows = 0,
  ) {
    this.width = rule ? PAIRED_WIDTH : WIDTH;
    const capacity = Math.max(64, expectedRows);
    this.cells = new Float64Array(capacity * this.width);
    this.places = new Int32Array(capacity * 2);
  }

  /** Gives the id of each of a source's fields. */
  idsOf(source: Source): (field: string) => number {
    const ids = getOrAdd(this.seriesIds, sourceKey(source), () => new Map<string, number>());
    return (field) => {
      let id = ids.get(field);
      if (id === undefined) {
        id = this.series.push({ source, field }) - 1;
        ids.set(field, id);
      }
      return id;
    };
  }

  /** Where a source's rows go, or null if they are left out. */
  destinationOf(source: Source, { source: regroup, gapsOf }: Regrouping): Destination | null {
    const regrouped = regroup ? regroup(source) : source;
    if (!regrouped) return null;
    return {
      idOf: this.idsOf(regrouped),
      origin: regrouped === source ? undefined : source,
      gaps: gapsOf?.(source) ?? NO_GAPS,
    };
  }

  bucketAt(start: number): Bucket {
    return (
      this.buckets.get(start) ?? getOrAdd(this.buckets, start, () => ({ start, number: this.buckets.size, rows: [] }))
    );
  }

  /**
   * Merges statistics into a row. Among equal times, those added later count as the later.
   * Where several sources go into one series, `origin` orders them instead, so that the order of adding does not matter.
   */
  add(seriesId: number, bucket: Bucket, cells: Float64Array, at: number, origin?: Source): void {
    const row = bucket.rows[seriesId];
    if (row === undefined) this.append(seriesId, bucket, cells, at, origin);
    else if (origin) this.mergeFrom(origin, row, cells, at);
    else {
      if (this.rule) mergePairs(this.cells, row * this.width, cells, at, maxGapNsOf(this.rule));
      merge(this.cells, row * this.width, cells, at);
    }
  }

  /** Only finite numbers count. */
  addRun(run: Run, spanAt: (ms: number) => Span): void {
    const columns = run.columns.filter((column) => column.kind === 'number');
    const idOf = this.idsOf(run.source);
    const ids = columns.map(({ field }) => idOf(field));
    const words = wordsOf(run.times);
    for (let from = 0, to = 0; columns.length > 0 && from < run.times.length; from = to) {
      const span = spanAt(msOf(run.times[from]));
      const bucket = this.bucketAt(span.from);
      to = lowerBound(run.times, nsOf(span.to));
      for (let index = 0; index < columns.length; index++) {
        const { values, rows } = columns[index];
        const first = rows ? lowerBound(rows, from) : from;
        const end = rows ? lowerBound(rows, to) : to;
        if (!summarise(single, values as Float64Array, first, end, words, rows)) continue;
        if (this.rule) summarisePairs(single, values as Float64Array, first, end, words, rows, maxGapNsOf(this.rule));
        this.add(ids[index], bucket, single, 0);
      }
    }
  }

  absorb(other: Rollup, regrouping: Omit<Regrouping, 'gapsOf'> = {}): this {
    const { field: isWanted = () => true, start: move = (same) => same } = regrouping;
    const targets = new Map<Source, Destination | null>();
    const targetOf = (source: Source): Destination | null =>
      getOrAdd(targets, source, () => this.destinationOf(source, regrouping));
    const ids = other.series.map(({ source, field }) => (isWanted(field) ? (targetOf(source)?.idOf(field) ?? -1) : -1));
    const origins = other.series.map(({ source }) => targets.get(source)?.origin);
    const buckets = [...other.buckets.keys()]
      .map(move)
      .map((start) => (start === undefined ? undefined : this.bucketAt(start)));
    // Pairs can only be joined in time order.
    const order = this.rule && other.sortRows(undefined, BUCKET, other.sortedBuckets());
    for (let index = 0; index < other.rowCount; index++) {
      const row = order ? order[index] : index;
      const id = other.places[2 * row];
      const bucket = buckets[other.places[2 * row + 1]];
      if (bucket && ids[id] >= 0) this.add(ids[id], bucket, other.cells, row * other.width, origins[id]);
    }
    return this;
  }

  /** The rows of buckets that start before `ms`, and the others. */
  splitAt(ms: number): [Rollup, Rollup] {
    // A reader that splits as it goes will gather about as many rows again.
    if ([...this.buckets.keys()].every((start) => start < ms)) return [this, new Rollup(this.rule, this.rowCount)];
    const side = (isBefore: boolean): Rollup =>
      new Rollup(this.rule).absorb(this, { start: (start) => (start < ms === isBefore ? start : undefined) });
    return [side(true), side(false)];
  }

  /** Forgets all other rows, and each series and bucket that is left without one. The rest get new ids. */
  keepOnly(isKept: (startMs: number, series: Series) => boolean): void {
    const { cells, places, rowCount } = this;
    const [series, ends, starts] = [this.series.splice(0), this.endSources.splice(0), [...this.buckets.keys()]];
    const newIds = new Int32Array(series.length).fill(-1);
    this.seriesIds.clear();
    this.buckets.clear();
    this.rowCount = 0;
    // Rows only move towards the start, so none is overwritten before it is read.
    for (let row = 0; row < rowCount; row++) {
      const id = places[2 * row + SERIES];
      const start = starts[places[2 * row + BUCKET]];
      if (!isKept(start, series[id])) continue;
      if (newIds[id] < 0) newIds[id] = this.idsOf(series[id].source)(series[id].field);
      this.append(newIds[id], this.bucketAt(start), cells, row * this.width, ends[2 * row]);
      if (ends[2 * row + 1]) this.endSources[2 * this.rowCount - 1] = ends[2 * row + 1];
    }
  }

  seriesWithRows(): Series[] {
    const hasRows = new Uint8Array(this.series.length);
    for (let row = 0; row < this.rowCount; row++) hasRows[this.places[2 * row + SERIES]] = 1;
    return this.series.filter((_, id) => hasRows[id]);
  }

  /** From the first to the last start of the rows whose pairs are unknown, if there are any. */
  unknownStarts(): Span | undefined {
    const { rule, cells, places, width } = this;
    const starts = [...this.buckets.keys()];
    let found: Span | undefined;
    for (let row = 0; rule && row < this.rowCount; row++) {
      if (isKnown(rule, cells, row * width)) continue;
      const start = starts[places[2 * row + BUCKET]];
      found = hull(found ?? { from: start, to: start }, { from: start, to: start + 1 });
    }
    return found;
  }

  /** The ids of all series, by session, stream, tags and field, unless `order` is given. */
  sortedSeries(order: (a: Series, b: Series) => number = compareSeries): number[] {
    const { series } = this;
    return upTo(series.length).sort((a, b) => order(series[a], series[b]));
  }

  /** By bucket, then by series. */
  byBucket(): OrderedRows {
    return this.describe(
      this.sortRows(this.sortRows(undefined, SERIES, this.sortedSeries()), BUCKET, this.sortedBuckets()),
    );
  }

  /** By series, in the given order of their ids, then by bucket. */
  bySeries(ids: readonly number[]): OrderedRows {
    return this.describe(this.sortRows(this.sortRows(undefined, BUCKET, this.sortedBuckets()), SERIES, ids));
  }

  private append(seriesId: number, bucket: Bucket, cells: Float64Array, at: number, origin?: Source): void {
    const { width } = this;
    const row = this.rowCount++;
    if (2 * row === this.places.length) {
      // Copying is what a small one costs, and spare room is what a large one does.
      const capacity = Math.ceil(row * (row < 100_000 ? 4 : 1.5));
      const [grownCells, grownPlaces] = [new Float64Array(capacity * width), new Int32Array(capacity * 2)];
      grownCells.set(this.cells);
      grownPlaces.set(this.places);
      [this.cells, this.places] = [grownCells, grownPlaces];
    }
    const stored = this.cells;
    for (let cell = 0; cell < width; cell++) stored[row * width + cell] = cells[at + cell];
    this.places[2 * row + SERIES] = seriesId;
    this.places[2 * row + BUCKET] = bucket.number;
    bucket.rows[seriesId] = row;
    if (origin) this.endSources[2 * row] = this.endSources[2 * row + 1] = origin;
  }

  private mergeFrom(origin: Source, row: number, cells: Float64Array, at: number): void {
    const { cells: merged, endSources } = this;
    const mergedAt = row * this.width;
    mergeMoments(merged, mergedAt, cells, at);
    if (
      (compareTimes(cells, at + FIRST_TIME, merged, mergedAt + FIRST_TIME) ||
        compareSources(origin, endSources[2 * row] ?? origin)) < 0
    ) {
      copyEnd(merged, mergedAt, cells, at, FIRST, FIRST_TIME);
      endSources[2 * row] = origin;
    }
    if (
      (compareTimes(cells, at + LAST_TIME, merged, mergedAt + LAST_TIME) ||
        compareSources(origin, endSources[2 * row + 1] ?? origin)) >= 0
    ) {
      copyEnd(merged, mergedAt, cells, at, LAST, LAST_TIME);
      endSources[2 * row + 1] = origin;
    }
  }

  private sortedBuckets(): number[] {
    return [...this.buckets.values()].sort((a, b) => a.start - b.start).map(({ number }) => number);
  }

  /** A stable counting sort of `rows`, or of all, by one half of their place. `order` lists all of that half's values. */
  private sortRows(rows: Int32Array | undefined, half: number, order: readonly number[]): Int32Array {
    const { places, rowCount } = this;
    const next = new Int32Array(order.length);
    for (let row = 0; row < rowCount; row++) next[places[2 * row + half]]++;
    for (let index = 0, total = 0; index < order.length; index++) {
      total += next[order[index]];
      next[order[index]] = total - next[order[index]];
    }
    const sorted = new Int32Array(rowCount);
    for (let index = 0; index < rowCount; index++) {
      const row = rows ? rows[index] : index;
      sorted[next[places[2 * row + half]]++] = row;
    }
    return sorted;
  }

  private describe(rows: Int32Array): OrderedRows {
    const bucketStarts = Float64Array.from(this.buckets.keys());
    const [starts, seriesIds] = [new Float64Array(rows.length), new Int32Array(rows.length)];
    for (let index = 0; index < rows.length; index++) {
      seriesIds[index] = this.places[2 * rows[index] + SERIES];
      starts[index] = bucketStarts[this.places[2 * rows[index] + BUCKET]];
    }
    return { count: rows.length, starts, seriesIds, rows };
  }
}

export function compareSeries(a: Series, b: Series): number {
  return compareSources(a.source, b.source) || compare(a.field, b.field);
}
