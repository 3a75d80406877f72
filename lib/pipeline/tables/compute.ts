// A table's rows from runs of raw samples. The result's columns have their stored names, and its keys are text.

import { groupBy, lowerBound } from '../../model/collections.js';
import { concatRows, filterRows } from '../../model/columns/rearrange.js';
import { type Column, type Rows, type Run, timesOf, withValues } from '../../model/columns/rows.js';
import { sortByTime } from '../../model/columns/runs.js';
import { parseExpression } from '../../model/config/expression.js';
import { sqlName, storedTypeOf } from '../../model/config/lookup.js';
import type { TableColumn, TableDefinition } from '../../model/config/types.js';
import { compareSources, decodeTags, type Source, tagValue } from '../../model/source.js';
import type { ScanOptions } from '../../store/raw/raw-reader.js';
import { fitsType } from './inputs.js';
import { RowValues } from './operations.js';

/** Each row stands for one of these half-open spans of time. */
export interface RowBounds {
  readonly starts: BigInt64Array;
  readonly ends: BigInt64Array;
}

/** These are one field's usable samples, over all sources with the same keys, in time order. */
export interface FieldSamples {
  readonly times: BigInt64Array;
  readonly values: Column['values'];
}

/** The scan keeps replaced samples, since a sample that came too late for its row must replace nothing. */
export function scanOfTable({ columns }: TableDefinition): ScanOptions {
  return {
    duplicates: 'keep',
    field: (field, source) => columns.some((column) => column.stream === source.stream && column.field === field),
  };
}

/** `boundsOf` says which rows there are, given the runs that share their keys. */
export function computeRows(
  table: TableDefinition,
  runs: readonly Run[],
  boundsOf: (runs: readonly Run[]) => RowBounds,
): Rows[] {
  const inputs = columnsByInput(table);
  return [...runsByKeys(table, runs).values()].map((alike) => {
    const bounds = boundsOf(alike);
    const columns = inputs.flatMap((sameInput) => computeColumns(sameInput, samplesOf(sameInput[0], alike), bounds));
    return withKeys(table, alike[0].source, bounds.starts, columns);
  });
}

export function runsByKeys(table: TableDefinition, runs: readonly Run[]): Map<string, Run[]> {
  const inOrder = runs.filter((run) => run.columns.length > 0).sort((a, b) => compareSources(a.source, b.source));
  return groupBy(inOrder, (run) => JSON.stringify(keysOf(table, run.source)));
}

/** Groups the columns that are computed from the same values. */
export function columnsByInput({ columns }: TableDefinition): TableColumn[][] {
  return [...groupBy(columns, ({ stream, field, map, type }) => JSON.stringify([stream, field, map, type])).values()];
}

export function withKeys(
  table: TableDefinition,
  source: Source,
  times: BigInt64Array,
  columns: readonly Column[],
): Rows {
  const keys = keyColumns(table.by, keysOf(table, source), times.length);
  return { times, columns: [...keys, ...columns.filter((column) => column.values.length > 0)] };
}

export function keyColumns(names: readonly string[], values: readonly string[], rowCount: number): Column[] {
  return names.map((name, index) => ({
    field: sqlName(name),
    kind: 'text',
    rows: null,
    values: new Array(rowCount).fill(values[index] ?? ''),
  }));
}

/** A tag that a source lacks reads as '', since a primary key cannot hold null. */
export function keysOf({ by }: Pick<TableDefinition, 'by'>, source: Source): string[] {
  return by.map((name) => (name === 'session' ? source.session : (tagValue(decodeTags(source.tags), name) ?? '')));
}

export function samplesOf({ stream, field, map, type }: TableColumn, runs: readonly Run[]): FieldSamples {
  const fits = (column: Column): boolean => column.field === field && fitsType(column, type);
  const perSource = runs
    .filter((run) => run.source.stream === stream)
    .flatMap((run) =>
      run.columns
        .filter(fits)
        .map((column) => ({ times: timesOf(run, column), columns: [{ ...column, kind: type, rows: null } as Column] })),
    );
  if (perSource.length === 0) return { times: new BigInt64Array(0), values: [] };
  const { times, columns } = sortByTime(concatRows(perSource));
  if (columns[0].kind === 'text') return { times, values: columns[0].values };

  const values = map === undefined ? columns[0].values : mapped(columns[0].values, map);
  const finite = filterRows({ times, columns: [{ ...columns[0], values }] }, (row) => Number.isFinite(values[row]));
  return { times: finite.times, values: finite.columns[0]?.values ?? [] };
}

/** NaN and infinities count in no statistic, whatever a map would make of them. */
function mapped(values: Float64Array, map: string): Float64Array {
  const { evaluate } = parseExpression(map);
  const input = new Float64Array(1);
  return values.map((value) => (Number.isFinite(value) ? evaluate(input.fill(value)) : value));
}

function computeColumns(
  columns: readonly TableColumn[],
  { times, values }: FieldSamples,
  { starts, ends }: RowBounds,
): Column[] {
  const results = columns.map(() => ({ rows: [] as number[], values: [] as (number | string)[] }));
  for (let row = 0; row < starts.length; row++) {
    const [from, to] = [lowerBound(times, starts[row]), lowerBound(times, ends[row])];
    if (from >= to) continue;
    const numbers = values instanceof Float64Array ? new RowValues(values.subarray(from, to)) : undefined;
    columns.forEach(({ operation }, index) => {
      const value = numbers
        ? numbers.apply(operation)
        : operation === 'count'
          ? to - from
          : values[operation === 'first' ? from : to - 1];
      if (value === null) return;
      results[index].rows.push(row);
      results[index].values.push(value);
    });
  }
  return columns.map((column, index) =>
    storedColumn(column, results[index].rows, results[index].values, starts.length),
  );
}

export function storedColumn(
  column: TableColumn,
  rows: readonly number[],
  values: readonly (number | string)[],
  rowCount: number,
): Column {
  const kind = storedTypeOf(column);
  const typed =
    kind === 'text'
      ? (values as string[])
      : Float64Array.from(values as number[], (value) => (kind === 'boolean' ? Number(value !== 0) : value));
  return withValues({ field: sqlName(column.name), kind }, Uint32Array.from(rows), typed, rowCount);
}
