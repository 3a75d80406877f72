// Finding sessions by name, time and details.

import type { SessionInfo } from '../../../model/replies.js';
import { counted } from '../../counts.js';
import { firstSessions } from '../data/api.js';
import { extentOf } from '../data/trace.js';
import { button, element } from '../dom.js';
import { rangeFlags } from '../take-away/command.js';
import { hrefOf, readView } from '../view.js';
import { lengthText, listText, timeText } from '../wording.js';
import { editDetails } from './details.js';
import { howToSend } from './empty.js';
import { csvOfGrid, gridOf, rowsWanted, type ScreenColumn } from './grid.js';
import { chosenSpan, type Shown, type Visit } from './page.js';
import { sessionBox } from './pickers.js';
import { shownSessionsOf } from './runs.js';

const MOST_DETAIL_COLUMNS = 30;

export async function sessionsPage(visit: Visit): Promise<Shown> {
  const { view, client } = visit;
  const { state, sort = 'start:desc' } = view;
  const words = view.search?.match(/(?:[^\s"]|"[^"]*")+/g)?.map((word) => word.replaceAll('"', '')) ?? [];
  const detail = words.filter((word) => /^[^=]+=./.test(word));
  const search = words.filter((word) => !detail.includes(word)).join(' ') || undefined;
  const span = chosenSpan(view);
  const filters = { search, state, sort, ...rangeFlags(span) };
  const byDetail: Record<string, string[]> = {};
  for (const [name, value] of detail.map((word) => word.split(/=(.*)/s)))
    byDetail[`detail.${name}`] = [...(byDetail[`detail.${name}`] ?? []), value];

  const { items: rows, hasMore } = await firstSessions(client, { ...filters, ...byDetail }, rowsWanted(view));
  if (rows.length === 0 && !view.search && !state && !span) return howToSend(visit);
  const grid = { name: 'Sessions', columns: columnsOf(rows, visit), rows, hasMore, sort };
  const { session, overlays, channels } = readView();
  const runs = shownSessionsOf(view);
  const label = `${runs.length > 1 ? 'Compare' : 'Plot'} ${listText(runs)}`;
  const plotted = element('a', { href: hrefOf({ session, overlays, channels }), id: 'compare' }, label);
  return {
    title: hasMore ? `The first ${counted(rows.length, 'session')}` : counted(rows.length, 'session'),
    subject: ['sessions'],
    span,
    hint: rows.length === 0 ? 'No session matches.' : undefined,
    content: [element('p', {}, runs.length > 0 ? plotted : 'Tick sessions to compare them.'), ...gridOf(grid)],
    csv: () => csvOfGrid(grid),
    commands: [{ words: ['sessions'], flags: { ...filters, detail } }],
  };
}

function columnsOf(rows: readonly SessionInfo[], { zone, dataset }: Visit): ScreenColumn<SessionInfo>[] {
  const names = [...new Set(rows.flatMap(({ details }) => Object.keys(details)))].sort().slice(0, MOST_DETAIL_COLUMNS);
  const timeColumn = (name: string, key: 'start' | 'end'): ScreenColumn<SessionInfo> => ({
    name,
    sortKey: key,
    value: (row) => row[key],
    cell: (row) => timeText(row[key], zone),
  });
  return [
    { name: 'Plot', cell: ({ session }) => sessionBox(session, 'tick') },
    {
      name: 'Session',
      sortKey: 'name',
      value: ({ session }) => session,
      cell: ({ session }) => element('a', { href: hrefOf({ session }), id: `session-${session}` }, session),
    },
    timeColumn('Start', 'start'),
    timeColumn('End', 'end'),
    { name: 'Length', className: 'number', cell: (row) => lengthText(extentOf(row).to - 1 - extentOf(row).from) },
    { name: 'Channels', className: 'number', value: ({ channelCount }) => channelCount },
    { name: 'State', value: ({ state }) => state },
    ...names.map((name) => ({
      name,
      sortKey: `details.${name}`,
      value: ({ details }: SessionInfo) => (Object.hasOwn(details, name) ? details[name] : undefined),
    })),
    {
      name: 'Details',
      cell: (row, index) =>
        button('Edit', () => editDetails(row, dataset.name), {
          id: `edit-${index}`,
          ariaLabel: `Edit details of ${row.session}`,
        }),
    },
  ];
}
