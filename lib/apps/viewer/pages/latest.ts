// Each channel's newest sample, with its age.

import { compare } from '../../../model/collections.js';
import type { LatestRow } from '../../../model/replies.js';
import { counted } from '../../counts.js';
import { firstItems, remembered } from '../data/api.js';
import { element, fillSelect } from '../dom.js';
import { hrefOf } from '../view.js';
import { lengthText, matcherOf, sourceText, timeText, valueText } from '../wording.js';
import { howToSend } from './empty.js';
import { fieldsOf, offerFields } from './fields.js';
import { csvOfGrid, gridOf, rowsWanted, type ScreenColumn } from './grid.js';
import type { Shown, Visit } from './page.js';

const MOST_READ = 20_000;
const SORT_VALUES = new Map<string, (row: LatestRow) => string | number>([
  ['session', ({ session }) => session],
  ['source', sourceText],
  ['field', ({ field }) => field],
  ['value', ({ value }) => (typeof value === 'string' ? value : Number(value))],
  ['age', ({ time }) => -Date.parse(time)],
]);

export async function latestPage(visit: Visit): Promise<Shown> {
  const { view, client } = visit;
  const { stream, field, scope, sort = 'session:asc' } = view;
  const filters = { session: scope, stream, field };
  const [fields, { items, hasMore }] = await Promise.all([
    fieldsOf(visit),
    remembered(['latest', client.dataset, filters], () => firstItems<LatestRow>(client, 'latest', filters, MOST_READ)),
  ]);
  if (fields.length === 0) return howToSend(visit);
  offerFields(fields, view, [['', 'All fields']]);
  const plotted = view.session === undefined ? [] : [view.session];
  fillSelect('scope', [['', 'All that are open'], ...plotted], scope);

  const matches = matcherOf(view.search);
  const matching = items.filter((row) => matches(`${row.session} ${sourceText(row)} ${row.field}`));
  const rows = sorted(matching, sort).slice(0, rowsWanted(view));
  const grid = { name: 'Latest values', columns: columnsOf(visit), rows, hasMore: matching.length > rows.length, sort };
  const cutShort = `Only the first ${counted(MOST_READ, 'channel')} were read: choose a field.`;
  const noMatch = 'Nothing matches. A closed session is offered under Sessions once it has been plotted.';
  return {
    title: `Latest values of ${counted(matching.length, 'channel')}`,
    subject: ['latest', field ?? ''],
    hint: hasMore ? cutShort : rows.length === 0 ? noMatch : undefined,
    content: gridOf(grid),
    isLive: true,
    csv: () => csvOfGrid({ ...grid, rows: sorted(matching, sort) }),
    commands: [{ words: ['latest'], flags: filters }],
  };
}

function sorted(rows: readonly LatestRow[], sort: string): LatestRow[] {
  const [key, direction] = sort.split(':');
  const sortValueOf = SORT_VALUES.get(key) ?? (() => 0);
  return rows
    .map((row) => ({ row, value: sortValueOf(row) }))
    .sort(
      (a, b) => compare(typeof a.value, typeof b.value) || compare(a.value, b.value) * (direction === 'desc' ? -1 : 1),
    )
    .map(({ row }) => row);
}

function columnsOf({ zone }: Visit): ScreenColumn<LatestRow>[] {
  const ageOf = (ms: number): string => (ms < 0 ? `${lengthText(-ms)} ahead` : lengthText(ms - (ms % 1000)));
  return [
    {
      name: 'Session',
      sortKey: 'session',
      value: ({ session }) => session,
      cell: ({ session }, index) => element('a', { href: hrefOf({ session }), id: `latest-${index}` }, session),
    },
    { name: 'Field', sortKey: 'field', value: ({ field }) => field },
    {
      name: 'Value',
      sortKey: 'value',
      className: 'number',
      value: ({ value }) => value,
      cell: ({ value }) => valueText(value),
    },
    { name: 'Age', sortKey: 'age', className: 'number', cell: ({ time }) => ageOf(Date.now() - Date.parse(time)) },
    { name: 'Time', value: ({ time }) => time, cell: ({ time }) => timeText(time, zone) },
    { name: 'Source', sortKey: 'source', value: sourceText },
  ];
}
