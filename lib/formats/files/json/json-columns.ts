// JSON that holds a grid: an array for each column, or the names of the columns and an array for each row.

import { isObject, upTo } from '../../../model/collections.js';
import type { Kind, Value } from '../../../model/columns/rows.js';
import { InputError, listOf, quote } from '../../../model/errors.js';
import { OpenQuestion } from '../doubts.js';
import { classOfColumn } from '../grid/cell-classes.js';
import { namesOf } from '../grid/column-names.js';
import { type Grid, type GridColumn, SAMPLED_ROWS, type TypedCell, TypedRow } from '../grid/grid.js';
import { openGrid } from '../grid/grid-reader.js';
import type { FileOptions, FileReader } from '../options.js';
import { factOf, titleOf } from '../rules/title.js';
import { unitInName, unitOfCell } from '../rules/units.js';
import type { TextFile } from '../text-file.js';
import { findTimeColumns, isTimeName } from '../times/time-column.js';

/** A column can only be read once all before it has been, so the whole text is held. */
const MOST_CHARACTERS = 64 * 1024 * 1024;
const MOST_DEPTH = 6;
const ROWS_PER_PORTION = 2000;
const HAS_COLUMNS = /"\s*:\s*\[\s*(?:"|-?\d|null|true|false|\[)|"\s*:\s*\{\s*"\d+"\s*:/;
/** What `JSON.parse` would round or refuse. Texts are matched only to pass over them. */
const BEYOND_JSON =
  /"[^"\\]*(?:\\.[^"\\]*)*"|((?<![\w.+-])-?\d{16,}(?![\d.eE])|-?Infinity|NaN)|(?:#|\/\/).*|,(?=\s*[\]}])/g;
/** Starts the text that such a number is turned into, so that its digits come through. */
const NUMBER_MARK = '\u0000#';

type Json = Record<string, unknown>;

interface FoundGrid {
  /** Its place in the document. */
  readonly path: string;
  readonly names: readonly string[];
  readonly length: number;
  /** Arrays beside its columns that are none. */
  readonly leftOut?: readonly string[];
  readonly cellAt: (row: number, column: number) => unknown;
}

/** Falls back on `asRecords` where it is no grid, or is one only by a guess that does not hold. */
export async function openJsonColumns(
  file: TextFile,
  head: string,
  options: FileOptions,
  asRecords: () => Promise<FileReader>,
): Promise<FileReader> {
  const isOneObject = /^\s*((#|\/\/).*\n\s*)*\{/.test(head) && !/\}\s*\n\s*\{/.test(head) && HAS_COLUMNS.test(head);
  const hasManyRecords = /\[\s*\{[^[\]]*\}\s*,\s*\{/.test(head.slice(0, 64 * 1024));
  const text = isOneObject && !hasManyRecords ? await file.head(MOST_CHARACTERS) : '';
  const document = parseExactly(text);
  const grids = document && !('fields' in document) ? [...gridsIn(document, '', 0)] : [];
  const timed = grids.filter((found) => hasTime(found, options));
  if (!document || timed.length === 0) {
    return asRecords().catch((error) => {
      if (!(error instanceof InputError) || text.length < MOST_CHARACTERS) throw error;
      throw new InputError(
        `${error.message}. JSON with an array for each column is read up to 64 MiB: convert it to CSV or Parquet`,
      );
    });
  }
  try {
    if (timed.length === 1) return await openGrid(gridOf(timed[0], document, file), options);
    const times = timed.map(({ names }) => names.find((name) => isTimeName(lastKeyOf(name))) ?? names[0]);
    throw new OpenQuestion(
      `it has several tables: choose one with --time ${times.slice(0, 9).join(' or --time ')}`,
      times.slice(0, 9).map((name) => ['time', name]),
    );
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return asRecords().catch(() => Promise.reject(error));
  }
}

function parseExactly(text: string): Json | undefined {
  try {
    const mended = (match: string, number?: string): string =>
      number ? JSON.stringify(NUMBER_MARK + number) : match[0] === '"' ? match : '';
    return JSON.parse(text.replace(BEYOND_JSON, mended));
  } catch {
    return undefined;
  }
}

function isFlat(values: unknown): values is unknown[] {
  return (
    Array.isArray(values) && values.length > 0 && values.every((value) => value === null || typeof value !== 'object')
  );
}

function lastKeyOf(name: string): string {
  return name.slice(name.lastIndexOf('.') + 1);
}

function* gridsIn(node: unknown, path: string, depth: number): Generator<FoundGrid> {
  if (depth > MOST_DEPTH) return;
  if (Array.isArray(node) && node.length === 1) yield* gridsIn(node[0], path, depth + 1);
  if (!isObject(node)) return;
  const found = rowArrays(node, path) ?? columnArrays(node, path) ?? columnObjects(node, path);
  if (found) yield found;
  else for (const [key, value] of Object.entries(node)) yield* gridsIn(value, `${path}${key}.`, depth + 1);
}

/** As pandas writes with `orient="split"`, and InfluxDB 1 answers. */
function rowArrays({ columns, index, data, values, rows: listedRows }: Json, path: string): FoundGrid | undefined {
  const rows = [data, values, listedRows].find(
    (list): list is unknown[][] => Array.isArray(list) && list.length > 0 && list.every(isFlat),
  );
  if (!rows || !isFlat(columns) || rows.some((row) => row.length > columns.length)) return undefined;
  const times = isFlat(index) && index[0] !== 0 ? index : undefined;
  const names = [...columns.map(String), ...(times ? [indexNameBeside(columns.map(String))] : [])];
  const cellAt: FoundGrid['cellAt'] = (row, column) => (column < columns.length ? rows[row][column] : times?.[row]);
  return { path, names, length: rows.length, cellAt };
}

function columnArrays(node: Json, path: string): FoundGrid | undefined {
  const arrays = Object.entries(node).filter((entry): entry is [string, unknown[]] => isFlat(entry[1]));
  const length = (arrays.find(([key]) => isTimeName(key)) ?? arrays[0])?.[1].length;
  const columns = arrays.filter(([, values]) => values.length === length);
  if (columns.length < 2) return undefined;
  const taken = new Set(columns.map(([key]) => key));
  const leftOut = Object.entries(node).flatMap(([key, values]) =>
    Array.isArray(values) && values.length > 0 && !taken.has(key) ? [path + key] : [],
  );
  const names = columns.map(([key]) => path + key);
  return { path, names, length, leftOut, cellAt: (row, column) => columns[column][1][row] };
}

/** As pandas writes by default: each column an object, with the rows' labels as its keys. */
function columnObjects(node: Json, path: string): FoundGrid | undefined {
  const columns = Object.values(node);
  if (columns.length === 0 || !columns.every(isObject)) return undefined;
  const keys = Object.keys(columns[0]);
  if (keys.length < 2 || !keys.every((key) => /^\d/.test(key))) return undefined;
  if (!columns.every((column) => isFlat(Object.values(column)) && Object.keys(column).length === keys.length))
    return undefined;
  const names = [...Object.keys(node), ...(keys[0].length < 8 ? [] : [indexNameBeside(Object.keys(node))])];
  const cellAt: FoundGrid['cellAt'] = (row, column) =>
    column < columns.length ? columns[column][keys[row]] : keys[row];
  return { path, names, length: keys.length, cellAt };
}

function indexNameBeside(names: readonly string[]): string {
  return names.some(isTimeName) ? 'index' : 'time';
}

function readValue(cell: unknown): TypedCell {
  if (typeof cell !== 'string' || !cell.startsWith(NUMBER_MARK)) return (cell ?? undefined) as Value | undefined;
  const digits = cell.slice(NUMBER_MARK.length);
  return /^-?\d+$/.test(digits) ? BigInt(digits) : Number(digits);
}

function firstValues({ length, cellAt }: FoundGrid, column: number): TypedCell[] {
  return Array.from({ length: Math.min(length, SAMPLED_ROWS) }, (_, row) => readValue(cellAt(row, column)));
}

function hasTime(found: FoundGrid, { time, step }: FileOptions): boolean {
  if (time) return found.names.some((name) => name.toLowerCase() === time[0]?.toLowerCase());
  const columns = found.names.map((name, column) => ({
    name: lastKeyOf(name),
    cells: firstValues(found, column).map((value) => String(value ?? '')),
  }));
  if (step !== undefined || columns.some(({ cells }) => classOfColumn(cells) === 'datetime')) return true;
  try {
    return findTimeColumns(columns) !== undefined;
  } catch {
    return true;
  }
}

function gridOf(found: FoundGrid, document: Json, file: TextFile): Grid {
  const { path, length, leftOut = [], cellAt } = found;
  const units = [document[`${path.slice(0, -1)}_units`], document.units].find(isObject) ?? {};
  const columns = namesOf(found.names).map((name, column): GridColumn => {
    const values = firstValues(found, column);
    const first = values.find((value) => value !== undefined);
    const kind: Kind = typeof first === 'string' ? 'text' : typeof first === 'boolean' ? 'boolean' : 'number';
    const unit = units[name.slice(path.length)];
    const cells = values.map((value) => String(value ?? ''));
    const declared = typeof unit === 'string' && kind === 'number' ? unitOfCell(unit) : undefined;
    return { name, kind, cells, unit: declared ?? unitInName(name) };
  });
  const timeNames = columns.filter(({ name }) => isTimeName(name.slice(path.length)));
  const members = Object.values(document).slice(0, 100).filter(isObject);
  const facts = [document, ...members].flatMap((node) =>
    Object.entries(node)
      .slice(0, 200)
      .flatMap(([key, value]) => (typeof value === 'object' ? [] : [factOf(key, String(value))])),
  );
  const ofLeftOut = `only arrays of ${length} plain values are its columns, which leaves out ${listOf(leftOut)}`;
  const valuesAt = (row: number): TypedCell[] => columns.map((_, column) => readValue(cellAt(row, column)));
  return {
    format: ['JSON', file.description],
    notes: [`as a table${path ? ` under ${quote(path.slice(0, -1))}` : ''}, with its rows counted as lines`],
    columns,
    title: titleOf([], facts),
    roles: path && timeNames.length === 1 ? { time: timeNames[0].name } : undefined,
    doubts: leftOut.length > 0 ? [{ text: ofLeftOut, remedies: [] }] : [],
    async *rows() {
      for (let from = 0; from < length; from += ROWS_PER_PORTION) {
        const rows = upTo(Math.min(ROWS_PER_PORTION, length - from)).map((index) => from + index);
        yield rows.map((row) => new TypedRow(row + 1, valuesAt(row)));
      }
    },
  };
}
