import { compare, getOrAdd, lowerBound, upTo } from '../collections.js';
import type { Run } from '../columns/rows.js';
import { compareSources, type Source, sourceKey } from '../source.js';
import { msOf, nsOf } from '../time/instants.js';
import type { Span } from '../time/span.js';
import { wordsOf } from '../time/words.js';
import { merge, summarise, WIDTH } from './cells.js';

/** A channel, or several merged by `groupBy`. */
export interface Series {
  readonly source: Source;
  readonly field: string;
}

/** A rollup's rows by bucket, then by series. Each row's statistics are at `row * WIDTH` in `cells`. */
export interface OrderedRows {
  readonly count: number;
  readonly starts: Float64Array;
  readonly seriesIds: Int32Array;
  readonly rows: Int32Array;
}

/** How rows move from one rollup into another. A row for which either gives nothing is left out. */
export interface Regrouping {
  readonly series?: (series: Series) => Series | undefined;
  readonly start?: (startMs: number) => number | undefined;
}

const single = new Float64Array(WIDTH);

/** Statistics by series and bucket, in one typed array. */
export class Rollup {
  readonly series: Series[] = [];
  cells = new Float64Array(64 * WIDTH);
  rowCount = 0;
  private readonly seriesIds = new Map<string, Map<string, number>>();
  /** For each bucket's start, the row of each series. */
  private readonly buckets = new Map<number, number[]>();
  private lastStart = Number.NaN;
  private lastBucket: number[] = [];

  idOf({ source, field }: Series): number {
    return this.idAmong(this.idsOfSource(source), source, field);
  }

  /** Merges statistics into a row. Among equal times, those added later count as the later. */
  add(seriesId: number, startMs: number, cells: Float64Array, at: number): void {
    if (startMs !== this.lastStart) {
      this.lastBucket = getOrAdd(this.buckets, startMs, () => []);
      this.lastStart = startMs;
    }
    const row = this.lastBucket[seriesId];
    if (row !== undefined) {
      merge(this.cells, row * WIDTH, cells, at);
      return;
    }
    if ((this.rowCount + 1) * WIDTH > this.cells.length) {
      // Copying is what a small one costs, and spare room is what a large one does.
      const grown = new Float64Array(Math.ceil(this.cells.length * (this.rowCount < 100_000 ? 4 : 1.5)));
      grown.set(this.cells);
      this.cells = grown;
    }
    for (let cell = 0; cell < WIDTH; cell++) this.cells[this.rowCount * WIDTH + cell] = cells[at + cell];
    this.lastBucket[seriesId] = this.rowCount++;
  }

  /** Only finite numbers count. */
  addRun(run: Run, bucketAt: (ms: number) => Span): void {
    const columns = run.columns.filter((column) => column.kind === 'number');
    const known = this.idsOfSource(run.source);
    const ids = columns.map(({ field }) => this.idAmong(known, run.source, field));
    const words = wordsOf(run.times);
    for (let from = 0, to = 0; columns.length > 0 && from < run.times.length; from = to) {
      const bucket = bucketAt(msOf(run.times[from]));
      to = lowerBound(run.times, nsOf(bucket.to));
      for (let index = 0; index < columns.length; index++) {
        const { values, rows } = columns[index];
        const hasNumbers = summarise(
          single,
          values as Float64Array,
          rows ? lowerBound(rows, from) : from,
          rows ? lowerBound(rows, to) : to,
          words,
          rows,
        );
        if (hasNumbers) this.add(ids[index], bucket.from, single, 0);
      }
    }
  }

  /** Takes the other's rows in their order, which is what fixes `first` and `last` across sources. */
  absorb(other: Rollup, { series = (same) => same, start = (same) => same }: Regrouping = {}): this {
    const ids = other.series.map(series).map((regrouped) => (regrouped ? this.idOf(regrouped) : -1));
    const { count, starts, seriesIds, rows } = other.ordered();
    let to: number | undefined;
    for (let index = 0; index < count; index++) {
      if (index === 0 || starts[index] !== starts[index - 1]) to = start(starts[index]);
      if (to !== undefined && ids[seriesIds[index]] >= 0)
        this.add(ids[seriesIds[index]], to, other.cells, rows[index] * WIDTH);
    }
    return this;
  }

  /** The rows of buckets that start before `ms`, and the others. */
  splitAt(ms: number): [Rollup, Rollup] {
    if ([...this.buckets.keys()].every((start) => start < ms)) return [this, new Rollup()];
    const side = (isBefore: boolean): Rollup =>
      new Rollup().absorb(this, { start: (start) => (start < ms === isBefore ? start : undefined) });
    return [side(true), side(false)];
  }

  /** The ids of all series, by session, stream, tags and field. */
  sortedSeries(): number[] {
    const { series } = this;
    return upTo(series.length).sort(
      (a, b) => compareSources(series[a].source, series[b].source) || compare(series[a].field, series[b].field),
    );
  }

  ordered(): OrderedRows {
    const count = this.rowCount;
    const result = {
      count,
      starts: new Float64Array(count),
      seriesIds: new Int32Array(count),
      rows: new Int32Array(count),
    };
    const sorted = this.sortedSeries();
    let index = 0;
    for (const [start, bucket] of [...this.buckets].sort(([a], [b]) => a - b)) {
      for (const id of sorted) {
        if (bucket[id] === undefined) continue;
        result.starts[index] = start;
        result.seriesIds[index] = id;
        result.rows[index++] = bucket[id];
      }
    }
    return result;
  }

  private idsOfSource(source: Source): Map<string, number> {
    return getOrAdd(this.seriesIds, sourceKey(source), () => new Map());
  }

  private idAmong(ids: Map<string, number>, source: Source, field: string): number {
    return getOrAdd(ids, field, () => this.series.push({ source, field }) - 1);
  }
}
