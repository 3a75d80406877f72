// What a cell holds, and what a column does, as far as its text alone tells.

import { splitZone } from '../rules/zone-names.js';
import { DATE_ORDERS, isClock, parseWritten } from '../times/dates.js';
import { isMissing, plainNumber } from './numbers.js';

export type CellClass = 'datetime' | 'date' | 'clock' | 'number' | 'text' | 'missing';

const TIME_CLASSES: readonly CellClass[] = ['datetime', 'date', 'clock'];

export function classOfCell(text: string): CellClass {
  if (isMissing(text)) return 'missing';
  if (plainNumber(text, 'point') ?? plainNumber(text, 'comma')) return 'number';
  if (!/\d/.test(text)) return 'text';
  const [time] = splitZone(text);
  const written = DATE_ORDERS.map((order) => parseWritten(time, order)).find(Boolean);
  if (written) return written.hasClock ? 'datetime' : 'date';
  return isClock(time) ? 'clock' : 'text';
}

/** What most of the cells are. A spreadsheet leaves the time out at midnight, so dates count with times. */
export function classOfColumn(cells: readonly string[]): CellClass {
  const classes = cells.map(classOfCell).filter((kind) => kind !== 'missing');
  const merged = classes.includes('datetime') ? classes.map((kind) => (kind === 'date' ? 'datetime' : kind)) : classes;
  const countOf = (kind: CellClass): number => merged.filter((other) => other === kind).length;
  return (['datetime', 'date', 'clock', 'number', 'text'] as const).reduce<CellClass>(
    (best, kind) => (countOf(kind) > countOf(best) ? kind : best),
    'missing',
  );
}

/** A number or a time, and not text. */
export function isTyped(kind: CellClass): boolean {
  return kind !== 'text' && kind !== 'missing';
}

export function isTimeClass(kind: CellClass): boolean {
  return TIME_CLASSES.includes(kind);
}
