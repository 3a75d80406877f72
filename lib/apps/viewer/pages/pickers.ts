// The lists beside the plots, in which sessions and channels are chosen.

import { groupBy } from '../../../model/collections.js';
import { messageOf } from '../../../model/errors.js';
import type { ChannelInfo, SessionInfo } from '../../../model/replies.js';
import { counted } from '../../counts.js';
import { clientOf, firstSessions } from '../data/api.js';
import { drawnKindOf } from '../data/trace.js';
import { byId, element, onceTypingPauses, refill } from '../dom.js';
import { go, hrefOf, readView } from '../view.js';
import { matcherOf, sourceText, withUnits } from '../wording.js';
import { setPlotted, shownSessionsOf } from './runs.js';

const MOST_LISTED_SESSIONS = 50;
const MOST_LISTED_CHANNELS = 300;

let sessions: { readonly dataset?: string; readonly items: readonly SessionInfo[]; readonly remark?: string } = {
  items: [],
};
let searched: string | undefined;
let revealed: string | undefined;
let channels: readonly ChannelInfo[] = [];
let searchTexts: readonly string[] = [];

export function listenToPickers(): void {
  onceTypingPauses(byId('session-search'), searchSessions);
  byId('search').oninput = () => showChannels(channels);
  byId('clear').onclick = () => go({ channels: [] });
}

export function forgetSessionSearch(): void {
  searched = undefined;
}

/** Apart from the plots, which need not wait for it. The server searches, so only one page is ever read. */
export async function searchSessions(): Promise<void> {
  const { dataset } = readView();
  const search = byId<HTMLInputElement>('session-search').value.trim() || undefined;
  const key = JSON.stringify([dataset, search]);
  if (dataset !== sessions.dataset) sessions = { dataset, items: [] };
  showSessions();
  if (key === searched) return;
  searched = key;
  const found = await firstSessions(clientOf(dataset), { search, sort: 'start:desc' }, MOST_LISTED_SESSIONS).then(
    ({ items, hasMore }) => ({
      items,
      remark: hasMore ? 'Search to find older ones.' : items.length === 0 ? 'None found.' : undefined,
    }),
    (error) => ({ items: [], remark: messageOf(error) }),
  );
  if (key !== searched) return;
  sessions = { dataset, ...found };
  showSessions();
}

/** A box that adds the session to the plots. */
export function sessionBox(name: string, prefix: string): HTMLInputElement {
  const view = readView();
  const runs = shownSessionsOf(view);
  const box = element('input', {
    type: 'checkbox',
    id: `${prefix}-${name}`,
    ariaLabel: `Plot ${name}`,
    title: 'Tick several to compare them',
    checked: runs.includes(name),
    // Beside the plots there is always one.
    disabled: !view.page && runs.length === 1 && runs[0] === name,
    onchange: () => setPlotted(name, box.checked),
  });
  return box;
}

function showSessions(): void {
  const found = sessions.items.map(({ session }) => session);
  const runs = shownSessionsOf(readView());
  const names = [...runs.filter((name) => !found.includes(name)), ...found];
  const linkTo = (session: string): Node => element('a', { href: hrefOf({ session }), id: `open-${session}` }, session);
  const rows = names.map((session) => element('div', {}, sessionBox(session, 'pick'), linkTo(session)));
  refill(byId('sessions'), [...rows, element('small', {}, sessions.remark ?? '')]);
  const key = JSON.stringify([runs[0], found]);
  // Only when either is new, so that the list stays where someone has scrolled it.
  if (key !== revealed) reveal(byId('sessions'), rows[names.indexOf(runs[0])]);
  revealed = key;
}

/** Scrolls the list alone, where `scrollIntoView` would move the page too. */
function reveal(list: HTMLElement, row?: HTMLElement): void {
  if (!row) return;
  const [frame, rowBox] = [list.getBoundingClientRect(), row.getBoundingClientRect()];
  if (rowBox.top < frame.top || rowBox.bottom > frame.bottom)
    list.scrollTop += rowBox.top - frame.top - frame.height / 2;
}

export function showChannels(all: readonly ChannelInfo[]): void {
  if (all !== channels)
    searchTexts = all.map((each) => `${sourceText(each)} ${each.field} ${each.description ?? ''} ${each.units ?? ''}`);
  channels = all;
  const chosen = new Set(readView().channels);
  const search = byId<HTMLInputElement>('search').value;
  const matches = matcherOf(search);
  const matching = search ? all.filter((_, index) => matches(searchTexts[index])) : all;
  const listed = matching.filter(({ id }, index) => index < MOST_LISTED_CHANNELS || chosen.has(id));
  const groups = [...groupBy(listed, sourceText)].map(([source, ofSource]) =>
    element('fieldset', {}, element('legend', {}, source), ...ofSource.map((each) => rowOf(each, chosen.has(each.id)))),
  );
  const unlisted = matching.length - listed.length;
  const ifAllListed = search && listed.length === 0 ? 'None found.' : '';
  const remark = unlisted > 0 ? `Search to find ${counted(unlisted, 'more channel')}.` : ifAllListed;
  refill(byId('channels'), [...groups, element('small', {}, remark)]);
}

function rowOf(channel: ChannelInfo, checked: boolean): HTMLElement {
  const { id, field, units } = channel;
  const onchange = (): void => {
    const others = (readView().channels ?? []).filter((other) => other !== id);
    go({ channels: box.checked ? [...others, id] : others });
  };
  const box = element('input', { type: 'checkbox', id: `channel-${id}`, checked, onchange });
  const kind = drawnKindOf(channel);
  const remark = kind !== 'number' ? kind : units && withUnits(field, units) !== field ? units : '';
  return element('label', {}, box, element('span', {}, field, ' ', element('small', {}, remark)));
}
