// The columns that `rollups.keep` adds to a row group. Queries read the inner ones; the whole values are for other readers.

import type { ParquetColumn } from '../../formats/parquet/columns.js';
import type { ChannelMap, OfChannel } from '../../model/channel-map.js';
import { getOrAdd } from '../../model/collections.js';
import type { Bounds, PairRule, Point } from '../../model/statistics/pairs.js';
import * as pairs from '../../model/statistics/pairs.js';
import type { OrderedRows, Rollup } from '../../model/statistics/rollup.js';
import type { Span } from '../../model/time/span.js';
import type { PairColumn } from './columns.js';

/** A link has a channel's last sample before a file's span, and the time of its first sample after that span. */
export interface Link extends OfChannel {
  readonly before?: { readonly ns: bigint; readonly value: number };
  readonly afterNs?: bigint;
}

/** A level's rows need this for their whole values. A day's summary has none. */
export interface Linking {
  readonly bucketAt: (ms: number) => Span;
  readonly links: ChannelMap<Link>;
}

type Contents = Pick<ParquetColumn, 'rows' | 'values'>;

const { PAIRED_WIDTH } = pairs;

/** `ordered` has each series' rows together, in time order. */
export function pairColumnsOf(
  { cells, series }: Rollup,
  { count, starts, seriesIds, rows }: OrderedRows,
  rule: PairRule,
  linking: Linking | undefined,
): Record<PairColumn, Contents> {
  const columns = Array.from({ length: 9 }, () => new SparseColumn<number>());
  const [increase, integral, timeAvg, coverage, innerIncrease, innerHeld, innerLinear, innerNs, valueBefore] = columns;
  const [beforeNs, afterNs] = [new SparseColumn<bigint>(), new SparseColumn<bigint>()];
  const [whole, buckets, maxGapNs] = [
    new Float64Array(PAIRED_WIDTH),
    new Map<number, Bounds>(),
    pairs.maxGapNsOf(rule),
  ];
  for (let index = 0; index < count; index++) {
    const [id, at] = [seriesIds[index], rows[index] * PAIRED_WIDTH];
    const hasIncrease = !Number.isNaN(cells[at + pairs.INCREASE]);
    const hasIntegral = !Number.isNaN(cells[at + pairs.COVERED_NS]);
    if (hasIncrease) innerIncrease.add(index, cells[at + pairs.INCREASE]);
    if (hasIntegral) {
      innerHeld.add(index, cells[at + pairs.HELD]);
      innerLinear.add(index, cells[at + pairs.LINEAR]);
      innerNs.add(index, cells[at + pairs.COVERED_NS]);
    }
    if (!linking) continue;

    const [isFirst, isLast] = [seriesIds[index - 1] !== id, seriesIds[index + 1] !== id];
    const link = isFirst || isLast ? linking.links.get(series[id].source, series[id].field) : undefined;
    let before: Point | undefined = isFirst ? undefined : pairs.lastOf(cells, rows[index - 1] * PAIRED_WIDTH);
    let after: Point | undefined = isLast ? undefined : pairs.firstOf(cells, rows[index + 1] * PAIRED_WIDTH);
    if (isFirst && link?.before) {
      before = pairs.pointAt(link.before.ns, link.before.value);
      valueBefore.add(index, link.before.value);
      beforeNs.add(index, link.before.ns);
    }
    if (isLast && link?.afterNs !== undefined) {
      // The later value plays no part while the earlier one is held.
      after = pairs.pointAt(link.afterNs, 0);
      afterNs.add(index, link.afterNs);
    }
    const bounds = getOrAdd(buckets, starts[index], () => pairs.boundsOf(linking.bucketAt(starts[index])));
    for (let cell = 0; cell < PAIRED_WIDTH; cell++) whole[cell] = cells[at + cell];
    pairs.addOuterPairs(whole, 0, bounds, before, after, maxGapNs);
    if (hasIncrease) increase.add(index, whole[pairs.INCREASE]);
    if (!hasIntegral) continue;
    integral.add(index, whole[pairs.HELD]);
    timeAvg.add(index, pairs.timeAvgOf(whole[pairs.HELD], whole[pairs.COVERED_NS]));
    coverage.add(index, pairs.coverageOf(whole[pairs.COVERED_NS], bounds));
  }
  const doubles = (column: SparseColumn<number>): Contents => ({
    rows: column.rowsOf(count),
    values: new Float64Array(column.values),
  });
  const times = (column: SparseColumn<bigint>): Contents => ({
    rows: column.rowsOf(count),
    values: new BigInt64Array(column.values),
  });
  return {
    increase: doubles(increase),
    inner_increase: doubles(innerIncrease),
    integral: doubles(integral),
    time_avg: doubles(timeAvg),
    coverage: doubles(coverage),
    inner_integral: doubles(innerHeld),
    inner_linear: doubles(innerLinear),
    inner_covered_ns: doubles(innerNs),
    value_before: doubles(valueBefore),
    before_ns: times(beforeNs),
    after_ns: times(afterNs),
  };
}

class SparseColumn<T> {
  readonly values: T[] = [];
  private readonly rows: number[] = [];

  add(row: number, value: T | null): void {
    if (value === null) return;
    this.rows.push(row);
    this.values.push(value);
  }

  rowsOf(rowCount: number): Uint32Array | null {
    return this.rows.length === rowCount ? null : new Uint32Array(this.rows);
  }
}
