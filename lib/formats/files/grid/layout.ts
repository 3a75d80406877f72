// Finding, in the first rows of a CSV file or a sheet, its header, its units, and where its data begins.

import { greatest } from '../../../model/collections.js';
import { InputError } from '../../../model/errors.js';
import {
  headerScore,
  isDataRow,
  isSurelyHeader,
  isUnitRow,
  type Profile,
  profileOf,
  type Row,
} from '../csv/csv-profile.js';
import { looksLikeComment } from '../csv/csv-rows.js';
import type { Doubt } from '../doubts.js';
import { bodyRows } from '../rules/body.js';
import { couldBeHeader, givesFormats, namesAboveUnits, numbersChannels, rowOfUnits } from '../rules/header.js';
import { type Fact, factOf, titleOf, withoutCommentMark } from '../rules/title.js';
import { saysUnits, unitInLegend, unitInName, unitOfCell } from '../rules/units.js';
import { isAxisName, isTimeName } from '../times/time-column.js';
import { classOfCell, classOfColumn, isTimeClass, isTyped } from './cell-classes.js';
import { namesOf } from './column-names.js';
import { type Grid, type GridColumn, SAMPLED_ROWS, type Surroundings } from './grid.js';

export interface Layout extends Pick<Grid, 'columns' | 'title' | 'notes' | 'doubts'> {
  readonly surroundings: Surroundings;
  readonly firstDataLine: number;
}

/**
 * A file may have a title, a header, units and then data, with comments anywhere. Only the data is sure to be there.
 * `all` has no blank rows. A `headerLine` of 0 says that there is no header.
 */
export function findLayout(all: readonly Row[], headerLine?: number, separator?: string): Layout {
  if (all.length === 0) throw new InputError('it has no rows');

  // 1. Leave out the comments, unless every row looks like one.
  const body = all.every(looksLikeComment) ? all : all.filter((row) => !looksLikeComment(row));

  // 2. Learn from rows that are surely data what each column holds, and find where such rows begin.
  const below = body.filter((row) => row.line > (headerLine ?? 0));
  if (below.length === 0) throw new InputError(`--header: there are no rows below line ${headerLine}`);
  const profile = profileOf(bodyRows(below));
  const firstData = below[findDataStart(below, profile)];

  // 3. The header is above them, or else in a comment. Where all columns are text, it is the first row.
  const found =
    headerLine === undefined ? likeliestHeader(all, body, firstData, profile) : givenHeader(all, headerLine, profile);
  const above = found && headerLine === undefined ? namesAboveUnits(found, all, profile) : undefined;
  const header = above ? uncommented(above, profile) : found;

  // 4. What is above the header is a title. The data starts below it, after any units.
  const titleRows = all.filter((row) => row.line < (header ?? firstData).line);
  const under = header && found ? rowsUnder(header, found, all, firstData, profile) : [];
  const firstDataLine = header ? (under.at(-1) ?? header).line + 1 : firstData.line;
  const sampled = body.filter((row) => row.line >= firstDataLine).slice(0, SAMPLED_ROWS);

  const named = header?.cells.length ?? profile.length;
  const width = Math.max(named, header ? widthWithUnnamed(named, sampled, separator) : 0);
  const noted = under.map((row) => uncommented(row, profile));
  const units = header && rowOfUnits(titleRows, noted, profileOf(sampled));
  const columns = columnsOf(header, noted, units, sampled, width, titleRows);
  const facts = header ? factsInHeader(header, noted, columns) : [];
  const isOptional = ({ name }: GridColumn, column: number): boolean =>
    column >= named ||
    header?.cells[column] === '' ||
    /^(comments?|notes?|remarks?)$/i.test(name) ||
    facts.some(({ label }) => label === name);
  const unitRows = under.some((row) => !looksLikeComment(row)) ? under : units ? [units] : [];
  const title = titleRows.filter((row) => !looksLikeComment(row));
  return {
    columns: columns.map((column) =>
      facts.some(({ label }) => label === column.name) ? { ...column, unit: undefined } : column,
    ),
    title: titleOf(titleRows, facts),
    firstDataLine,
    surroundings: {
      headerRows: header ? [header, ...under.filter((row) => !isDataRow(row, profile))].map(({ cells }) => cells) : [],
      leastWidth:
        separator === undefined ? 0 : columns.findLastIndex((column, index) => !isOptional(column, index)) + 1,
      separator,
    },
    notes: [
      ...(title.length > 0 ? [`title on ${linesOf(title)}`] : []),
      header ? `header on line ${header.line}` : 'no header',
      ...(unitRows.length > 0 ? [`units on ${linesOf(unitRows)}`] : []),
    ],
    doubts: [
      ...(header && headerLine === undefined ? doubtOfHeader(header, noted, units, profile) : []),
      ...(width > named ? [doubtOfUnnamed(columns.slice(named))] : []),
    ],
  };
}

