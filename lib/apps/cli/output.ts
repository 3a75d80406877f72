// Results go to standard output, and all else to standard error.

import { once } from 'node:events';
import { csvLine, csvRow } from '../../formats/csv-output.js';
import { formatNumber, toJson } from '../../formats/json-output.js';
import { upTo } from '../../model/collections.js';
import { tagTexts } from '../../model/source.js';

export const FORMATS = ['table', 'csv', 'json'] as const;
export type Format = (typeof FORMATS)[number];

/** A table is printed in portions of so many rows, so that a long listing appears as it comes. */
const ROWS_PER_PORTION = 2000;
const PRINT_LENGTH = 64 * 1024;
const LOG_EVERY_MS = 5000;

export async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

export function note(text: string): void {
  showProgress('');
  process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
}

/** One line that rewrites itself, on a terminal only. */
export function showProgress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${printable(text)}`);
}

/** Where there is no terminal, as in a log, it writes a line every few seconds. With `waitsFirst`, quick work has none. */
export function progressReporter({ waitsFirst = false } = {}): (text: string) => void {
  let loggedMs = waitsFirst ? Date.now() : 0;
  return (text) => {
    if (process.stderr.isTTY) showProgress(text);
    else if (Date.now() - loggedMs > LOG_EVERY_MS) {
      note(text);
      loggedMs = Date.now();
    }
  };
}

/** Control characters in users' text must not reach a terminal as commands. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export interface Printout {
  /** The key of the rows in JSON, and the reply's other members. */
  readonly key: string;
  readonly head?: object;
  readonly columns: readonly string[];
  /** A row as CSV has it, where that differs. */
  readonly cellsOf?: (row: never) => object;
  readonly rows: AsyncIterable<object> | Iterable<object>;
}

/** Returns how many rows it had. */
export async function printListing(format: Format, listing: Printout): Promise<number> {
  let count = 0;
  async function* rows(): AsyncGenerator<object> {
    for await (const row of listing.rows) {
      count++;
      yield row;
    }
  }
  let pending = '';
  for await (const text of { table: asTable, csv: asCsv, json: asJson }[format]({ ...listing, rows: rows() })) {
    pending += text;
    if (pending.length < PRINT_LENGTH) continue;
    await print(pending);
    pending = '';
  }
  await print(pending);
  return count;
}

async function* asJson({ key, head, rows }: Printout): AsyncGenerator<string> {
  yield `${toJson({ ...head, next: null }).slice(0, -1)},"${key}":[`;
  let separator = '\n';
  for await (const row of rows) {
    yield separator + toJson(row);
    separator = ',\n';
  }
  yield ']}\n';
}

async function* asCsv({ columns, rows, cellsOf }: Printout): AsyncGenerator<string> {
  yield csvLine(columns);
  for await (const row of rows) yield csvRow(columns, cellsOf?.(row as never) ?? row);
}

async function* asTable({ columns, rows, key }: Printout): AsyncGenerator<string> {
  const layOut = tableLayout(columns.length);
  let portion: (readonly unknown[])[] = [columns];
  let isEmpty = true;
  for await (const row of rows) {
    isEmpty = false;
    if (portion.push(columns.map((column) => (row as Record<string, unknown>)[column])) < ROWS_PER_PORTION) continue;
    yield layOut(portion);
    portion = [];
  }
  if (isEmpty) note(`No ${key}.`);
  else yield layOut(portion);
}

/** Lays out one portion after another. A column widens where a portion needs it, and never narrows. */
function tableLayout(columnCount: number): (portion: readonly (readonly unknown[])[]) => string {
  const columns = upTo(columnCount).map(() => ({ width: 0, isNumeric: false }));
  return (portion) => {
    const lines = portion.map((values) => values.map(cellOf));
    for (const [index, column] of columns.entries()) {
      column.width = Math.max(column.width, ...lines.map((cells) => cells[index].length));
      column.isNumeric ||= portion.some((values) => typeof values[index] === 'number');
    }
    const padded = (cells: readonly string[]): string[] =>
      columns.map(({ width, isNumeric }, index) =>
        isNumeric ? cells[index].padStart(width) : cells[index].padEnd(width),
      );
    return lines.map((cells) => `${padded(cells).join('  ').trimEnd()}\n`).join('');
  };
}

function cellOf(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (typeof value === 'number') return formatNumber(value);
  return printable(typeof value === 'object' ? tagTexts(value).join(',') : String(value));
}

/** For people: nine digits are plenty for a statistic. CSV and JSON keep every one. */
export function rounded<T extends object>(row: T): T {
  const shorten = (value: unknown): unknown =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(9)) : value;
  return Object.fromEntries(Object.entries(row).map(([key, value]) => [key, shorten(value)])) as T;
}
