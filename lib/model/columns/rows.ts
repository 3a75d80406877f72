import { sumOf } from '../collections.js';
import type { Source } from '../source.js';
import { spanOf } from '../time/instants.js';
import type { Span } from '../time/span.js';

export type Kind = 'number' | 'boolean' | 'text';
export type Value = number | boolean | string;

interface ColumnOf<K extends Kind, V> {
  readonly field: string;
  readonly kind: K;
  /** The rows that have a value, ascending, or null if all do. Sparse data so costs no more than its samples. */
  readonly rows: Uint32Array | null;
  readonly values: V;
}

/** Booleans are 0 and 1. */
export type NumericColumn = ColumnOf<'number' | 'boolean', Float64Array>;
export type TextColumn = ColumnOf<'text', readonly string[]>;

/** A field that changes type has one column for each kind. */
export type Column = NumericColumn | TextColumn;

/** Samples in columns that share one time column. Never changed once made, so slices share memory. */
export interface Rows {
  readonly times: BigInt64Array;
  readonly columns: readonly Column[];
  /** In a frame of several sources: whose each row is. */
  readonly sourceIndexes?: Float64Array;
  /** When each row reached the inbox, in milliseconds. */
  readonly arrivals?: Float64Array;
  /** Orders rows that arrived in the same millisecond. */
  readonly ordinals?: Float64Array;
  /** From the cut to the archive: the number of each row's producer, if that has its samples counted, or else 0. */
  readonly senders?: Float64Array;
  /** The bytes that these very columns were decoded from. Rows that pass a stage unchanged are not encoded again. */
  readonly stored?: {
    readonly columns: readonly Column[];
    readonly bytes: Uint8Array;
    readonly lengths: readonly number[];
  };
}

/** The per-row facts that travel with rows wherever these are moved. */
export const ROW_NOTES = ['sourceIndexes', 'arrivals', 'ordinals', 'senders'] as const;
export type RowNotes = { -readonly [Note in (typeof ROW_NOTES)[number]]?: Float64Array };

/** Rows of one source, in time order. */
export interface Run extends Rows {
  readonly source: Source;
}

/** Rows of one stream's sources, interleaved as they came. A thousand devices of a row each still make one frame. */
export interface Frame extends Rows {
  readonly sources: readonly Source[];
}

export const NO_ROWS: Rows = { times: new BigInt64Array(0), columns: [] };

export function sampleCount(rows: Rows): number {
  return sumOf(rows.columns, (column) => column.values.length);
}

export function rowOf(column: Column, index: number): number {
  return column.rows ? column.rows[index] : index;
}

export function valueAt(column: Column, index: number): Value {
  return column.kind === 'boolean' ? column.values[index] !== 0 : column.values[index];
}

export function lastTime(rows: Rows): bigint {
  return rows.times[rows.times.length - 1];
}

/** The times of a column's own values. */
export function timesOf(rows: Rows, column: Column): BigInt64Array {
  if (!column.rows) return rows.times;
  const times = new BigInt64Array(column.rows.length);
  for (let index = 0; index < times.length; index++) times[index] = rows.times[column.rows[index]];
  return times;
}

/** The same field and kind with other contents. `rows` is dropped if it lists all `rowCount` of them. */
export function withValues(
  column: Pick<Column, 'field' | 'kind'>,
  rows: Uint32Array | null,
  values: Column['values'],
  rowCount: number,
): Column {
  return { field: column.field, kind: column.kind, rows: values.length === rowCount ? null : rows, values } as Column;
}

/** Each row's fields as name and value pairs. For small amounts only. */
export function fieldsByRow(rows: Rows): [string, Value][][] {
  const fields = Array.from(rows.times, (): [string, Value][] => []);
  for (const column of rows.columns) {
    for (let index = 0; index < column.values.length; index++) {
      fields[rowOf(column, index)].push([column.field, valueAt(column, index)]);
    }
  }
  return fields;
}

/** Roughly the memory that rows take, in samples. */
export function weightOf(rows: Rows & Partial<Pick<Run, 'source'> & Pick<Frame, 'sources'>>): number {
  const { times, columns, source, sources = source ? [source] : [] } = rows;

  const valueWeight = (column: Column): number =>
    column.kind === 'text' ? sumOf(column.values, weightOfText) : column.values.length;
  return (
    times.length +
    sumOf(columns, (column) => valueWeight(column) + nameWeight(column.field.length)) +
    sumOf(sources, weightOfNames)
  );
}

export function weightOfText(text: string): number {
  return 2 + (text.length >> 3);
}

export function weightOfNames({ session, stream, tags }: Source): number {
  return nameWeight(session.length + stream.length + tags.length);
}

/** Names of the usual length are lost among their samples. */
function nameWeight(length: number): number {
  return (length >> 7) << 4;
}

export function spanOfRun(run: Run): Span {
  return spanOf(run.times[0], lastTime(run));
}