/** The index of the first data row that another follows within two rows, or the end does. 0 if there is none. */
function findDataStart(rows: readonly Row[], profile: Profile): number {
  // A title may have dates and numbers of its own, so nothing above a sure header counts, nor a row with a label.
  const sureHeader = rows.slice(0, SAMPLED_ROWS).findIndex((row) => isSurelyHeader(row, profile));
  const hasLabel = ({ cells }: Row): boolean =>
    profile[0] === 'missing' && !profile.some(isTimeClass) && classOfCell(cells[0]) === 'text';
  const isData = (row: Row): boolean => isDataRow(row, profile) && !hasLabel(row);
  const isDataOrEnd = (index: number): boolean => index >= rows.length || isData(rows[index]);
  const start = rows.findIndex(
    (_, index) => index >= sureHeader && isDataOrEnd(index) && (isDataOrEnd(index + 1) || isDataOrEnd(index + 2)),
  );
  if (start >= 0) return start;
  const lone = rows.findIndex((row, index) => index >= sureHeader && isData(row));
  return Math.max(0, lone);
}

function likeliestHeader(all: readonly Row[], body: readonly Row[], firstData: Row, profile: Profile): Row | undefined {
  const aboveData = body.filter((row) => row.line < firstData.line);
  // No header has rows with numbers of their own between itself and a later row that names every column.
  const lastTitle = aboveData.findLastIndex(
    (row, index) =>
      !isUnitRow(row, profile) && aboveData.slice(index + 1, index + 8).some((later) => couldBeHeader(later, profile)),
  );
  return (
    findHeader(aboveData.slice(lastTitle + 1), profile) ??
    commentedHeader(all, firstData, profile) ??
    (profile.some(isTyped) ? undefined : body[0])
  );
}

/**
 * 1. Keep the rows with the best score. A lone cell over several columns is a title.
 * 2. Of those on adjoining lines keep the first, since units and notes come below a header. Over two columns,
 *    several such lines are rather labels with their values, and the header is the last.
 * 3. Take the last that is left, which is nearest to the data.
 */
function findHeader(aboveData: readonly Row[], profile: Profile): Row | undefined {
  const bestScore = greatest(aboveData.map((row) => headerScore(row, profile))) ?? 0;
  if (bestScore === 0) return undefined;
  const best = aboveData.filter(
    (row) => headerScore(row, profile) === bestScore && (row.cells.length > 1 || profile.length === 1),
  );
  const lines = best.slice(best.findLastIndex((row, index) => best[index - 1]?.line !== row.line - 1));
  const isList = profile.length === 2 && lines.length > 2 && couldBeHeader(lines[lines.length - 1], profile);
  return lines.at(isList ? -1 : 0);
}

/** As NumPy writes it, `# time,value`: the last comment above the data that is wide enough, if it names each column. */
function commentedHeader(all: readonly Row[], firstData: Row, profile: Profile): Row | undefined {
  const comment = all.findLast(
    (row) => row.line < firstData.line && row.cells.length >= profile.length && looksLikeComment(row),
  );
  const header = comment && uncommented(comment, profile);
  return header?.cells.length === profile.length && !isDataRow(header, profile) ? header : undefined;
}

/** A lone # over a column is that column's name. */
function uncommented(row: Row, profile: Profile): Row {
  if (!looksLikeComment(row)) return row;
  const first = withoutCommentMark(row.cells[0]);
  if (first !== '') return { ...row, cells: row.cells.with(0, first) };
  return row.cells.length > profile.length ? { ...row, cells: row.cells.slice(1) } : row;
}

