// Finding a table in the start of a file: its separator, its header, and where its data begins.
import { groupBy, upTo } from '../../model/collections.js';
import { InputError } from '../../model/errors.js';
import { type CsvRow, CsvSplitter, isBlank, looksLikeComment, SPACES } from './csv-rows.js';
import { type CellClass, type ColumnSample, classOfCell, classOfColumn, isTimeName } from './time-column.js';

export interface CsvLayout {
  readonly separator: string;
  readonly names: readonly string[];
  /** The header as it is written, to know it again where files were joined. */
  readonly header?: readonly string[];
  readonly firstDataLine: number;
  readonly samples: readonly ColumnSample[];
  /** What was passed over above the data. */
  readonly notes: readonly string[];
}

type Row = CsvRow & { readonly cells: readonly string[] };

/** In order of preference: a comma in a file that has one of the others is likely a decimal mark. */
const SEPARATORS = ['\t', ';', '|', ','];
const SAMPLED_ROWS = 60;
const TIME_CLASSES: readonly CellClass[] = ['datetime', 'date', 'clock'];

export function findLayout(head: string, given: string | undefined): CsvLayout {
  const declared = /^"?sep=(.)"?\n/i.exec(head)?.[1];
  const separator = given ?? declared ?? findSeparator(head);
  const all = rowsOf(head, separator).slice(declared ? 1 : 0);
  const rows = all.filter((row) => !looksLikeComment(row));
  const body = rows.length > 0 ? rows : all;
  if (body.length === 0) throw new InputError('it has no rows');

  const sample = sampleOf(body);
  const profile = upTo(usualWidth(sample)).map((column) =>
    classOfColumn(sample.map(({ cells }) => cells[column] ?? '')),
  );
  const isData = (row: Row | undefined): boolean => row === undefined || fitsProfile(row, profile);
  const start = Math.max(
    0,
    body.findIndex(
      (row, index) =>
        isData(row) && (isData(body[index + 1]) || isData(body[index + 2])) && !precedesHeader(body, index, profile),
    ),
  );
  const header =
    findHeader(body.slice(0, start), profile) ??
    commentedHeader(all, body[start], profile) ??
    (hasTypedColumn(profile) ? undefined : body[0]);

  const below = all.filter((row) => row.line > (header?.line ?? body[start].line - 1));
  const unitRows = header
    ? below.slice(
        0,
        Math.max(
          0,
          below.findIndex((row) => !isUnitRow(row, profile)),
        ),
      )
    : [];
  const data = below.slice(unitRows.length);
  const names = namesOf(header?.cells ?? [], Math.max(header?.cells.length ?? 0, header ? 0 : profile.length));
  const above = body.filter((row) => row.line < (header ?? body[start]).line);
  const notes = [
    ...(above.length > 0 ? [`title on ${linesOf(above)}`] : []),
    header ? `header on line ${header.line}` : 'no header',
    ...(unitRows.some((row) => !looksLikeComment(row)) ? [`units on ${linesOf(unitRows)}`] : []),
  ];
  const sampled = data.filter((row) => rows.length === 0 || !looksLikeComment(row)).slice(0, SAMPLED_ROWS);
  const samples = names.map((name, column) => ({ name, cells: sampled.map(({ cells }) => cells[column] ?? '') }));
  return {
    separator,
    names,
    header: header?.cells,
    firstDataLine: (unitRows.at(-1) ?? header ?? { line: body[start].line - 1 }).line + 1,
    samples,
    notes,
  };
}

function rowsOf(head: string, separator: string): Row[] {
  return new CsvSplitter(separator)
    .push(head, true)
    .filter((row): row is Row => row.cells !== undefined && !isBlank(row));
}

/** Rows that are surely past any title: the later ones. */
function sampleOf(rows: readonly Row[]): Row[] {
  return rows.slice(Math.floor(Math.min(rows.length, 4 * SAMPLED_ROWS) / 2)).slice(0, SAMPLED_ROWS);
}

function usualWidth(rows: readonly Row[]): number {
  return (
    [...groupBy(rows, ({ cells }) => cells.length)].sort(
      ([a, as], [b, bs]) => bs.length - as.length || b - a,
    )[0]?.[0] ?? 0
  );
}

