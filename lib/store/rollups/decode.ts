// One row group of a rollup file, into a rollup. It assumes no order, so it reads format 1's as well.

import { type ParquetColumn, sliceColumn } from '../../formats/parquet/columns.js';
import { fromInt64 } from '../../formats/parquet/int64.js';
import type { CodedTexts } from '../../formats/parquet/pages.js';
import { NO_TAGS, type Source } from '../../model/source.js';
import * as cell from '../../model/statistics/cells.js';
import { COVERED_NS, HELD, INCREASE, LINEAR, type PairRule } from '../../model/statistics/pairs.js';
import type { Bucket, Destination, Regrouping, Rollup } from '../../model/statistics/rollup.js';
import { contains, type Span } from '../../model/time/span.js';
import { wordsOf } from '../../model/time/words.js';
import type { RollupColumn } from './columns.js';

/** A null reads as ''. */
function denseTexts({ rows, values }: ParquetColumn, rowCount: number): CodedTexts {
  const { dictionary, codes } = values as CodedTexts;
  if (!rows) return { dictionary, codes };
  const dense = new Int32Array(rowCount).fill(dictionary.length);
  for (let index = 0; index < rows.length; index++) dense[rows[index]] = codes[index];
  return { dictionary: [...dictionary, ''], codes: dense };
}

const DOUBLE_CELLS = {
  sum: cell.SUM,
  sum_error: cell.SUM_ERROR,
  min: cell.MIN,
  max: cell.MAX,
  m2: cell.M2,
  first: cell.FIRST,
  last: cell.LAST,
} as const;

const TIME_CELLS = { first_ns: cell.FIRST_TIME, last_ns: cell.LAST_TIME } as const;

const PAIR_CELLS = {
  inner_increase: INCREASE,
  inner_integral: HELD,
  inner_linear: LINEAR,
  inner_covered_ns: COVERED_NS,
} as const;

export type StatisticColumn = keyof typeof DOUBLE_CELLS | keyof typeof TIME_CELLS | keyof typeof PAIR_CELLS;

/** Gives those columns of a file with the rule `stored` that mean the same under `wanted`. */
export function innerColumnsOf(stored: PairRule | undefined, wanted: PairRule | undefined): StatisticColumn[] {
  const hasIntegral = stored?.integral && wanted?.integral && stored.maxGapMs === wanted.maxGapMs;
  return [
    ...(stored?.increase && wanted?.increase ? (['inner_increase'] as const) : []),
    ...(hasIntegral ? (['inner_integral', 'inner_linear', 'inner_covered_ns'] as const) : []),
  ];
}

export const NAME_COLUMNS: readonly RollupColumn[] = ['session', 'stream', 'tags', 'field'];

export const ALL_STATISTICS = [...Object.keys(DOUBLE_CELLS), ...Object.keys(TIME_CELLS)] as StatisticColumn[];

/** Gives a column of the row group. */
export type ColumnReader = (name: RollupColumn) => ParquetColumn;

/** These name a row group's rows. Neighbouring rows of one series are named together. */
export interface RowNames {
  readonly sources: readonly Source[];
  readonly fields: readonly string[];
  /** Each series has three numbers: its source, its field, and the row that follows its last. */
  readonly seriesRows: Int32Array;
}

const MOST_SHARED_CELLS = 1 << 17;
let shared = new Float64Array(0);

export function columnsFor(
  statistics: readonly StatisticColumn[],
  names: readonly RollupColumn[] = NAME_COLUMNS,
): RollupColumn[] {
  return ['bucket_start', ...names, 'count', ...statistics, ...standInsFor(statistics)];
}

/** These columns are decoded only where a sum or its squares have overflowed. */
export function standInsFor(statistics: readonly StatisticColumn[]): RollupColumn[] {
  return statistics.flatMap((name) => (name === 'sum' ? 'avg' : name === 'm2' ? 'stddev' : []));
}

