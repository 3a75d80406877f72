// Results go to standard output, and all else to standard error.
import { once } from 'node:events';
import { csvLine, csvRow } from '../../formats/csv-output.js';
import { formatNumber, toJson } from '../../formats/json-output.js';

export const FORMATS = ['table', 'csv', 'json'] as const;
export type Format = (typeof FORMATS)[number];

/** Columns are as wide as their first rows need, so that a long listing is printed as it comes. */
const MEASURED_ROWS = 2000;
const PRINT_LENGTH = 64 * 1024;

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

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Control characters in users' text must not reach a terminal as commands. */
function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export interface Listing {
  /** The key of the rows in JSON, and the reply's other members. */
  readonly key: string;
  readonly head?: object;
  readonly columns: readonly string[];
  /** A row as CSV has it, where that differs. */
  readonly cellsOf?: (row: never) => object;
  readonly rows: AsyncIterable<object> | Iterable<object>;
}

/** Returns how many rows it had. */
export async function printListing(format: Format, listing: Listing): Promise<number> {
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

async function* asJson({ key, head, rows }: Listing): AsyncGenerator<string> {
  yield `${toJson({ ...head, next: null }).slice(0, -1)},"${key}":[`;
  let separator = '\n';
  for await (const row of rows) {
    yield separator + toJson(row);
    separator = ',\n';
  }
  yield ']}\n';
}

async function* asCsv({ columns, rows, cellsOf }: Listing): AsyncGenerator<string> {
  yield csvLine(columns);
  for await (const row of rows) yield csvRow(columns, cellsOf?.(row as never) ?? row);
}

async function* asTable({ columns, rows, key }: Listing): AsyncGenerator<string> {
  const first: unknown[][] = [];
  let lineOf: ((values: readonly unknown[]) => string) | undefined;
  for await (const row of rows) {
    const values = columns.map((column) => (row as Record<string, unknown>)[column]);
    if (lineOf) yield lineOf(values);
    else if (first.push(values) === MEASURED_ROWS) {
      lineOf = layOut(columns, first);
      yield [columns, ...first].map(lineOf).join('');
    }
  }
  if (first.length === 0) note(`No ${key}.`);
  else if (!lineOf) yield [columns, ...first].map(layOut(columns, first)).join('');
}

function layOut(columns: readonly string[], rows: readonly unknown[][]): (values: readonly unknown[]) => string {
  const widths = columns.map((name, column) =>
    Math.max(name.length, ...rows.map((values) => cellOf(values[column]).length)),
  );
  const isNumeric = columns.map((_, column) => rows.some((values) => typeof values[column] === 'number'));
  return (values) =>
    `${values
      .map((value, column) => cellOf(value)[isNumeric[column] ? 'padStart' : 'padEnd'](widths[column]))
      .join('  ')
      .trimEnd()}\n`;
}

function cellOf(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (typeof value === 'number') return formatNumber(value);
  return printable(
    typeof value === 'object'
      ? Object.entries(value)
          .map((pair) => pair.join('='))
          .join(',')
      : String(value),
  );
}

/** For people: nine digits are plenty for a statistic. CSV and JSON keep every one. */
export function rounded<T extends object>(row: T): T {
  const shorten = (value: unknown): unknown =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(9)) : value;
  return Object.fromEntries(Object.entries(row).map(([key, value]) => [key, shorten(value)])) as T;
}
