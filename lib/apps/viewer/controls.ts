// The tabs, and the controls that each stand for one part of the view.

import { sumOf } from '../../model/collections.js';
import { countText } from '../counts.js';
import { clientOf, remembered } from './data/api.js';
import { byId, onceTypingPauses } from './dom.js';
import { fragmentOf, go, hrefOf, readView, type View } from './view.js';

/** Each has the id of its part. */
const SELECTS = [
  'layout',
  'zone',
  'state',
  'stat',
  'by',
  'combine',
  'per',
  'rank',
  'scope',
  'table',
  'reason',
] as const;

export function listenToControls(): void {
  for (const key of SELECTS) {
    const select = byId<HTMLSelectElement>(key);
    select.onchange = () => go({ [key]: select.value, rows: undefined });
  }
  const [dataset, find] = [byId<HTMLSelectElement>('dataset'), byId<HTMLInputElement>('find')];
  dataset.onchange = () =>
    location.assign(fragmentOf({ dataset: dataset.value, page: readView().page, zone: readView().zone }));
  onceTypingPauses(find, () => go({ search: find.value, rows: undefined }, 'replaceState'));
  for (const close of document.querySelectorAll<HTMLElement>('[data-closes]'))
    close.onclick = () => close.closest('dialog')?.close();

  // On a phone the lists fold away, so that the plots come first.
  const wide = matchMedia('(min-width: 761px)');
  const unfold = (): void => void byId('pickers').toggleAttribute('open', wide.matches);
  wide.onchange = unfold;
  unfold();
}

/** At once, and not when the reply has come. */
export function showControls(view: View, page: string): void {
  for (const part of document.querySelectorAll<HTMLElement>('[data-pages]'))
    part.classList.toggle('elsewhere', !part.dataset.pages?.split(' ').includes(page));
  for (const key of SELECTS) {
    const select = byId<HTMLSelectElement>(key);
    const value = view[key] ?? '';
    if ([...select.options].some((option) => option.value === value)) select.value = value;
  }
  const find = byId<HTMLInputElement>('find');
  find.placeholder = page === 'sessions' ? 'Part of a name or detail, or car=44' : 'Session, source or field';
  if (find !== document.activeElement) find.value = view.search ?? '';
  const { session, overlays, channels } = view;
  for (const tab of byId('tabs').querySelectorAll('a')) {
    const tabPage = tab.id.replace('tab-', '');
    tab.href = hrefOf({ page: tabPage === 'plot' ? undefined : tabPage, session, overlays, channels });
    tab.ariaCurrent = tabPage === page ? 'page' : null;
  }
}

/** No page waits for this, or fails with it. */
export async function countSetAside(dataset: string): Promise<void> {
  const status = await remembered(['status', dataset], () => clientOf(dataset).status()).catch(() => undefined);
  const count = sumOf(Object.values(status?.setAside ?? {}), Number);
  if (readView().dataset === dataset) byId('set-aside').textContent = count > 0 ? countText(count) : '';
}
