import { quote } from '../../../model/errors.js';
import { classOfCell, isTyped } from '../grid/cell-classes.js';
import type { Grid } from '../grid/grid.js';
import { findLayout } from '../grid/layout.js';
import type { FileOptions } from '../options.js';
import { laterRows } from '../rules/body.js';
import type { TextFile } from '../text-file.js';
import type { Row } from './csv-profile.js';
import { type CsvRow, CsvSplitter, isBlank, looksLikeComment, SPACES } from './csv-rows.js';
import { fluxGrid } from './flux-grid.js';

const SEPARATOR_NAMES: Readonly<Record<string, string>> = {
  ',': 'commas',
  ';': 'semicolons',
  '\t': 'tabs',
  ' ': 'spaces',
  '|': 'bars',
};
/** In order of preference: a comma in a file that has one of the others is likely a decimal mark. */
const SEPARATORS = ['\t', ';', '|', ','];
const MOST_SCORED_ROWS = 600;

export async function csvGrid(file: TextFile, head: string, options: FileOptions): Promise<Grid> {
  // Excel may declare the separator on the first line.
  const declared = /^"?sep=(.)"?\n/i.exec(head)?.[1];
  const separator = options.separator ?? declared ?? findSeparator(head, options.header);
  const first = rowsOf(head, separator).slice(declared ? 1 : 0);
  const format = ['CSV', file.description, SEPARATOR_NAMES[separator] ?? quote(separator)];
  async function* rowsFrom(line: number): AsyncGenerator<CsvRow[]> {
    const splitter = new CsvSplitter(separator);
    const wanted = (rows: CsvRow[]): CsvRow[] => (rows[0]?.line < line ? rows.filter((row) => row.line >= line) : rows);
    for await (const text of file.text()) yield wanted(splitter.push(text, false));
    yield wanted(splitter.push('', true));
  }
  const flux = options.header === undefined ? await fluxGrid(first, rowsFrom, format) : undefined;
  if (flux) return flux;
  const layout = findLayout(first, options.header, separator);
  return { ...layout, format, rows: () => rowsFrom(layout.firstDataLine) };
}

function rowsOf(head: string, separator: string): Row[] {
  return new CsvSplitter(separator)
    .push(head, true)
    .filter((row): row is Row => row.cells !== undefined && !isBlank(row));
}

/**
 * 1. Score each separator by the share of rows that it splits so that a number or a time has a cell of its own.
 *    The later rows tell, unless they are mostly a title or a footer: then all do.
 * 2. Take the most preferred one that scores nearly as well as the best.
 * 3. If none scores, take the first that occurs at all; or else spaces, if they split most rows so; or else a comma.
 */
function findSeparator(head: string, headerLine = 0): string {
  const isSplit = ({ cells }: Row): boolean => cells.length > 1 && cells.some((cell) => isTyped(classOfCell(cell)));
  const shareOf = (sample: readonly Row[]): number => sample.filter(isSplit).length / Math.max(1, sample.length);
  const bodyOf = (separator: string): Row[] =>
    rowsOf(head, separator).filter((row) => row.line > headerLine && !looksLikeComment(row));
  const bodies = SEPARATORS.map(bodyOf);
  const later = bodies.map((rows) => shareOf(laterRows(rows)));
  if (Math.max(...later) < 0.5 && isMostlySpaced(bodyOf(SPACES))) return SPACES;
  const scores = Math.max(...later) < 0.5 ? bodies.map((rows) => shareOf(rows.slice(0, MOST_SCORED_ROWS))) : later;
  const best = Math.max(...scores);
  if (best > 0) return SEPARATORS[scores.findIndex((score) => score >= 0.8 * best)];
  return (
    SEPARATORS.find((separator) => head.includes(separator)) ??
    (shareOf(laterRows(bodyOf(SPACES))) > 0.5 ? SPACES : ',')
  );
}

/** Spaces part nothing but numbers and times, whatever commas the title has. */
function isMostlySpaced(rows: readonly Row[]): boolean {
  const later = laterRows(rows);
  const isPlain = ({ cells, raw }: Row): boolean =>
    cells.length > 2 &&
    !/[\t;|,]/.test(raw) &&
    cells.filter((cell) => isTyped(classOfCell(cell))).length > cells.length / 2;
  return later.filter(isPlain).length > 0.8 * later.length;
}
