import { InputError, LimitError, listOf, quote } from '../../../model/errors.js';
import type { Row } from '../csv/csv-profile.js';
import { isBlank } from '../csv/csv-rows.js';
import { type Doubt, flagOf, OpenQuestion } from '../doubts.js';
import type { Grid } from '../grid/grid.js';
import { openGrid } from '../grid/grid-reader.js';
import { findLayout } from '../grid/layout.js';
import type { BinaryFile } from '../input-file.js';
import type { FileOptions, FileReader } from '../options.js';
import { Archive } from './archive.js';
import { type Book, readBook, type Sheet } from './parts.js';
import { SheetRows } from './sheet-rows.js';

/** One pass over a sheet of the workbook. It adds what is odd about the sheet to `doubts`. */
type ReadSheet = (sheet: Sheet, doubts: Doubt[]) => AsyncGenerator<Row[]>;

const HEAD = { rows: 1500, cells: 100_000 };

/** Without --sheet, it is the only one of the visible sheets that holds rows with a time. */
export async function openWorkbook(file: BinaryFile, options: FileOptions): Promise<FileReader> {
  const archive = await Archive.open(file.path);
  const book = await readBook(archive);
  const rowsOf = sheetReader(file, archive, book);
  const open = async (sheet: Sheet, others: readonly Sheet[] = []): Promise<FileReader> =>
    openGrid(await gridOf(rowsOf, sheet, others, options), options);
  if (options.sheet !== undefined) return open(sheetNamed(book, options.sheet));

  const filled: Sheet[] = [];
  for (const sheet of book.sheets)
    if (!sheet.isHidden && (await headOf(rowsOf(sheet, []), 1)).length > 0) filled.push(sheet);
  if (filled.length === 0) throw new InputError('none of its visible sheets has any rows');
  if (filled.length === 1) return open(filled[0]);
  const readable: Sheet[] = [];
  for (const sheet of filled) {
    try {
      await open(sheet);
      readable.push(sheet);
    } catch (error) {
      if (!(error instanceof InputError) || error instanceof LimitError) throw error;
    }
  }
  const unreadable = filled.filter((sheet) => !readable.includes(sheet));
  if (readable.length === 1) return open(readable[0], unreadable);
  const remedies = (readable.length > 0 ? readable : filled).slice(0, 20).map(({ name }) => ['sheet', name] as const);
  throw new OpenQuestion(`it has several sheets: choose one with ${remedies.map(flagOf).join(' or ')}`, remedies);
}

function sheetNamed({ sheets }: Book, wanted: string): Sheet {
  const sheet =
    sheets.find(({ name }) => name === wanted) ??
    sheets.find(({ name }) => name.trim().toLowerCase() === wanted.trim().toLowerCase()) ??
    (/^\d+$/.test(wanted) ? sheets[Number(wanted) - 1] : undefined);
  if (!sheet)
    throw new InputError(
      `--sheet: there is no sheet ${quote(wanted)}; there are ${listOf(sheets.map(({ name }) => name))}`,
    );
  return sheet;
}

function sheetReader(file: BinaryFile, archive: Archive, book: Book): ReadSheet {
  return async function* (sheet, doubts) {
    const rows = new SheetRows(book);
    for await (const progress of archive.read(sheet.part, rows)) {
      file.progress = progress;
      yield rows.take();
    }
    const text = `it has formulas whose results were not saved, first in row ${rows.uncomputedLine}, and those cells are empty: open it in a spreadsheet and save it again`;
    if (rows.uncomputedLine !== undefined && !doubts.some((doubt) => doubt.text === text))
      doubts.push({ text, remedies: [] });
  };
}

async function headOf(portions: AsyncGenerator<Row[]>, most: number): Promise<Row[]> {
  const head: Row[] = [];
  let cells = 0;
  for await (const rows of portions) {
    for (const row of rows.filter((each) => !isBlank(each))) {
      cells += row.cells.length;
      if (head.push(row) >= most || (cells > HEAD.cells && head.length > 20)) return head;
    }
  }
  return head;
}

async function gridOf(rowsOf: ReadSheet, sheet: Sheet, others: readonly Sheet[], options: FileOptions): Promise<Grid> {
  const layout = findLayout(await headOf(rowsOf(sheet, []), HEAD.rows), options.header);
  const doubts = [...layout.doubts];
  if (others.length > 0) {
    const text = `only its sheet ${quote(sheet.name)} is read, and not ${listOf(others.map(({ name }) => name))}: --sheet chooses another`;
    doubts.push({ text, remedies: [] });
  }
  return {
    ...layout,
    format: ['workbook', `sheet ${quote(sheet.name)}`],
    doubts,
    async *rows() {
      for await (const rows of rowsOf(sheet, doubts)) yield rows.filter(({ line }) => line >= layout.firstDataLine);
    },
  };
}
