// The lines around a header: which has the names, and which the units.

import type { Profile, Row } from '../csv/csv-profile.js';
import { classOfCell } from '../grid/cell-classes.js';
import { isTimeName } from '../times/time-column.js';
import { withoutCommentMark } from './title.js';
import { isUnitCell, saysUnits, unitOfCell } from './units.js';

/** What loggers write under or over a name, beside its unit. */
const KIND_OF_CHANNEL =
  /^(avg|min|max|tot|smp|std|sum|mean|counter|analog|digital|status|float\d*|double|int\d*|long|string|bool(ean)?)$/i;
const MOST_ROWS_ABOVE = 6;

function valueColumnsOf(profile: Profile): number[] {
  return [...profile.keys()].filter((column) => profile[column] === 'number');
}

function cellsOver(row: Row, columns: readonly number[]): string[] {
  return columns.map((column) =>
    column === 0 ? withoutCommentMark(row.cells[0]) || row.cells[0] : (row.cells[column] ?? ''),
  );
}

/** The share of a row's cells over numbers that are units. */
function shareOfUnits(row: Row, profile: Profile): number {
  const filled = cellsOver(row, valueColumnsOf(profile)).filter((cell) => unitOfCell(cell) !== undefined);
  const isCounted = (cell: string): boolean => isUnitCell(cell) && !/^(min|max)$/i.test(cell);
  return filled.filter(isCounted).length / Math.max(1, filled.length);
}

/** Where the row that looked most like a header holds units, the names are on one of the lines just above it. */
export function namesAboveUnits(found: Row, all: readonly Row[], profile: Profile): Row | undefined {
  const columns = valueColumnsOf(profile).filter((column) => !isTimeName(found.cells[column] ?? ''));
  const units = cellsOver(found, columns);
  if (columns.length === 0 || units.filter(isUnitCell).length < 0.6 * units.filter(Boolean).length) return undefined;
  // `time,V,A` is a header in its own right, unless the line above leaves the time's cell to it.
  const timeColumn = found.cells.findIndex(isTimeName);
  const mayBeNames =
    timeColumn >= 0 && new Set(units).size === units.length && units.every((unit) => /^[a-z]+$/i.test(unit));
  const candidates: Row[] = [];
  for (let line = found.line - 1; line >= found.line - MOST_ROWS_ABOVE; line--) {
    const row = all.find((other) => other.line === line);
    if (!row || cellsOver(row, columns).some((cell) => cell === '') || row.cells.length > found.cells.length + 1) break;
    if (!mayBeNames || row.cells[timeColumn] === '' || isTimeName(row.cells[timeColumn] ?? '')) candidates.push(row);
  }
  const scoreOf = (row: Row): number => {
    const cells = cellsOver(row, columns);
    const isName = (cell: string): boolean =>
      !KIND_OF_CHANNEL.test(cell) && !/: |:$/.test(cell) && (classOfCell(cell) === 'text' || /^\d{1,3}$/.test(cell));
    const unitOf = new Map(cells.map((cell, index) => [cell, units[index]]));
    const fitsUnits = cells.every((cell, index) => unitOf.get(cell) === units[index]);
    return cells.filter(isName).length > cells.length / 2 ? unitOf.size + (fitsUnits ? cells.length : 0) : 0;
  };
  return candidates.filter((row) => scoreOf(row) > 0).sort((a, b) => scoreOf(b) - scoreOf(a))[0];
}

/** A row that says it has the units, above or below the header; or else the one below it that has most of them. */
export function rowOfUnits(above: readonly Row[], below: readonly Row[], profile: Profile): Row | undefined {
  const labelled = [...above, ...below].findLast(
    ({ cells }) => saysUnits(withoutCommentMark(cells[0])) && cells.length >= profile.length,
  );
  const [likeliest] = below.toSorted((a, b) => shareOfUnits(b, profile) - shareOfUnits(a, profile));
  return labelled ?? (likeliest && shareOfUnits(likeliest, profile) >= 1 / 3 ? likeliest : undefined);
}

/** It has a text of its own over each column, and those are not units, kinds or formats. */
export function couldBeHeader(row: Row, profile: Profile): boolean {
  const filled = [...profile.keys()].filter((column) => profile[column] !== 'missing');
  const names = cellsOver(row, filled);
  const isName = (cell: string): boolean =>
    classOfCell(cell) === 'text' && !/^\d/.test(cell) && !KIND_OF_CHANNEL.test(cell);
  // `Second,Value` has one unit in two, and it is the time's.
  const beside = { ...row, cells: row.cells.with(0, '') };
  return row.cells.length > 1 && names.every(isName) && shareOfUnits(beside, profile) < 1 / 3;
}

/** Under the units, with nothing where the data starts, and with whole numbers that count up. */
export function numbersChannels({ cells }: Row, profile: Profile): boolean {
  const filled = cells.filter((cell) => cell !== '');
  const countsUp = filled.every(
    (cell, index) => /^\d{1,4}$/.test(cell) && (index === 0 || Number(cell) > Number(filled[index - 1])),
  );
  return cells[0] === '' && profile[0] !== 'missing' && countsUp;
}

/** Widths and types, as in `5s 15s 20d 14n`. */
export function givesFormats({ cells }: Row): boolean {
  return cells.length > 1 && cells.every((cell) => /^\d*[sdn]$/i.test(cell)) && cells.some((cell) => /^\d/.test(cell));
}
