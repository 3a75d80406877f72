// A list as a table, whose headings may sort it, and which grows on request.
import { csvLine } from '../../../formats/csv-output.js';
import { button, type Content, element } from '../dom.js';
import { go, type View } from '../view.js';

const ROWS_AT_ONCE = 100;

export interface ScreenColumn<Row> {
  readonly name: string;
  /** For a download. A column without it is only for the screen. */
  readonly value?: (row: Row) => unknown;
  /** By default the value as text. */
  readonly cell?: (row: Row, index: number) => Content;
  readonly sortKey?: string;
  readonly className?: 'number' | 'prose';
}

export interface ScreenGrid<Row> {
  readonly name: string;
  readonly columns: readonly ScreenColumn<Row>[];
  readonly rows: readonly Row[];
  readonly hasMore: boolean;
  /** As `KEY:asc` or `KEY:desc`. */
  readonly sort?: string;
}

export function rowsWanted({ rows }: View): number {
  return Math.max(ROWS_AT_ONCE, Math.floor(Number(rows)) || 0);
}

export function gridOf<Row>({ name, columns, rows, hasMore, sort }: ScreenGrid<Row>): Content[] {
  if (rows.length === 0) return [];
  const cellsOf = (row: Row, index: number): HTMLElement[] =>
    columns.map(({ cell, value, className = '' }) =>
      element('td', { className }, cell?.(row, index) ?? String(value?.(row) ?? '')),
    );
  const head = element('thead', {}, element('tr', {}, ...columns.map((column) => headingOf(column, sort))));
  const body = element('tbody', {}, ...rows.map((row, index) => element('tr', {}, ...cellsOf(row, index))));
  const table = element('table', {}, head, body);
  const more = button('Show more', () => go({ rows: String(2 * rows.length) }, 'replaceState'), { id: 'more' });
  const frame = { className: 'card scrolls', id: 'grid', tabIndex: 0, role: 'group', ariaLabel: name };
  return [element('div', frame, table), ...(hasMore ? [more] : [])];
}

export function csvOfGrid<Row>({ columns, rows }: ScreenGrid<Row>): string {
  const kept = columns.filter(({ value }) => value);
  return [kept.map(({ name }) => name), ...rows.map((row) => kept.map(({ value }) => value?.(row)))]
    .map(csvLine)
    .join('');
}

function headingOf<Row>(column: ScreenColumn<Row>, sort?: string): HTMLElement {
  const { name, sortKey } = column;
  const className = column.className ?? '';
  if (!sortKey) return element('th', { scope: 'col', className }, name);
  const ariaSort = sort === `${sortKey}:asc` ? 'ascending' : sort === `${sortKey}:desc` ? 'descending' : null;
  const next = `${sortKey}:${ariaSort === 'ascending' ? 'desc' : 'asc'}`;
  const sorter = button(name, () => go({ sort: next }), { id: `sort-${sortKey}` });
  return element('th', { scope: 'col', className, ariaSort }, sorter);
}
