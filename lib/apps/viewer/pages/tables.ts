// The rows of a configured table.

import type { TablePage } from '../../../client/client.js';
import { LIMITS } from '../../../model/limits.js';
import type { TableRow } from '../../../model/replies.js';
import { fillSelect } from '../dom.js';
import { rangeFlags } from '../take-away/command.js';
import { recordChoice } from '../view.js';
import { clockText, valueText, withUnits } from '../wording.js';
import { whyEmpty } from './empty.js';
import { csvOfGrid, gridOf, rowsWanted, type ScreenColumn } from './grid.js';
import { chosenSpan, type Shown, type Visit } from './page.js';

export async function tablesPage({ view, client, dataset, zone }: Visit): Promise<Shown> {
  const { table = dataset.tables[0] } = view;
  fillSelect('table', dataset.tables, table);
  if (table === undefined)
    return {
      title: 'No tables',
      isBare: true,
      hint: 'A table joins fields into rows. Declare one under "tables" in millrace.yaml.',
    };
  recordChoice({ table });
  const [span, wanted] = [chosenSpan(view), rowsWanted(view)];
  const range = rangeFlags(span);
  const found: TableRow[] = [];
  let described: TablePage['columns'] = [];
  // One more than is shown says whether there are more.
  const query = { ...range, limit: Math.min(wanted + 1, LIMITS.rowsPerPage) };
  for await (const page of client.tablePages(table, query)) {
    described = page.columns;
    if (found.push(...page.rows) > wanted) break;
  }
  const rows = found.slice(0, wanted);
  const columns = described.map(
    ({ name, units }): ScreenColumn<TableRow> => ({
      name: withUnits(name, units),
      className: rows.some((row) => typeof row[name] === 'number') ? 'number' : undefined,
      value: (row) => row[name],
      cell: ({ [name]: value }) =>
        name === 'timestamp' ? clockText(Date.parse(String(value)), zone) : valueText(value),
    }),
  );
  const grid = { name: table, columns, rows, hasMore: found.length > wanted };
  return {
    title: table,
    subject: [table],
    span,
    hint: rows.length > 0 ? undefined : await whyEmpty(client, { list: 'table', table, ...range }),
    content: gridOf(grid),
    csv: () => csvOfGrid(grid),
    commands: [{ words: ['table', table], flags: range }],
  };
}
