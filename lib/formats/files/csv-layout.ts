// Finding, in the start of a CSV file, its separator, its header, and where its data begins.
import { greatest, upTo } from '../../model/collections.js';
import { InputError } from '../../model/errors.js';
import {
  headerScore,
  isDataRow,
  isSurelyHeader,
  isTyped,
  isUnitRow,
  type Profile,
  profileOf,
  type Row,
} from './csv-profile.js';
import { CsvSplitter, isBlank, looksLikeComment, SPACES } from './csv-rows.js';
import { type ColumnSample, classOfCell } from './time-column.js';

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

/** In order of preference: a comma in a file that has one of the others is likely a decimal mark. */
const SEPARATORS = ['\t', ';', '|', ','];
const SAMPLED_ROWS = 60;

/** A file may have a title, a header, units and then data, with comments anywhere. Only the data is sure to be there. */
export function findLayout(head: string, given: string | undefined): CsvLayout {
  // 1. Split it into rows. Excel may declare the separator on the first line.
  const declared = /^"?sep=(.)"?\n/i.exec(head)?.[1];
  const separator = given ?? declared ?? findSeparator(head);
  const all = rowsOf(head, separator).slice(declared ? 1 : 0);
  if (all.length === 0) throw new InputError('it has no rows');

  // 2. Leave out the comments, unless every row looks like one.
  const body = all.every(looksLikeComment) ? all : all.filter((row) => !looksLikeComment(row));

  // 3. Learn from the later rows what each column holds, and find where such rows begin.
  const profile = profileOf(laterRows(body));
  const start = findDataStart(body, profile);

  // 4. The header is above them, or else in a comment. Where all columns are text, it is the first row.
  const header =
    findHeader(body.slice(0, start), profile) ??
    commentedHeader(all, body[start], profile) ??
    (profile.some(isTyped) ? undefined : body[0]);
  const names = namesOf(header?.cells ?? [], header?.cells.length ?? profile.length);

  // 5. What is above the header is a title. The data starts below it, after any units.
  const title = body.filter((row) => row.line < (header ?? body[start]).line);
  const units = header ? unitsBelow(header, all, profile) : [];
  const firstDataLine = header ? (units.at(-1) ?? header).line + 1 : body[start].line;

  const sampled = body.filter((row) => row.line >= firstDataLine).slice(0, SAMPLED_ROWS);
  return {
    separator,
    names,
    header: header?.cells,
    firstDataLine,
    samples: names.map((name, column) => ({ name, cells: sampled.map(({ cells }) => cells[column] ?? '') })),
    notes: [
      ...(title.length > 0 ? [`title on ${linesOf(title)}`] : []),
      header ? `header on line ${header.line}` : 'no header',
      ...(units.some((row) => !looksLikeComment(row)) ? [`units on ${linesOf(units)}`] : []),
    ],
  };
}

function rowsOf(head: string, separator: string): Row[] {
  return new CsvSplitter(separator)
    .push(head, true)
    .filter((row): row is Row => row.cells !== undefined && !isBlank(row));
}

/** A sample that is surely past any title. */
function laterRows(rows: readonly Row[]): Row[] {
  return rows.slice(Math.floor(Math.min(rows.length, 4 * SAMPLED_ROWS) / 2)).slice(0, SAMPLED_ROWS);
}

/**
 * 1. Score each separator by the share of rows that it splits so that a number or a time has a cell of its own.
 * 2. Take the most preferred one that scores nearly as well as the best.
 * 3. If none scores, take the first that occurs at all; or else spaces, if they split most rows so; or else a comma.
 */
function findSeparator(head: string): string {
  const scoreOf = (separator: string): number => {
    const sample = laterRows(rowsOf(head, separator).filter((row) => !looksLikeComment(row)));
    const isSplit = ({ cells }: Row): boolean => cells.length > 1 && cells.some((cell) => isTyped(classOfCell(cell)));
    return sample.filter(isSplit).length / Math.max(1, sample.length);
  };
  const best = Math.max(...SEPARATORS.map(scoreOf));
  if (best > 0) return SEPARATORS.find((separator) => scoreOf(separator) >= 0.8 * best) as string;
  return SEPARATORS.find((separator) => head.includes(separator)) ?? (scoreOf(SPACES) > 0.5 ? SPACES : ',');
}

/** The index of the first data row that another follows within two rows, or the end does. 0 if there is none. */
function findDataStart(rows: readonly Row[], profile: Profile): number {
  // A title may have dates and numbers of its own, so nothing above a sure header counts.
  const sureHeader = rows.slice(0, SAMPLED_ROWS).findIndex((row) => isSurelyHeader(row, profile));
  const isDataOrEnd = (index: number): boolean => index >= rows.length || isDataRow(rows[index], profile);
  const start = rows.findIndex(
    (_, index) => index >= sureHeader && isDataOrEnd(index) && (isDataOrEnd(index + 1) || isDataOrEnd(index + 2)),
  );
  return Math.max(0, start);
}

/**
 * 1. Keep the rows with the best score. A lone cell over several columns is a title.
 * 2. Of those on adjoining lines keep the first, since units and notes come below a header.
 * 3. Take the last that is left, which is nearest to the data.
 */
function findHeader(aboveData: readonly Row[], profile: Profile): Row | undefined {
  const bestScore = greatest(aboveData.map((row) => headerScore(row, profile))) ?? 0;
  if (bestScore === 0) return undefined;
  const best = aboveData.filter(
    (row) => headerScore(row, profile) === bestScore && (row.cells.length > 1 || profile.length === 1),
  );
  return best.findLast((row, index) => best[index - 1]?.line !== row.line - 1);
}

/** As NumPy writes it, `# time,value`: the last comment above the data that is wide enough, if it names each column. */
function commentedHeader(all: readonly Row[], firstData: Row, profile: Profile): Row | undefined {
  const comment = all.findLast(
    (row) => row.line < firstData.line && row.cells.length >= profile.length && looksLikeComment(row),
  );
  if (!comment) return undefined;
  const cells = comment.cells.with(0, comment.cells[0].replace(/^(#+|\/\/) */, ''));
  const hasMarkInOwnCell = cells[0] === '' && cells.length > profile.length;
  const header = { ...comment, cells: hasMarkInOwnCell ? cells.slice(1) : cells };
  return header.cells.length === profile.length && !isDataRow(header, profile) ? header : undefined;
}

/** None if nothing else follows them: then they are the data. */
function unitsBelow(header: Row, all: readonly Row[], profile: Profile): Row[] {
  const below = all.filter((row) => row.line > header.line);
  const end = below.findIndex((row) => !isUnitRow(row, profile));
  return end < 0 ? [] : below.slice(0, end);
}

function namesOf(cells: readonly string[], width: number): string[] {
  const names = new Set<string>();
  const copies = new Map<string, number>();
  for (const column of upTo(width)) {
    const written = cells[column]?.replace(/\s+/g, ' ') || `column${column + 1}`;
    let [name, copy] = [written, copies.get(written) ?? 1];
    while (names.has(name)) name = `${written}_${++copy}`;
    copies.set(written, copy);
    names.add(name);
  }
  return [...names];
}

function linesOf(rows: readonly Row[]): string {
  return rows.length === 1 ? `line ${rows[0].line}` : `lines ${rows[0].line} to ${rows[rows.length - 1].line}`;
}
