// Slicing, joining and reordering rows, all without an object per sample.
import { groupBy, lowerBound, sumOf } from '../collections.js';
import { nsOf } from '../time/instants.js';
import type { Span } from '../time/span.js';
import { type Column, ROW_NOTES, type RowNotes, type Rows, rowOf, withValues } from './rows.js';

export function sliceRows<T extends Rows>(rows: T, from: number, to: number): T {
  if (from === 0 && to === rows.times.length) return rows;
  return { ...rows, ...splitRows(rows, [from, to])[0], stored: undefined };
}

/** Of rows in time order, those within a span. */
export function rowsWithin<T extends Rows>(rows: T, span: Span): T {
  return sliceRows(rows, lowerBound(rows.times, nsOf(span.from)), lowerBound(rows.times, nsOf(span.to)));
}

/** The rows between each two neighbouring boundaries. Columns left without a value are dropped. */
export function splitRows(rows: Rows, boundaries: ArrayLike<number>): Rows[] {
  const sliced = Array.from({ length: boundaries.length - 1 }, (_, slot) => {
    const [from, to] = [boundaries[slot], boundaries[slot + 1]];
    return {
      times: rows.times.subarray(from, to),
      columns: [] as Column[],
      ...mapNotes(rows, (note) => note.subarray(from, to)),
    };
  });
  for (const column of rows.columns) {
    const indexOf = (row: number): number => (column.rows ? lowerBound(column.rows, row) : row);
    const end = indexOf(boundaries[boundaries.length - 1]);
    for (let index = indexOf(boundaries[0]); index < end; ) {
      const slot = lowerBound(boundaries, rowOf(column, index) + 1) - 1;
      const [from, to] = [boundaries[slot], boundaries[slot + 1]];
      const next = indexOf(to);
      const values = column.kind === 'text' ? column.values.slice(index, next) : column.values.subarray(index, next);
      const rowsInSlice = column.rows?.subarray(index, next).map((row) => row - from) ?? null;
      sliced[slot].columns.push(withValues(column, rowsInSlice, values, to - from));
      index = next;
    }
  }
  return sliced;
}

/** One after another. A note that only some have reads 0 for the others. */
export function concatRows(list: readonly Rows[]): Rows {
  if (list.length === 1) return list[0];
  const rowCount = sumOf(list, (rows) => rows.times.length);
  const times = new BigInt64Array(rowCount);
  const notes: RowNotes = {};
  const placed: PlacedColumn[] = [];
  let offset = 0;
  for (const rows of list) {
    times.set(rows.times, offset);
    for (const name of ROW_NOTES) {
      const note = rows[name];
      if (!note) continue;
      notes[name] ??= new Float64Array(rowCount);
      notes[name].set(note, offset);
    }
    for (const column of rows.columns) placed.push({ column, offset });
    offset += rows.times.length;
  }
  const alike = groupBy(placed, ({ column }) => column.kind[0] + column.field);
  return { times, columns: [...alike.values()].map((pieces) => concatColumn(pieces, rowCount)), ...notes };
}

/**
 * Sends each row to `destinations[row]`, or drops it if that is negative.
 * Where several rows meet, each column keeps the value of the last that has one.
 */
export function moveRows<T extends Rows>(rows: T, destinations: Int32Array, rowCount: number): T {
  const times = new BigInt64Array(rowCount);
  for (let row = 0; row < destinations.length; row++) {
    if (destinations[row] >= 0) times[destinations[row]] = rows.times[row];
  }
  const columns = rows.columns
    .map((column) => moveColumn(column, destinations, rowCount))
    .filter((column) => column.values.length > 0);
  return {
    ...rows,
    times,
    columns,
    stored: undefined,
    ...mapNotes(rows, (note) => scatter(note, destinations, rowCount)),
  };
}

export function filterRows<T extends Rows>(rows: T, keep: (row: number) => boolean): T {
  const destinations = new Int32Array(rows.times.length);
  let kept = 0;
  for (let row = 0; row < destinations.length; row++) destinations[row] = keep(row) ? kept++ : -1;
  return kept === destinations.length ? rows : moveRows(rows, destinations, kept);
}