/** Where `names` leaves out the session or the tags, all rows read as having none. */
export function decodeNames(
  column: ColumnReader,
  rowCount: number,
  names: readonly RollupColumn[] = NAME_COLUMNS,
): RowNames {
  const [session, stream, tags, field] = NAME_COLUMNS.map((name) =>
    names.includes(name)
      ? denseTexts(column(name), rowCount)
      : { dictionary: [name === 'tags' ? NO_TAGS : ''], codes: new Int32Array(rowCount) },
  );

  if ([session, stream, tags, field].every(({ dictionary }) => dictionary.length === 1)) {
    const source = { session: session.dictionary[0], stream: stream.dictionary[0], tags: tags.dictionary[0] };
    return { sources: [source], fields: field.dictionary, seriesRows: Int32Array.of(0, 0, rowCount) };
  }
  const sources: Source[] = [];
  const numbers = new Map<number, number>();
  const seriesRows = new Int32Array(3 * rowCount);
  let length = 0;
  for (let row = 0, lastCode = -1, number = 0; row < rowCount; row++) {
    const code =
      (session.codes[row] * stream.dictionary.length + stream.codes[row]) * tags.dictionary.length + tags.codes[row];
    if (code !== lastCode || field.codes[row] !== field.codes[row - 1]) {
      number = code === lastCode ? number : (numbers.get(code) ?? sources.length);
      if (number === sources.length) {
        numbers.set(code, number);
        sources.push({
          session: session.dictionary[session.codes[row]],
          stream: stream.dictionary[stream.codes[row]],
          tags: tags.dictionary[tags.codes[row]],
        });
      }
      seriesRows[length] = number;
      seriesRows[length + 1] = field.codes[row];
      length += 3;
      lastCode = code;
    }
    seriesRows[length - 1] = row + 1;
  }
  return { sources, fields: field.dictionary, seriesRows: seriesRows.slice(0, length) };
}

/**
 * Statistics whose columns are not among `statistics` are left at 0, and those of pairs unknown.
 * Nothing more is decoded if no row is wanted.
 */
export function absorbRowGroup(
  into: Rollup,
  { sources, fields, seriesRows }: RowNames,
  column: ColumnReader,
  regrouping: Regrouping,
  statistics: readonly StatisticColumn[],
): void {
  const { field: isWanted, start: move = (same) => same } = regrouping;
  const wantedFields = fields.map((field) => isWanted?.(field) ?? true);
  const destinations = new Array<Destination | null | undefined>(sources.length);
  const wanted: number[] = [];
  for (let at = 0; at < seriesRows.length; at += 3) {
    if (!wantedFields[seriesRows[at + 1]]) continue;
    const number = seriesRows[at];
    if (destinations[number] === undefined) destinations[number] = into.destinationOf(sources[number], regrouping);
    if (destinations[number]) wanted.push(at);
  }
  if (wanted.length === 0) return;

  const firstRowOf = (at: number): number => (at === 0 ? 0 : seriesRows[at - 1]);
  const [from, to] = [firstRowOf(wanted[0]), seriesRows[wanted[wanted.length - 1] + 2]];
  const starts = fromInt64((column('bucket_start').values as BigInt64Array).subarray(from, to));
  const { width } = into;
  const cells = cellsOf(column, from, to, statistics, width);
  const buckets = new BucketFinder(into, move);
  const hasEnds = statistics.includes('first_ns') || statistics.includes('last_ns');
  for (const at of wanted) {
    const destination = destinations[seriesRows[at]] as Destination;
    const origin = hasEnds ? destination.origin : undefined;
    const id = destination.idOf(fields[seriesRows[at + 1]]);
    const end = seriesRows[at + 2] - from;
    for (let row = firstRowOf(at) - from; row < end; row++) {
      const bucket = buckets.of(starts[row]);
      if (bucket && !isInAny(destination.gaps, starts[row])) into.add(id, bucket, cells, row * width, origin);
    }
  }
}

function isInAny(spans: readonly Span[], ms: number): boolean {
  for (let index = 0; index < spans.length; index++) if (contains(spans[index], ms)) return true;
  return false;
}

