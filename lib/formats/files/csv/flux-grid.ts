// InfluxDB's CSV: one reading to a row, in several tables that each have a header of their own.

import { InputError } from '../../../model/errors.js';
import { LIMITS, overLimit } from '../../../model/limits.js';
import { namesOf } from '../grid/column-names.js';
import { type Grid, type GridRow, SAMPLED_ROWS } from '../grid/grid.js';
import { NO_TITLE } from '../rules/title.js';
import type { Row } from './csv-profile.js';
import { type CsvRow, isBlank, looksLikeComment } from './csv-rows.js';

const ABOUT_THE_QUERY = ['column1', 'result', 'table', '_start', '_stop'];
const MOST_LINES_ABOVE = 20;

function isHeader({ cells = [] }: CsvRow): boolean {
  return cells.includes('_time') && (cells.includes('_measurement') || cells.includes('_field'));
}

function isAnnotation({ cells }: CsvRow): boolean {
  return /^#(group|datatype|default)$/.test(cells?.[0] ?? '');
}

/** Nothing if the file is of another kind. Its columns are those of all its tables together. */
export async function fluxGrid(
  first: readonly Row[],
  rowsFrom: (line: number) => AsyncGenerator<CsvRow[]>,
  format: readonly string[],
): Promise<Grid | undefined> {
  const header = first.slice(0, MOST_LINES_ABOVE).find(isHeader);
  if (!header) return undefined;
  const known = new Set<string>();
  const grouped = new Set<string>();
  let groups: readonly string[] | undefined;
  for await (const rows of rowsFrom(1)) {
    for (const row of rows) {
      if (row.cells?.includes('#group')) groups = row.cells;
      if (!row.cells || !isHeader(row)) continue;
      for (const [column, name] of namesOf(row.cells).entries()) {
        known.add(name);
        if (groups ? groups[column] === 'true' : row.cells.includes('_value')) grouped.add(name);
      }
      if (known.size > LIMITS.fieldsPerRecord) throw overLimit('fieldsPerRecord', 'the number of its columns');
    }
  }
  const names = [...known];

  async function* rows(): AsyncGenerator<GridRow[]> {
    let [places, width] = [[] as number[], 0];
    for await (const portion of rowsFrom(header?.line ?? 1)) {
      yield portion.flatMap((row) => {
        const { cells } = row;
        if (!cells) return [row];
        if (isHeader(row)) {
          const headerNames = namesOf(cells);
          [places, width] = [names.map((name) => headerNames.indexOf(name)), cells.length];
        }
        if (isHeader(row) || isBlank(row) || isAnnotation(row) || looksLikeComment(row)) return [];
        return [{ ...row, cells: [...places.map((place) => cells[place] ?? ''), ...cells.slice(width)] }];
      });
    }
  }

  const sampled: GridRow[] = [];
  for await (const portion of rows()) if (sampled.push(...portion.slice(0, SAMPLED_ROWS)) >= SAMPLED_ROWS) break;
  if (sampled.length === 0) throw new InputError('it has a header and no rows');
  return {
    format,
    notes: [`header on line ${header.line}`, 'as InfluxDB writes it'],
    columns: names.map((name, column) => ({ name, cells: sampled.map(({ cells }) => cells?.[column] ?? '') })),
    title: NO_TITLE,
    roles: {
      time: '_time',
      stream: '_measurement',
      long: known.has('_field') && known.has('_value') ? ['_field', '_value'] : undefined,
      tags: [...grouped].filter(
        (name) => !/^_(time|value|field|measurement)$/.test(name) && !ABOUT_THE_QUERY.includes(name),
      ),
      skip: ABOUT_THE_QUERY,
    },
    doubts: [],
    rows,
  };
}