function givenHeader(all: readonly Row[], line: number, profile: Profile): Row | undefined {
  const row = all.find((other) => other.line === line);
  if (!row && line > 0) throw new InputError(`--header: line ${line} is empty`);
  return row && uncommented(row, profile);
}

/** The rows between the header and the data. None if nothing else follows them: then they are the data. */
function rowsUnder(header: Row, found: Row, all: readonly Row[], firstData: Row, profile: Profile): Row[] {
  const below = all.filter((row) => row.line > header.line);
  const end = below.findIndex((row, index) => {
    const isNumbering = index > 0 && row.line <= firstData.line && numbersChannels(row, profile);
    return !(row.line <= found.line || isUnitRow(row, profile) || givesFormats(row) || isNumbering);
  });
  return end < 0 ? [] : below.slice(0, end);
}

/** Cells past the header's end are columns if the rows have them from the start. Numbers after a comma may be decimals. */
function widthWithUnnamed(named: number, sampled: readonly Row[], separator: string | undefined): number {
  const extraOf = ({ cells }: Row): string[] => cells.slice(named).filter((cell) => cell !== '');
  const wider = sampled.filter((row) => extraOf(row).length > 0);
  const isUsual = separator === undefined || (wider.length > 1 && wider[0] === sampled[0] && wider[1] === sampled[1]);
  const isSafe = (separator !== ',' && separator !== ' ') || classOfColumn(wider.flatMap(extraOf)) === 'text';
  return isUsual && isSafe
    ? (greatest(wider.map(({ cells }) => cells.findLastIndex((cell) => cell !== '') + 1)) ?? 0)
    : 0;
}

/** Where nothing speaks for the header but its coming first. */
function doubtOfHeader(header: Row, under: readonly Row[], units: Row | undefined, profile: Profile): Doubt[] {
  const isOther = (row: Row): boolean =>
    row !== units && String(row.cells) !== String(header.cells) && couldBeHeader(row, profile);
  const other = header.cells.some(isTimeName) || isAxisName(header.cells[0]) ? undefined : under.findLast(isOther);
  if (!other) return [];
  const text = `its names are taken from line ${header.line}, and line ${other.line} could have them too: if it does, add --header ${other.line}`;
  return [{ text, remedies: [['header', String(other.line)]] }];
}

function doubtOfUnnamed(columns: readonly GridColumn[]): Doubt {
  const names = columns
    .slice(0, 12)
    .map(({ name }) => name)
    .join(',');
  return {
    text: `its rows have more cells than its header has names, and those are stored as ${names}: to leave them out, add --skip ${names}`,
    remedies: [['skip', names]],
  };
}

function columnsOf(
  header: Row | undefined,
  under: readonly Row[],
  units: Row | undefined,
  sampled: readonly Row[],
  width: number,
  title: readonly Row[],
): GridColumn[] {
  const others = under.map(({ cells }) => namesOf(cells, width));
  const legend = new Map(title.map(({ raw }) => unitInLegend(raw)).filter((entry) => entry !== undefined));
  return namesOf(header?.cells ?? [], width).map((name, column) => {
    const cell = units?.cells[column];
    const stated = saysUnits(withoutCommentMark(cell ?? '')) ? undefined : unitOfCell(cell);
    return {
      name,
      cells: sampled.map(({ cells }) => cells[column] ?? ''),
      unit: stated ?? unitInName(name) ?? legend.get(name),
      aliases: [...others.map((names) => names[column]), `column${column + 1}`],
    };
  });
}

/** A name with a number under it, and no data under that, is a setting: `Increment` over `1e-3`. */
function factsInHeader(header: Row, under: readonly Row[], columns: readonly GridColumn[]): Fact[] {
  return columns.flatMap(({ name, cells }, column) => {
    const row = under.find((candidate) => classOfCell(candidate.cells[column] ?? '') === 'number');
    return row && header.cells[column] && cells.every((cell) => cell === '')
      ? [factOf(name, row.cells[column], row.line)]
      : [];
  });
}

function linesOf(rows: readonly Row[]): string {
  return rows.length === 1 ? `line ${rows[0].line}` : `lines ${rows[0].line} to ${rows[rows.length - 1].line}`;
}
