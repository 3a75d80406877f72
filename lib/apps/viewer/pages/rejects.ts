// What was set aside, with its reasons.

import { toJson } from '../../../formats/json-output.js';
import type { Reject } from '../../../model/replies.js';
import { countText } from '../../counts.js';
import { firstItems } from '../data/api.js';
import { type Choice, element, fillSelect } from '../dom.js';
import { timeText } from '../wording.js';
import { csvOfGrid, gridOf, rowsWanted, type ScreenColumn } from './grid.js';
import type { Shown, Visit } from './page.js';

const LONGEST_SHOWN_RECORD = 300;

function recordOf({ record, base64, session, stream, tags, time, fields }: Reject): string {
  return record ?? base64 ?? toJson({ session, stream, tags, time, fields });
}

export async function rejectsPage({ view, client, zone }: Visit): Promise<Shown> {
  const { reason } = view;
  const [{ setAside }, { items: rows, hasMore }] = await Promise.all([
    client.status(),
    firstItems<Reject>(client, 'rejects', { reason }, rowsWanted(view)),
  ]);
  const reasons = Object.entries(setAside).map(([name, count]): Choice => [name, `${name} (${countText(count)})`]);
  fillSelect('reason', [['', 'All'], ...reasons], reason);
  const columns: ScreenColumn<Reject>[] = [
    { name: 'Reason', value: (row) => row.reason },
    { name: 'Why', className: 'prose', value: ({ message }) => message },
    {
      name: 'Record',
      className: 'prose',
      value: recordOf,
      cell: (row) => element('code', {}, recordOf(row).slice(0, LONGEST_SHOWN_RECORD)),
    },
    {
      name: 'Set aside at',
      value: ({ setAsideAt }) => setAsideAt,
      cell: ({ setAsideAt }) => timeText(setAsideAt, zone),
    },
  ];
  const grid = { name: 'Set aside', columns, rows, hasMore };
  return {
    title: 'Set aside',
    subject: ['set-aside', reason ?? ''],
    hint:
      rows.length > 0 ? 'Once its cause is mended, millrace replay sends a record again.' : 'Nothing was set aside.',
    content: gridOf(grid),
    csv: () => csvOfGrid(grid),
    commands: [{ words: ['rejects'], flags: { reason } }],
  };
}