/** The separator under which rows have a date or a number in a cell of its own. */
function findSeparator(head: string): string {
  const scoreOf = (separator: string): number => {
    const sample = sampleOf(rowsOf(head, separator).filter((row) => !looksLikeComment(row)));
    const isSplit = ({ cells }: Row): boolean =>
      cells.length > 1 && cells.some((cell) => !['text', 'missing'].includes(classOfCell(cell)));
    return sample.filter(isSplit).length / Math.max(1, sample.length);
  };
  const best = Math.max(...SEPARATORS.map(scoreOf));
  if (best > 0) return SEPARATORS.find((separator) => scoreOf(separator) >= 0.8 * best) as string;
  return SEPARATORS.find((separator) => head.includes(separator)) ?? (scoreOf(SPACES) > 0.5 ? SPACES : ',');
}

function isTyped(kind: CellClass): boolean {
  return kind !== 'text' && kind !== 'missing';
}

function hasTypedColumn(profile: readonly CellClass[]): boolean {
  return profile.some(isTyped);
}

function classesUnder({ cells }: Row, profile: readonly CellClass[], fits: (kind: CellClass) => boolean): CellClass[] {
  return profile.flatMap((kind, column) => (fits(kind) ? [classOfCell(cells[column] ?? '')] : []));
}

/** With dates in the table, a row is data if it has one; otherwise if it has more numbers than text under the numbers. */
function fitsProfile(row: Row, profile: readonly CellClass[]): boolean {
  const times = classesUnder(row, profile, (kind) => TIME_CLASSES.includes(kind));
  if (times.length > 0) return times.some((kind) => TIME_CLASSES.includes(kind));
  const numbers = classesUnder(row, profile, isTyped);
  return (
    numbers[0] !== 'text' &&
    numbers.filter((kind) => kind === 'number').length > numbers.filter((kind) => kind === 'text').length
  );
}

function isFullHeader(row: Row, profile: readonly CellClass[]): boolean {
  return (
    hasTypedColumn(profile) &&
    classesUnder(row, profile, isTyped).every((kind) => kind === 'text') &&
    row.cells.some(isTimeName)
  );
}

/** A title block may have dates and numbers of its own. It is known by the header below it, with none above. */
function precedesHeader(rows: readonly Row[], index: number, profile: readonly CellClass[]): boolean {
  return rows.slice(0, SAMPLED_ROWS).findIndex((row) => isFullHeader(row, profile)) > index;
}

/** The row that names the most columns, and of equals the first in the last block: units and notes come below it. */
function findHeader(preamble: readonly Row[], profile: readonly CellClass[]): Row | undefined {
  const scoreOf = (row: Row): number => {
    const named = classesUnder(row, profile, () => true).filter((kind) => kind !== 'missing').length;
    return named * 2 <= profile.length - 1 || fitsProfile(row, profile)
      ? 0
      : named +
          classesUnder(row, profile, isTyped).filter((kind) => kind === 'text').length +
          (row.cells.some(isTimeName) ? profile.length : 0);
  };
  const best = Math.max(0, ...preamble.map(scoreOf));
  const equals = preamble.filter(
    (row) => best > 0 && scoreOf(row) === best && (row.cells.length > 1 || profile.length === 1),
  );
  return equals.findLast((row) => !equals.some((other) => other.line === row.line - 1));
}

/** As NumPy writes it: `# time,value`. */
function commentedHeader(all: readonly Row[], firstData: Row, profile: readonly CellClass[]): Row | undefined {
  const row = all.findLast(
    ({ line, cells }) =>
      line < firstData.line &&
      cells.length >= profile.length &&
      looksLikeComment(all.find((other) => other.line === line) as Row),
  );
  if (!row) return undefined;
  const cells = [row.cells[0].replace(/^(#+|\/\/) */, ''), ...row.cells.slice(1)];
  const header = { ...row, cells: cells[0] === '' && cells.length > profile.length ? cells.slice(1) : cells };
  return header.cells.length === profile.length && !fitsProfile(header, profile) ? header : undefined;
}

function isUnitRow(row: Row, profile: readonly CellClass[]): boolean {
  return hasTypedColumn(profile) && !classesUnder(row, profile, isTyped).some(isTyped) && !/^\d/.test(row.cells[0]);
}

function namesOf(cells: readonly string[], width: number): string[] {
  const names: string[] = [];
  for (const column of upTo(width)) {
    const written = cells[column]?.replace(/\s+/g, ' ') || `column${column + 1}`;
    let name = written;
    for (let copy = 2; names.includes(name); copy++) name = `${written}_${copy}`;
    names.push(name);
  }
  return names;
}

function linesOf(rows: readonly Row[]): string {
  return rows.length === 1 ? `line ${rows[0].line}` : `lines ${rows[0].line} to ${rows[rows.length - 1].line}`;
}
