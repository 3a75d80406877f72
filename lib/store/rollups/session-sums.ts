// A query that merges sessions needs only a few rows of each row group: one for each stream, field and bucket.
// Those are remembered, so that a fleet's panel, when it is refreshed, decodes only the files that have changed.

import { Rollup } from '../../model/statistics/rollup.js';
import type { Cache } from '../../platform/cache.js';
import { absorbRowGroup, type ColumnReader, type RowNames, type StatisticColumn } from './decode.js';

/** With more sets of tags than this, merging the sessions leaves nearly as many rows as there were. */
const MOST_SOURCES = 32;
const LEAST_SHRINKAGE = 8;
/** A rollup takes this much for each row, beside its cells. */
const BYTES_PER_ROW = 200;

export class SessionSums {
  private readonly known = new Map<number, Rollup>();

  /** `id` names the file's version and the columns that are read. */
  constructor(
    private readonly cache: Cache,
    private readonly id: string,
    private readonly statistics: readonly StatisticColumn[],
  ) {}

  /** Sums that are found are kept here, since the cache may drop them before they are used. */
  find(rowGroup: number): Rollup | undefined {
    const found = this.known.get(rowGroup) ?? this.cache.get<Rollup>(`${this.id} ${rowGroup}`);
    if (found) this.known.set(rowGroup, found);
    return found;
  }

  /** No sums are made if they would have nearly as many rows. */
  make(rowGroup: number, rowCount: number, names: RowNames, column: ColumnReader): Rollup | undefined {
    if (names.sources.length > MOST_SOURCES) return undefined;
    const summed = new Rollup();
    absorbRowGroup(summed, names, column, {}, this.statistics);
    if (summed.rowCount * LEAST_SHRINKAGE <= rowCount)
      this.cache.set(`${this.id} ${rowGroup}`, summed, summed.cells.byteLength + BYTES_PER_ROW * summed.rowCount);
    return summed;
  }
}