/** Only the samples to keep, and the rows that then have one. `keep` is asked once for each column. */
export function filterSamples<T extends Rows>(rows: T, keep: (field: string) => (row: number) => boolean): T {
  const hasValue = new Uint8Array(rows.times.length);
  const columns = rows.columns.flatMap((column) => {
    const keeps = keep(column.field);
    const [indexes, keptRows] = [new Uint32Array(column.values.length), new Uint32Array(column.values.length)];
    let kept = 0;
    for (let index = 0; index < indexes.length; index++) {
      const row = rowOf(column, index);
      if (!keeps(row)) continue;
      hasValue[row] = 1;
      indexes[kept] = index;
      keptRows[kept++] = row;
    }
    if (kept === 0) return [];
    return kept === indexes.length
      ? column
      : pickValues(column, indexes.subarray(0, kept), keptRows.subarray(0, kept), hasValue.length);
  });
  return filterRows({ ...rows, columns, stored: undefined }, (row) => hasValue[row] === 1);
}

/** The column with only the values at the given indexes, which belong to `rows`. */
export function pickValues(column: Column, indexes: Uint32Array, rows: Uint32Array, rowCount: number): Column {
  if (column.kind === 'text') {
    const texts = Array.from(indexes, (index) => column.values[index]);
    return withValues(column, rows, texts, rowCount);
  }
  const values = new Float64Array(indexes.length);
  for (let at = 0; at < indexes.length; at++) values[at] = column.values[indexes[at]];
  return withValues(column, rows, values, rowCount);
}

interface PlacedColumn {
  readonly column: Column;
  readonly offset: number;
}

function mapNotes(rows: Rows, change: (note: Float64Array) => Float64Array): RowNotes {
  const notes: RowNotes = {};
  for (const name of ROW_NOTES) if (rows[name]) notes[name] = change(rows[name]);
  return notes;
}

function concatColumn(placed: readonly PlacedColumn[], rowCount: number): Column {
  const first = placed[0].column;
  const count = sumOf(placed, ({ column }) => column.values.length);
  const rows = count === rowCount ? null : new Uint32Array(count);
  const numbers = new Float64Array(first.kind === 'text' ? 0 : count);
  let at = 0;
  for (const { column, offset } of placed) {
    if (column.kind !== 'text') numbers.set(column.values, at);
    if (rows)
      for (let index = 0; index < column.values.length; index++) rows[at + index] = offset + rowOf(column, index);
    at += column.values.length;
  }
  const values = first.kind === 'text' ? placed.flatMap(({ column }) => column.values as string[]) : numbers;
  return withValues(first, rows, values, rowCount);
}

function scatter(values: Float64Array, destinations: Int32Array, rowCount: number): Float64Array {
  const moved = new Float64Array(rowCount);
  for (let row = 0; row < values.length; row++) if (destinations[row] >= 0) moved[destinations[row]] = values[row];
  return moved;
}

function moveColumn(column: Column, destinations: Int32Array, rowCount: number): Column {
  if (!column.rows && column.kind !== 'text') {
    return withValues(column, null, scatter(column.values, destinations, rowCount), rowCount);
  }
  // Destination and index share one double, so that the native numeric sort orders both.
  const count = column.values.length;
  const pairs = new Float64Array(count);
  for (let index = 0; index < count; index++) pairs[index] = destinations[rowOf(column, index)] * count + index;
  pairs.sort();
  const rows = new Uint32Array(count);
  const indexes = new Uint32Array(count);
  let kept = 0;
  for (let at = lowerBound(pairs, 0); at < count; at++) {
    const row = Math.floor(pairs[at] / count);
    if (kept > 0 && rows[kept - 1] === row) kept--;
    rows[kept] = row;
    indexes[kept++] = pairs[at] - row * count;
  }
  return pickValues(column, indexes.subarray(0, kept), rows.subarray(0, kept), rowCount);
}
