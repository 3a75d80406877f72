// The buttons that download or copy what is on screen.
import type { Board } from '../charts/board.js';
import { apiUrl } from '../data/api.js';
import { byId, element } from '../dom.js';
import type { Shown, Visit } from '../pages/page.js';
import { clockText } from '../wording.js';
import { commandText } from './command.js';
import { fileName } from './file-name.js';
import { pictureOf } from './picture.js';

export function offerToTakeAway(shown: Shown | undefined, visit: Visit | undefined, board: Board): void {
  const [csv, picture, command] = ['download', 'picture', 'command'].map(byId<HTMLButtonElement>);
  csv.disabled = !shown?.csv;
  picture.disabled = !shown?.figures?.length;
  command.disabled = !shown?.commands?.length;
  byId('link').onclick = () => copy('Link', location.href);
  if (!shown || !visit) return;
  const { span, subject = [], commands = [] } = shown;
  const start = span ? clockText(span.from, visit.zone).slice(0, 19).replaceAll(':', '') : '';
  const nameWith = (extension: string): string => fileName([visit.dataset.name, ...subject, start], extension);
  csv.onclick = () => save(new Blob([shown.csv?.() ?? ''], { type: 'text/csv' }), nameWith('csv'));
  picture.onclick = async () => {
    const file = await pictureOf(shown.title, byId('range').textContent ?? '', board.drawn);
    if (file) save(file, nameWith('png'));
  };
  const shared = { format: 'csv', dataset: visit.dataset.name, url: apiUrl() };
  command.onclick = () => copy('Command', commands.map((each) => commandText(each, shared)).join('\n'));
}

function save(file: Blob, name: string): void {
  const link = element('a', { href: URL.createObjectURL(file), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

/** The text is shown too, since a browser may refuse the clipboard. */
async function copy(what: string, text: string): Promise<void> {
  const box = byId<HTMLTextAreaElement>('copied-text');
  box.value = text;
  byId('copied-title').textContent = what;
  byId<HTMLDialogElement>('copied').showModal();
  box.select();
  try {
    await navigator.clipboard.writeText(text);
    byId('copied-title').textContent = `${what} copied`;
  } catch {
    byId('copied-title').textContent = `${what}: copy it from here`;
  }
}
