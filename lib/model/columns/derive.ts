import { getOrAdd } from '../collections.js';
import { type Formula, parseExpression } from '../config/expression.js';
import type { Dataset } from '../config/types.js';
import { type Frame, type Rows, type Run, rowOf, type Value, withValues } from './rows.js';

const parsed = new Map<string, Formula>();

/**
 * Adds the dataset's computed fields to the rows of one stream, each to those that have all its inputs. Later ones may
 * use earlier ones. Where `isSettled` holds, the field was computed before, and a row that lacks it has had it deleted.
 */
export function withDerivedFields<T extends Run | Frame>(
  dataset: Dataset,
  rows: T,
  isSettled?: (field: string, row: number) => boolean,
): T {
  const source = 'source' in rows ? rows.source : rows.sources[0];
  let result = rows;
  for (const { stream, field, expression: text } of dataset.derive) {
    if (stream !== source.stream) continue;
    const expression = getOrAdd(parsed, text, () => parseExpression(text));
    const variables = expression.variables.map((name) => numbersByRow(result, name));
    const inputs = new Float64Array(variables.length);
    result = withField(result, field, 'number', (row) => {
      if (isSettled?.(field, row)) return undefined;
      for (let index = 0; index < inputs.length; index++) {
        inputs[index] = variables[index][row];
        if (Number.isNaN(inputs[index])) return undefined;
      }
      return expression.evaluate(inputs);
    });
  }
  return result;
}

/** Gives a field a value in some rows. A value that a record brought for that field is never replaced. */
export function withField<T extends Rows>(
  run: T,
  field: string,
  kind: 'number' | 'text',
  valueAt: (row: number) => Value | undefined,
): T {
  const rowCount = run.times.length;
  const byRow: (Value | undefined)[] = Array.from({ length: rowCount }, (_, row) => valueAt(row));
  const ofField = run.columns.filter((column) => column.field === field);
  for (const column of ofField) {
    for (let index = 0; index < column.values.length; index++)
      byRow[rowOf(column, index)] = column.kind === kind ? column.values[index] : undefined;
  }
  const rows = Uint32Array.from(byRow.keys()).filter((row) => byRow[row] !== undefined);
  if (rows.length === 0) return run;
  const present = byRow.filter((value) => value !== undefined);
  const values = kind === 'text' ? (present as string[]) : Float64Array.from(present as number[]);
  const others = run.columns.filter((column) => column.field !== field || column.kind !== kind);
  return { ...run, columns: [...others, withValues({ field, kind }, rows, values, rowCount)] };
}

/** NaN where the row has no number or boolean. */
function numbersByRow(rows: Rows, field: string): Float64Array {
  const numbers = new Float64Array(rows.times.length).fill(Number.NaN);
  for (const column of rows.columns) {
    if (column.field !== field || column.kind === 'text') continue;
    for (let index = 0; index < column.values.length; index++) numbers[rowOf(column, index)] = column.values[index];
  }
  return numbers;
}
