// Which of a file's first rows are surely data, however long its title or its footer.

import { groupBy, sumOf } from '../../../model/collections.js';
import type { Row } from '../csv/csv-profile.js';
import { classOfCell, isTyped } from '../grid/cell-classes.js';
import { SAMPLED_ROWS } from '../grid/grid.js';
import { isTimeName } from '../times/time-column.js';

const MOST_ROWS = 1500;
const MOST_CELLS = 24;

/** A sample that is past any short title. */
export function laterRows(rows: readonly Row[]): Row[] {
  return rows.slice(Math.floor(Math.min(rows.length, 4 * SAMPLED_ROWS) / 2)).slice(0, SAMPLED_ROWS);
}

/** The later rows, unless many of them are unlike the rows of that outline which holds most numbers and times. */
export function bodyRows(rows: readonly Row[]): Row[] {
  const outlined = rows.slice(0, MOST_ROWS).map((row) => {
    const classes = row.cells.slice(0, MOST_CELLS).map(classOfCell);
    const first = classes.findIndex(isTyped);
    const start = `${classes[0] === 'text'} ${first} ${classes[first] === 'number'}`;
    return { row, start, outline: `${start} ${row.cells.length}`, typed: classes.filter(isTyped).length };
  });
  const isHeader = ({ row, typed }: (typeof outlined)[number]): boolean =>
    typed === 0 && row.cells.length > 1 && row.cells.some(isTimeName);
  const headerLine = outlined.findLast(isHeader)?.row.line ?? 0;
  const groups = [...groupBy(outlined, ({ outline }) => outline).values()].map((members) => {
    // In a title each row starts with a label of its own.
    const isLabelled =
      members[0].start.startsWith('true') && new Set(members.map(({ row }) => row.cells[0])).size === members.length;
    const isOverHeader = isLabelled && members[members.length - 1].row.line < headerLine;
    return { members, weight: isOverHeader ? 0 : sumOf(members, ({ typed }) => typed) / (isLabelled ? 8 : 1) };
  });
  const [best] = groups.reverse().sort((a, b) => b.weight - a.weight);
  const later = laterRows(rows);
  if (!best || best.weight === 0) return later;
  const alike = new Set(outlined.filter(({ start }) => start === best.members[0].start).map(({ row }) => row));
  return later.filter((row) => alike.has(row)).length >= 0.9 * later.length
    ? later
    : laterRows(best.members.map(({ row }) => row));
}
