// What each column of a CSV file usually holds, and by that whether a row is data, a header or units.

import { groupBy, upTo } from '../../../model/collections.js';
import { type CellClass, classOfCell, classOfColumn, isTimeClass, isTyped } from '../grid/cell-classes.js';
import { isAxisName, isTimeName } from '../times/time-column.js';
import type { CsvRow } from './csv-rows.js';

export type Row = CsvRow & { readonly cells: readonly string[] };

/** The usual class of each column's cells. */
export type Profile = readonly CellClass[];

export function profileOf(rows: readonly Row[]): Profile {
  return upTo(usualWidth(rows)).map((column) => classOfColumn(rows.map(({ cells }) => cells[column] ?? '')));
}

/** If some column holds times, a data row has one there. Otherwise its typed columns start with no text, and hold more numbers than text. */
export function isDataRow(row: Row, profile: Profile): boolean {
  if (profile.some(isTimeClass)) return classesUnder(row, profile, isTimeClass).some(isTimeClass);
  const typed = classesUnder(row, profile, isTyped);
  return typed[0] !== 'text' && countOf(typed, 'number') > countOf(typed, 'text');
}

/** It has text over every typed column, and a name for the time. */
export function isSurelyHeader(row: Row, profile: Profile): boolean {
  return (
    profile.some(isTyped) &&
    profile.findLastIndex(isTyped) < row.cells.length &&
    classesUnder(row, profile, isTyped).every((kind) => kind === 'text') &&
    namesTime(row)
  );
}

/**
 * How much a row looks like the header. It gets 0 if it is data, or fills under half of the columns. Otherwise it gets
 * 1 for each column that it fills, 1 more for text over a typed one, and 1 more for every column if it names the time.
 */
export function headerScore(row: Row, profile: Profile): number {
  const filled = classesUnder(row, profile, () => true).filter((kind) => kind !== 'missing').length;
  if (filled < profile.length / 2 || isDataRow(row, profile)) return 0;
  const textOverTyped = countOf(classesUnder(row, profile, isTyped), 'text');
  return filled + textOverTyped + (namesTime(row) ? profile.length : 0);
}

/** In a title, Time is a label with a time beside it, or the value of another label for each column. */
function namesTime({ cells }: Row): boolean {
  const names = cells.filter(isTimeName);
  const isValue = !isTimeName(cells[0]) && names.length > 1 && new Set(cells.slice(1).filter(Boolean)).size === 1;
  return (
    (names.length > 0 || isAxisName(cells[0])) && !isValue && !cells.some((cell) => isTimeClass(classOfCell(cell)))
  );
}

/** It has no number or time in any typed column, and does not start with a digit, as a row with a bad time would. */
export function isUnitRow(row: Row, profile: Profile): boolean {
  return profile.some(isTyped) && !classesUnder(row, profile, isTyped).some(isTyped) && !/^\d/.test(row.cells[0]);
}

/** The commonest number of cells, and of equals the largest. */
function usualWidth(rows: readonly Row[]): number {
  const alike = [...groupBy(rows, ({ cells }) => cells.length)];
  return alike.sort(([a, ofA], [b, ofB]) => ofB.length - ofA.length || b - a)[0]?.[0] ?? 0;
}

/** The classes of a row's own cells, in the columns whose usual class is wanted. A short row has fewer. */
function classesUnder({ cells }: Row, profile: Profile, isWanted: (usual: CellClass) => boolean): CellClass[] {
  return cells
    .slice(0, profile.length)
    .flatMap((cell, column) => (isWanted(profile[column]) ? [classOfCell(cell)] : []));
}

function countOf(classes: readonly CellClass[], wanted: CellClass): number {
  return classes.filter((kind) => kind === wanted).length;
}
