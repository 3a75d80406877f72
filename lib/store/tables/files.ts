// A table's Parquet files: where each row belongs, and reading and writing them.

import type { ParquetColumn } from '../../formats/parquet/columns.js';
import { emptyColumn, fromParquetColumn, timestampColumn, toParquetColumn } from '../../formats/parquet/rows.js';
import { encodeParquet } from '../../formats/parquet/write.js';
import { compare, upTo } from '../../model/collections.js';
import { concatRows, moveRows, rowsWithin } from '../../model/columns/rearrange.js';
import { NO_ROWS, type Rows } from '../../model/columns/rows.js';
import { keyColumnsOf, sqlName } from '../../model/config/lookup.js';
import type { Dataset, TableDefinition } from '../../model/config/types.js';
import { dayAt } from '../../model/time/calendar.js';
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../model/time/duration.js';
import { NS_PER_MS } from '../../model/time/instants.js';
import { ALL_TIME, intersect, isEmpty, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { dateOf, dayStartOfKey } from '../keys.js';
import { openParquet, type StoredParquet } from '../stored-parquet.js';
import { decoding } from '../stored-segment.js';
import { tableKey, tablePrefix } from './keys.js';
import { storedColumnsOf, TIMESTAMP, TIMESTAMP_NS } from './schema.js';

export interface TableFile {
  readonly key: string;
  readonly span: Span;
}

/** A day to a file, or less where rows can be so dense that rewriting a day would be slow. */
export function tableFileAt(dataset: Dataset, table: TableDefinition, ms: number): TableFile {
  const zone = Zone.of(dataset.timezone);
  const day = dayAt(zone, ms);
  const { windowMs = table.intervals ? SECOND_MS : 100 } = table;
  const lengthMs = windowMs >= SECOND_MS ? day.to - day.from : windowMs >= 20 ? HOUR_MS : 5 * MINUTE_MS;
  const from = ms - ((ms - day.from) % lengthMs);
  const span = intersect({ from, to: from + lengthMs }, day);
  return { key: tableKey(dataset, zone, table.name, day, span), span };
}

export function* tableFilesOver(dataset: Dataset, table: TableDefinition, span: Span): Generator<TableFile> {
  for (let at = span.from; at < span.to; ) {
    const file = tableFileAt(dataset, table, at);
    yield file;
    at = file.span.to;
  }
}

/** The stored rows within a span, file by file, in order. */
export async function* readTable(
  context: Context,
  dataset: Dataset,
  table: TableDefinition,
  wanted: Span,
): AsyncGenerator<{ rows: Rows; span: Span }> {
  const span = intersect(wanted, ALL_TIME);
  if (isEmpty(span)) return;
  for await (const file of existingFiles(context, dataset, table, span)) {
    yield {
      rows: rowsWithin((await readTableFile(context, file)).rows, span),
      span: intersect(file.span, span),
    };
  }
}

export async function* existingFiles(
  context: Context,
  dataset: Dataset,
  table: TableDefinition,
  span: Span,
): AsyncGenerator<TableFile> {
  const first = tableFileAt(dataset, table, span.from);
  if (span.to <= first.span.to) {
    yield first;
    return;
  }
  const zone = Zone.of(dataset.timezone);
  const prefix = tablePrefix(dataset, table.name);
  for await (const key of listKeys(
    context.objects,
    prefix,
    `${prefix}date=${dateOf(zone, dayAt(zone, span.from).from)}`,
  )) {
    const [dayMs, seconds] = [dayStartOfKey(zone, key), /from_(\d+)\.parquet$/.exec(key)?.[1]];
    if (dayMs === undefined || seconds === undefined) continue;
    const file = tableFileAt(dataset, table, dayMs + Number(seconds) * SECOND_MS);
    if (file.span.from >= span.to) return;
    if (file.span.to > span.from) yield file;
  }
}

function decodeTable(stored: StoredParquet<unknown> | undefined): Rows {
  if (!stored) return NO_ROWS;
  const { key, file } = stored;
  return decoding(key, () => {
    const exact = file.column(TIMESTAMP_NS)?.values as BigInt64Array | undefined;
    const times =
      exact ?? ((file.column(TIMESTAMP) as ParquetColumn).values as BigInt64Array).map((ms) => ms * NS_PER_MS);
    const columns = file.columnNames.flatMap((name) => fromParquetColumn(file.column(name) as ParquetColumn));
    return { times, columns: columns.filter((column) => column.values.length > 0) };
  });
}

/** Columns that the definition no longer has are carried along: raw data may be gone, and they may come back. */
function encodeTable(table: TableDefinition, rowLists: readonly Rows[], writeId: string): Uint8Array {
  const { times, columns } = inRowOrder(table, concatRows([NO_ROWS, ...rowLists]));
  const declared = storedColumnsOf(table);
  const own = declared.map(({ stored, type }): ParquetColumn => {
    if (type === 'timestamp') return timestampColumn(stored, times);
    if (type === 'int64') return { name: stored, type, values: times };
    const kind = type === 'string' ? 'text' : type === 'double' ? 'number' : type;
    return toParquetColumn(columns.find(({ field }) => field === stored) ?? emptyColumn(stored, kind));
  });
  const former = columns.filter(({ field }) => !declared.some(({ stored }) => stored === field)).map(toParquetColumn);
  const described = declared.map(({ stored, description, units }) => ({ name: stored, description, units }));
  return encodeParquet([...own, ...former], times.length, { writeId, columns: described });
}

/** Each row's key values. */
export function keyValuesOf(table: TableDefinition, rows: Rows): (readonly string[])[] {
  return keyColumnsOf(table).map(
    (name) => (rows.columns.find(({ field }) => field === sqlName(name))?.values ?? []) as string[],
  );
}

function inRowOrder(table: TableDefinition, rows: Rows): Rows {
  const keys = keyValuesOf(table, rows);
  const byKeys = (a: number, b: number): number =>
    keys.reduce((order, values) => order || compare(values[a], values[b]), 0);
  const destinations = new Int32Array(rows.times.length);
  upTo(rows.times.length)
    .sort((a, b) => compare(rows.times[a], rows.times[b]) || byKeys(a, b))
    .forEach((row, at) => {
      destinations[row] = at;
    });
  return moveRows(rows, destinations, destinations.length);
}

export async function readTableFile(
  { objects }: Context,
  { key }: TableFile,
): Promise<{ rows: Rows; etag: string | null }> {
  const stored = await openParquet(objects, key);
  return { rows: decodeTable(stored), etag: stored?.etag ?? null };
}

export function writeTableFile(
  context: Context,
  table: TableDefinition,
  { key }: TableFile,
  rows: readonly Rows[],
  etag: string | null,
): Promise<void> {
  return context.objects.put(key, encodeTable(table, rows, context.newId()), { ifMatch: etag });
}
