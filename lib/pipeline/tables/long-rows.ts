// The rows of a window or an interval that has too many samples to hold at once. They are read a slice at a time, and
// their statistics merged. Quartiles may take further passes.

import { sumOf } from '../../model/collections.js';
import { type Column, type Rows, type Run, sampleCount } from '../../model/columns/rows.js';
import type { Operation, TableColumn } from '../../model/config/types.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { Source } from '../../model/source.js';
import { MAX, MIN, mergeMoments } from '../../model/statistics/cells.js';
import { msOf, spanOf } from '../../model/time/instants.js';
import { hull, overlaps, type Span } from '../../model/time/span.js';
import { ConflictError } from '../../platform/platform.js';
import type { Slice } from '../../store/raw/raw-reader.js';
import { columnsByInput, runsByKeys, samplesOf, scanOfTable, storedColumn, withKeys } from './compute.js';
import { usableDuring, warnOfOtherTypes } from './inputs.js';
import { cellsOf, QUARTILES, quartileOf, quartileRanks, statisticOf } from './operations.js';
import { RankRange } from './ranks.js';
import type { TableJob } from './revise.js';

/** Samples that do not change meanwhile need far fewer passes than this. */
const MOST_PASSES = 64;
const SEED = 0x2545f491;

type Result = number | string | null;

/** These are the statistics of one input in one row. They all come from the same pass. */
class InputStatistics {
  results: Result[] | undefined;
  /** Each quartile has a range to search. In the first pass all share one. */
  private ranges: Map<number, RankRange>;
  private count = 0;
  private first: Result = null;
  private last: Result = null;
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

  /** Sets `results` if the pass has found them, and otherwise makes ready for another. */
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

  private merged(operation: Operation): Result {
    if (operation === 'first' || operation === 'last') return this[operation];
    if (operation === 'count') return this.count || null;
    return this.cells ? statisticOf(this.cells, operation) : null;
  }
}

/** This is a window or an interval, from `start` to just before `end`. */
export interface RowRange {
  readonly start: bigint;
  readonly end: bigint;
}

/** These are the rows of one window or interval while they are read, one for each key that has samples in it. */
class LongRows {
  private readonly rows = new Map<string, { source: Source; inputs: readonly InputStatistics[] }>();
  private samples = 0;
  private isOverLimit = false;
  isDone = false;

  constructor(
    private readonly job: TableJob,
    readonly range: RowRange,
  ) {}

  get unfinished(): InputStatistics[] {
    return [...this.rows.values()].flatMap(({ inputs }) => inputs.filter(({ results }) => !results));
  }

  add(runs: readonly Run[]): void {
    const { table, warnOnce } = this.job;
    const during = usableDuring(this.job, runs, this.range.start, this.range.end);
    for (const [id, alike] of runsByKeys(table, during)) {
      const row = this.rows.get(id) ?? {
        source: alike[0].source,
        inputs: columnsByInput(table).map((columns) => new InputStatistics(columns)),
      };
      this.rows.set(id, row);
      for (const input of row.inputs) if (!input.results) input.add(samplesOf(input.columns[0], alike).values);
    }
    this.samples += sumOf(during, sampleCount);
    if (this.samples <= LIMITS.samplesPerInterval) return;
    const { message } = overLimit('samplesPerInterval', 'A window or an interval');
    warnOnce(`${message}, so its rows have no values`, { table: table.name, timeMs: msOf(this.range.start) });
    this.isOverLimit = this.isDone = true;
  }

  endPass(): void {
    if (this.isDone) return;
    for (const input of this.unfinished) input.endPass();
    this.samples = 0;
    this.isDone = this.unfinished.length === 0;
  }

  finish(): Rows[] {
    return [...this.rows.values()].map(({ source, inputs }) => {
      const columns = (this.isOverLimit ? [] : inputs).flatMap(({ columns: ofInput, results }) =>
        ofInput.flatMap((column, index) => {
          const value = results?.[index] ?? null;
          return value === null ? [] : storedColumn(column, [0], [value], 1);
        }),
      );
      return withKeys(this.job.table, source, BigInt64Array.of(this.range.start), columns);
    });
  }
}

/** Gives the rows of some overlapping ranges, which share every pass. `head` has their first samples already. */
export async function computeLongRows(job: TableJob, ranges: readonly RowRange[], head: Slice): Promise<Rows[][]> {
  const all = ranges.map((range) => new LongRows(job, range));
  for (let [open, passes] = [all, 0]; open.length > 0; open = open.filter(({ isDone }) => !isDone)) {
    if (passes === MOST_PASSES) throw new ConflictError('The samples of a row kept changing while they were read');
    await readPass(job, open, passes++ === 0 ? head : undefined);
    for (const rows of open) rows.endPass();
  }
  return all.map((rows) => rows.finish());
}

async function readPass(job: TableJob, all: readonly LongRows[], head: Slice | undefined): Promise<void> {
  const { context, table, reader } = job;
  const spanOfRows = ({ range }: LongRows): Span => spanOf(range.start, range.end - 1n);
  let open = all;
  const take = ({ span, runs }: Slice): void => {
    warnOfOtherTypes(job, runs);
    for (const rows of open) if (overlaps(spanOfRows(rows), span)) rows.add(runs);
    const inputs = all.flatMap(({ unfinished }) => unfinished);
    for (const each of inputs) each.thinTo((2 * context.sizes.slice) / inputs.length);
    open = open.filter((rows) => !rows.isDone && spanOfRows(rows).to > span.to);
  };
  const whole = all.map(spanOfRows).reduce(hull);
  if (head) take(head);
  if (open.length === 0) return;
  for await (const slice of reader.scan({ from: head?.span.to ?? whole.from, to: whole.to }, scanOfTable(table))) {
    take(slice);
    if (open.length === 0) return;
  }
}
