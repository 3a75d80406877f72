// The statistics that need every sample: quantiles, distinct counts and mean directions.

import { ChannelMap } from '../../model/channel-map.js';
import { getOrAdd, lowerBound, sumOf } from '../../model/collections.js';
import { type Run, rowOf } from '../../model/columns/rows.js';
import { LimitError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { keepKeys, type Source } from '../../model/source.js';
import { Directions } from '../../model/statistics/directions.js';
import { isQuantile, type QueryStatistic } from '../../model/statistics/names.js';
import { distinctCountOf, quantilesOf } from '../../model/statistics/quantiles.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';

/** A pool grows by half, in blocks of at most this many values, so that little room is spare and nothing is copied. */
const LARGEST_BLOCK = 1 << 20;
/**
 * A pool this large moves into one block with room for all that a query may read, so that finishing it copies nothing.
 * The system gives memory only to the pages that are written.
 */
const ONE_BLOCK_FROM = 8 << 20;
/** A text takes this much in a set, besides its characters. */
const TEXT_BYTES = 64;

/** These are the statistics that a pool gives. */
export interface Pooled {
  readonly values: ReadonlyMap<QueryStatistic, number | null>;
  readonly textCount: number;
  readonly lastTextNs?: bigint;
}

/** A pool holds the samples of one bucket and series. */
export class Pool {
  textBytes = 0;
  private blocks: Float64Array[] = [];
  private count = 0;
  /** This many places of the last block are unused. */
  private spare = 0;
  private readonly directions: Directions | undefined;
  private texts: Set<string> | undefined;
  private textCount = 0;
  private lastTextNs: bigint | undefined;
  private readonly holdsValues: boolean;

  constructor(
    readonly source: Source,
    readonly field: string,
    private readonly stats: readonly QueryStatistic[],
  ) {
    this.directions = stats.includes('circularAvg') ? new Directions() : undefined;
    this.holdsValues = stats.includes('distinctCount') || stats.some(isQuantile);
  }

  /** The values must be finite. */
  addNumbers(values: Float64Array): void {
    this.directions?.add(values);
    for (let rest = values; this.holdsValues && rest.length > 0; ) {
      if (this.spare === 0 && this.count >= ONE_BLOCK_FROM) {
        this.spare = Math.max(rest.length, LIMITS.samplesPerQuery - this.count);
        this.blocks = [this.joinBlocks(this.spare)];
      } else if (this.spare === 0) {
        this.spare = Math.max(rest.length, Math.min(LARGEST_BLOCK, this.count >> 1));
        this.blocks.push(new Float64Array(this.spare));
      }
      const [block, taken] = [this.blocks[this.blocks.length - 1], Math.min(this.spare, rest.length)];
      block.set(rest.subarray(0, taken), block.length - this.spare);
      this.spare -= taken;
      this.count += taken;
      rest = rest.subarray(taken);
    }
  }

  /** Returns about how many bytes that took. */
  addTexts(texts: readonly string[], lastNs: bigint): number {
    const before = this.textBytes;
    this.texts ??= new Set();
    for (const text of texts)
      if (this.texts.size < this.texts.add(text).size) this.textBytes += TEXT_BYTES + 2 * text.length;
    this.textCount += texts.length;
    if (this.lastTextNs === undefined || lastNs > this.lastTextNs) this.lastTextNs = lastNs;
    return this.textBytes - before;
  }

  /** Gives the statistics, and lets go of the samples. */
  finish(): Pooled {
    const numbers = this.joinBlocks();
    const names = numbers.length > 0 ? this.stats.filter(isQuantile) : [];
    const values = new Map<QueryStatistic, number | null>(
      quantilesOf(numbers, names).map((value, index) => [names[index], value]),
    );
    if (this.stats.includes('distinctCount'))
      values.set('distinctCount', distinctCountOf(numbers) + (this.texts?.size ?? 0));
    if (this.directions) values.set('circularAvg', this.directions.mean());
    this.texts = undefined;
    return { values, textCount: this.textCount, lastTextNs: this.lastTextNs };
  }

  private joinBlocks(spare = 0): Float64Array {
    const { blocks, count } = this;
    this.blocks = [];
    if (blocks.length === 1 && spare === 0) return blocks[0].subarray(0, count);
    const all = new Float64Array(count + spare);
    for (let at = 0; at < count; ) {
      const block = (blocks.shift() as Float64Array).subarray(0, count - at);
      all.set(block, at);
      at += block.length;
    }
    return all;
  }
}

/** There is a pool for each bucket and series. `keys` merge channels, as `groupBy` does. */
export class SamplePools {
  private readonly buckets = new Map<number, ChannelMap<Pool>>();
  private textBytes = 0;

  constructor(
    private readonly stats: readonly QueryStatistic[],
    private readonly keys: readonly string[] | undefined,
  ) {}

  addRun({ source: channelSource, times, columns }: Run, spanAt: (ms: number) => Span): void {
    const source = keepKeys(channelSource, this.keys);
    const countsTexts = this.stats.includes('distinctCount');
    for (let from = 0, to = 0; from < times.length; from = to) {
      const span = spanAt(msOf(times[from]));
      to = lowerBound(times, nsOf(span.to));
      for (const column of columns) {
        const [first, end] = column.rows ? [lowerBound(column.rows, from), lowerBound(column.rows, to)] : [from, to];
        if (column.kind === 'number') {
          const values = finiteOnly(column.values.subarray(first, end));
          if (values.length > 0) this.poolOf(span.from, source, column.field).addNumbers(values);
        } else if (column.kind === 'text' && countsTexts && first < end) {
          const pool = this.poolOf(span.from, source, column.field);
          this.countTexts(pool.addTexts(column.values.slice(first, end), times[rowOf(column, end - 1)]));
        }
      }
    }
  }

  /** Hands over the buckets that start before `ms`, by their starts. */
  takeBefore(ms: number): Map<number, ChannelMap<Pool>> {
    const taken = new Map([...this.buckets].filter(([start]) => start < ms));
    for (const [start, pools] of taken) {
      this.buckets.delete(start);
      this.textBytes -= sumOf(pools, (pool) => pool.textBytes);
    }
    return taken;
  }

  private poolOf(start: number, source: Source, field: string): Pool {
    const pools = getOrAdd(this.buckets, start, () => new ChannelMap<Pool>());
    const known = pools.get(source, field);
    if (known) return known;
    const pool = new Pool(source, field, this.stats);
    pools.set(pool);
    return pool;
  }

  private countTexts(bytes: number): void {
    this.textBytes += bytes;
    if (this.textBytes <= LIMITS.distinctTextBytes) return;
    throw new LimitError(
      `${overLimit('distinctTextBytes', 'the memory for distinct texts').message}: choose a shorter per or range, or fewer channels`,
    );
  }
}

function finiteOnly(values: Float64Array): Float64Array {
  for (let index = 0; index < values.length; index++)
    if (values[index] - values[index] !== 0) return values.filter(Number.isFinite);
  return values;
}
