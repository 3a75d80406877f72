// The rows of a window or an interval that has too many samples to hold at once. They are read a slice at a time, and
// their statistics merged. Quartiles may take further passes.

import { sumOf } from '../../model/collections.js';
import type { Column, Rows } from '../../model/columns/rows.js';
import { sampleCount } from '../../model/columns/rows.js';
import type { Operation, TableColumn } from '../../model/config/types.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { Source } from '../../model/source.js';
import { MAX, MIN, mergeMoments } from '../../model/statistics/cells.js';
import { msOf, spanOf } from '../../model/time/instants.js';
import { ConflictError } from '../../platform/platform.js';
import { columnsByInput, runsByKeys, samplesOf, scanOfTable, storedColumn, withKeys } from './compute.js';
import { usableDuring, warnOfOtherTypes } from './inputs.js';
import { cellsOf, QUARTILES, quartileOf, quartileRanks, statisticOf } from './operations.js';
import { RankRange } from './ranks.js';
import type { TableJob } from './revise.js';

/** Far more than samples that stay as they are can take. */
const MOST_PASSES = 64;
const SEED = 0x2545f491;

type Value = number | string | null;

/** One input's values in one row. All its results come from the same pass. */
class Series {
  results: Value[] | undefined;
  /** By quartile. In the first pass all share one range. */
  private ranges: Map<number, RankRange>;
  private count = 0;
  private first: Value = null;
  private last: Value = null;
  private cells: Float64Array | undefined;

  constructor(readonly columns: readonly TableColumn[]) {
    const everything = new RankRange(SEED);
    this.ranges = new Map(
      columns.flatMap(({ operation }) => QUARTILES[operation] ?? []).map((which) => [which, everything]),
    );
  }

  add(values: Column['values']): void {
    if (values.length === 0) return;
    this.count += values.length;
    this.first ??= values[0];
    this.last = values[values.length - 1];
    if (!(values instanceof Float64Array)) return;
    if (this.cells) mergeMoments(this.cells, 0, cellsOf(values), 0);
    else this.cells = cellsOf(values).slice();
    for (const range of new Set(this.ranges.values())) range.add(values);
  }

  thinTo(most: number): void {
    const ranges = new Set(this.ranges.values());
    for (const range of ranges) range.thinTo(most / ranges.size);
  }

  /** Gives `results`, or else makes ready for another pass. */
  endPass(): void {
    const { count, cells } = this;
    const quartiles = new Map<number, number>();
    const next = new Map<number, RankRange>();
    for (const [which, range] of cells ? this.ranges : []) {
      const ranks = quartileRanks(which, count);
      const values = range.valuesAt(ranks);
      if (values && cells) quartiles.set(which, quartileOf(which, count, values, [cells[MIN], cells[MAX]]));
      next.set(which, range.narrowedTo(ranks));
    }
    if (quartiles.size === next.size)
      this.results = this.columns.map(
        ({ operation }) => quartiles.get(QUARTILES[operation] ?? 0) ?? this.merged(operation),
      );
    this.ranges = this.results ? new Map() : next;
    [this.count, this.first, this.last, this.cells] = [0, null, null, undefined];
  }

  private merged(operation: Operation): Value {
    if (operation === 'first' || operation === 'last') return this[operation];
    if (operation === 'count') return this.count || null;
    return this.cells ? statisticOf(this.cells, operation) : null;
  }
}

interface LongRow {
  readonly source: Source;
  readonly series: readonly Series[];
}

/** One row for each key that has samples from `start` to `end`. Past the limit on those, they have no values. */
export async function computeLongRows(job: TableJob, start: bigint, end: bigint): Promise<Rows[]> {
  const rows = new Map<string, LongRow>();
  for (let passes = 1; ; passes++) {
    if (!(await readPass(job, rows, start, end))) {
      const { message } = overLimit('samplesPerInterval', 'A window or an interval');
      job.warnOnce(`${message}, so its rows have no values`, { table: job.table.name, timeMs: msOf(start) });
      return [...rows.values()].map(({ source }) => withKeys(job.table, source, BigInt64Array.of(start), []));
    }
    for (const series of unfinished(rows)) series.endPass();
    if (unfinished(rows).length === 0) break;
    if (passes === MOST_PASSES) throw new ConflictError('The samples of a row kept changing while they were read');
  }
  return [...rows.values()].map(({ source, series }) => {
    const columns = series.flatMap(({ columns: own, results }) =>
      own.flatMap((column, index) => {
        const value = results?.[index] ?? null;
        return value === null ? [] : storedColumn(column, [0], [value], 1);
      }),
    );
    return withKeys(job.table, source, BigInt64Array.of(start), columns);
  });
}

function unfinished(rows: ReadonlyMap<string, LongRow>): Series[] {
  return [...rows.values()].flatMap(({ series }) => series.filter(({ results }) => !results));
}

/** Returns whether the samples were within their limit. */
async function readPass(job: TableJob, rows: Map<string, LongRow>, start: bigint, end: bigint): Promise<boolean> {
  const { context, table, reader } = job;
  const inputs = columnsByInput(table);
  let samples = 0;
  for await (const { runs } of reader.scan(spanOf(start, end - 1n), scanOfTable(table))) {
    samples += sumOf(runs, sampleCount);
    if (samples > LIMITS.samplesPerInterval) return false;
    warnOfOtherTypes(job, runs);
    for (const [id, alike] of runsByKeys(table, usableDuring(job, runs, start, end))) {
      const row = rows.get(id) ?? { source: alike[0].source, series: inputs.map((columns) => new Series(columns)) };
      rows.set(id, row);
      for (const series of row.series) if (!series.results) series.add(samplesOf(series.columns[0], alike).values);
    }
    const open = unfinished(rows);
    for (const series of open) series.thinTo((2 * context.sizes.slice) / open.length);
  }
  return true;
}
