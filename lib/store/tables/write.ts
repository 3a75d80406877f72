// Writing a table's files, and keeping each small enough to be rewritten whole.
//
// A full file ends after its last row, and later rows start a new one, so nothing that was published moves. Only a
// file that late rows have swollen is halved, in an order by which no glob sees a row twice and no crash loses one:
// 1. The later half is put under moved/.
// 2. The file is replaced by its earlier half, and names that object. From here on, readers look there.
// 3. The next file is created, and the object deleted. Any writer that finds this undone does it first.

import { lowerBound } from '../../model/collections.js';
import { rowsWithin } from '../../model/columns/rearrange.js';
import type { Rows } from '../../model/columns/rows.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { SECOND_MS } from '../../model/time/duration.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { covers } from '../../model/time/span.js';
import { ConflictError } from '../../platform/platform.js';
import { fileSpanAt, type TableFile, type TableFiles, type TableNotes } from './files.js';
import { movedKey } from './keys.js';
import { encodeTable, inRowOrder } from './rows.js';
import { storedColumnsOf } from './schema.js';

/** A row takes this many cells beyond its values, to be sorted and found. */
const CELLS_PER_ROW = 4;

export type Written = Pick<TableFile, 'key' | 'span'>;

export function rowsPerFile({ context, table }: TableFiles): number {
  return Math.ceil(context.sizes.tableFile / (storedColumnsOf(table).length + CELLS_PER_ROW));
}

/** Opens the file for the rows of a time, once it is small enough to rewrite and no split of it is under way. */
export async function openToWrite(files: TableFiles, ms: number): Promise<{ file: TableFile; rows: Rows }> {
  for (;;) {
    const { file, rows } = await files.read(ms);
    if (file.rest) await create(files, await files.after(file));
    const middle = rows.times.length > 2 * rowsPerFile(files) ? middleSecond(rows) : undefined;
    if (file.moved !== undefined) await create(files, file);
    else if (middle !== undefined) await halve(files, file, rows, middle);
    else return { file, rows };
  }
}

/** Replaces the `stored` rows of a file. Returns the files that the new ones are in. */
export async function writeRows(
  files: TableFiles,
  file: TableFile,
  stored: Rows,
  rowLists: readonly Rows[],
): Promise<Written[]> {
  const rows = inRowOrder(files.table, rowLists);
  checkDensity(files, rows);
  const { times } = rows;
  const firstLater = stored.times.length > 0 ? lowerBound(times, stored.times[stored.times.length - 1] + 1n) : 0;
  const written: Written[] = [];
  // That a new file is absent was true before any input was read, so its condition is as good as an ETag from then.
  for (let { from } = file.span, { etag } = file; from < file.span.to; etag = null) {
    const last = Math.max(lowerBound(times, nsOf(from)) + rowsPerFile(files), firstLater) - 1;
    const end = last < times.length ? secondOf(times[last]) + SECOND_MS : file.span.to;
    const span = { from, to: lowerBound(times, nsOf(end)) < times.length ? end : file.span.to };
    const rest = span.to < file.span.to ? { to: file.span.to } : undefined;
    const key = files.keyAt(from);
    await put(files, { key, span, etag, rest }, rowsWithin(rows, span));
    written.push({ key, span });
    from = span.to;
  }
  return written;
}

function secondOf(time: bigint): number {
  return Math.floor(msOf(time) / SECOND_MS) * SECOND_MS;
}

/** Finds a whole second near the middle row, with rows on either side. */
function middleSecond({ times }: Rows): number | undefined {
  const second = secondOf(times[times.length >> 1]);
  return [second, second + SECOND_MS].find((ms) => times[0] < nsOf(ms) && nsOf(ms) <= times[times.length - 1]);
}

function checkDensity({ table }: TableFiles, { times }: Rows): void {
  for (let row = LIMITS.tableRowsPerSecond; row < times.length; row++) {
    const second = secondOf(times[row]);
    if (second === secondOf(times[row - LIMITS.tableRowsPerSecond]))
      throw overLimit('tableRowsPerSecond', `table ${table.name} at ${new Date(second).toISOString()}`);
  }
}

async function halve(files: TableFiles, file: TableFile, rows: Rows, middle: number): Promise<void> {
  const { context, dataset, table } = files;
  const [earlier, later] = [
    { from: file.span.from, to: middle },
    { from: middle, to: file.span.to },
  ];
  const writeId = context.newId();
  const moved = movedKey(dataset, table.name, writeId);
  await context.objects.put(moved, encodeTable(table, rowsWithin(rows, later), { writeId }));
  try {
    await put(files, { ...file, span: earlier, rest: { to: file.span.to, moved } }, rowsWithin(rows, earlier));
  } catch (error) {
    // A put can land and still be reported as a conflict, and then the object is needed.
    const now = error instanceof ConflictError ? await files.startingAt(file.span.from) : undefined;
    if (now && now.etag !== file.etag && now.rest?.moved !== moved) await context.objects.delete(moved);
    throw error;
  }
  await create(files, { key: files.keyAt(middle), span: later, etag: null, moved });
}

/** Gives the rest of a split its file, unless it has one. */
async function create(files: TableFiles, file: TableFile): Promise<void> {
  if (file.etag !== null) return;
  await put(files, file, await files.movedRows(file));
  if (file.moved !== undefined) await files.context.objects.delete(file.moved);
}

/** A file that is left without a row is removed, unless it leads to the next file of a span that was split. */
async function put(
  { context, dataset, table }: TableFiles,
  { key, span, etag, rest }: TableFile,
  rows: Rows,
): Promise<void> {
  const fileSpan = fileSpanAt(dataset, table, span.from);
  if (rows.times.length === 0 && etag !== null && covers(span, fileSpan))
    return context.objects.delete(key, { ifMatch: etag });
  const to = span.to < fileSpan.to ? span.to : undefined;
  const notes: TableNotes = { writeId: context.newId(), to, rest };
  return context.objects.put(key, encodeTable(table, rows, notes), { ifMatch: etag });
}