/** The cells are valid only until the next call. */
function cellsOf(
  column: ColumnReader,
  from: number,
  to: number,
  statistics: readonly StatisticColumn[],
  width: number,
): Float64Array {
  const length = (to - from) * width;
  const cells = length <= shared.length ? shared.fill(0, 0, length) : new Float64Array(length);
  if (length <= MOST_SHARED_CELLS) shared = cells;
  for (let at = 0; width > cell.WIDTH && at < length; at += width)
    cells[at + INCREASE] = cells[at + COVERED_NS] = Number.NaN;
  scatterCell(cells, width, cell.COUNT, fromInt64((column('count').values as BigInt64Array).subarray(from, to)));
  const overflowed: StatisticColumn[] = [];
  for (const name of statistics) {
    if (name === 'first_ns' || name === 'last_ns')
      scatterTimes(cells, width, TIME_CELLS[name], (column(name).values as BigInt64Array).subarray(from, to));
    else if (isPairColumn(name)) scatterSparse(cells, width, PAIR_CELLS[name], sliceColumn(column(name), from, to));
    else if (!scatterCell(cells, width, DOUBLE_CELLS[name], (column(name).values as Float64Array).subarray(from, to)))
      overflowed.push(name);
  }
  if (overflowed.includes('sum')) restoreMeans(cells, width, (column('avg').values as Float64Array).subarray(from, to));
  if (overflowed.includes('m2')) restoreDeviations(cells, width, column('stddev'), from, to);
  return cells;
}

function isPairColumn(name: StatisticColumn): name is keyof typeof PAIR_CELLS {
  return name in PAIR_CELLS;
}

function scatterSparse(cells: Float64Array, width: number, at: number, { rows, values }: ParquetColumn): void {
  const doubles = values as Float64Array;
  for (let index = 0; index < doubles.length; index++)
    cells[(rows ? rows[index] : index) * width + at] = doubles[index];
}

/** Returns whether all values are finite. */
function scatterCell(cells: Float64Array, width: number, at: number, values: Float64Array): boolean {
  let zero = 0;
  for (let row = 0; row < values.length; row++) {
    cells[row * width + at] = values[row];
    zero += values[row] * 0;
  }
  return zero === 0;
}

/** In format 1 the mean overflowed with the sum. The bounds still give the mean of two values, or of equal ones. */
function restoreMeans(cells: Float64Array, width: number, means: Float64Array): void {
  for (let row = 0, at = 0; row < means.length; row++, at += width) {
    if (Number.isFinite(cells[at + cell.SUM])) continue;
    const [min, max] = [cells[at + cell.MIN], cells[at + cell.MAX]];
    const areBoundsRead = min !== 0 || max !== 0;
    const isMiddle = !Number.isFinite(means[row]) && areBoundsRead && (min === max || cells[at + cell.COUNT] === 2);
    cells[at + cell.SUM_ERROR] = isMiddle ? min / 2 + max / 2 : means[row];
  }
}

function restoreDeviations(
  cells: Float64Array,
  width: number,
  { rows, values }: ParquetColumn,
  from: number,
  to: number,
): void {
  (values as Float64Array).forEach((ofSample, index) => {
    const row = rows ? rows[index] : index;
    const at = (row - from) * width;
    if (row < from || row >= to || Number.isFinite(cells[at + cell.M2])) return;
    const count = cells[at + cell.COUNT];
    cell.setDeviation(cells, at, ofSample * Math.sqrt((count - 1) / count));
  });
}

function scatterTimes(cells: Float64Array, width: number, at: number, times: BigInt64Array): void {
  const words = wordsOf(times);
  for (let row = 0; row < times.length; row++) cell.setTime(cells, row * width + at, words, row);
}

interface Found {
  readonly start: number;
  readonly bucket: Bucket | null;
  next?: Found;
}

/** Most series have the same buckets, so the one that followed the last before is tried first. */
class BucketFinder {
  private readonly known = new Map<number, Found>();
  private last: Found = { start: Number.NaN, bucket: null, next: undefined };

  constructor(
    private readonly into: Rollup,
    private readonly move: NonNullable<Regrouping['start']>,
  ) {}

  of(start: number): Bucket | null {
    const { last } = this;
    if (last.next === undefined || last.next.start !== start) last.next = this.known.get(start) ?? this.find(start);
    this.last = last.next;
    return last.next.bucket;
  }

  private find(start: number): Found {
    const moved = this.move(start);
    const found = { start, bucket: moved === undefined ? null : this.into.bucketAt(moved), next: undefined };
    this.known.set(start, found);
    return found;
  }
}
