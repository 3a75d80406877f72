// A session's details, and the dialog in which they are changed.
import { detailValueOf } from '../../../model/detail-value.js';
import { messageOf } from '../../../model/errors.js';
import type { DetailChanges, DetailValue, SessionInfo } from '../../../model/replies.js';
import { clientOf, forgetReplies } from '../data/api.js';
import { button, byId, type Content, element } from '../dom.js';
import { askForToken, needsToken } from '../sign-in.js';
import { go } from '../view.js';

export function showDetails(session: SessionInfo, dataset: string): Content[] {
  const pairs = [['state', session.state], ...Object.entries(session.details)].map(([name, value]) =>
    element('span', {}, element('small', {}, String(name)), ' ', String(value)),
  );
  const edit = button('Edit details', () => editDetails(session, dataset), { id: 'edit' });
  return [element('p', { className: 'details' }, ...pairs, edit)];
}

/** Text that would be read as something else is put in quotes. */
function textOf(value: DetailValue): string {
  return detailValueOf(String(value)) === value ? String(value) : `"${value}"`;
}

export function editDetails({ session, details }: SessionInfo, dataset: string): void {
  const [dialog, list, problem] = [byId<HTMLDialogElement>('editor'), byId('editor-rows'), byId('editor-problem')];
  const rows: { readonly name: HTMLInputElement; readonly value: HTMLInputElement; readonly given?: DetailValue }[] =
    [];
  const addRow = (key = '', given?: DetailValue): HTMLInputElement => {
    const name = element('input', { value: key, ariaLabel: 'Name', placeholder: 'Name' });
    const value = element('input', {
      defaultValue: given === undefined ? '' : textOf(given),
      ariaLabel: key ? `Value of ${key}` : 'Value',
      placeholder: 'Value',
    });
    rows.push({ name, value, given });
    list.append(name, value);
    return name;
  };
  list.replaceChildren();
  for (const [name, value] of Object.entries(details)) addRow(name, value);
  addRow();
  byId('editor-title').textContent = `Details of ${session}`;
  byId('editor-add').onclick = () => addRow().focus();
  problem.hidden = true;

  // Only what was changed is sent, so that what someone else has set meanwhile stays.
  const changes = (): DetailChanges => {
    const wanted = new Map<string, DetailValue | null>(Object.keys(details).map((name) => [name, null]));
    for (const { name, value, given } of rows) {
      const isUntouched = given !== undefined && value.value === value.defaultValue.replace(/[\r\n]/g, '');
      if (name.value) wanted.set(name.value, isUntouched ? given : detailValueOf(value.value));
    }
    return Object.fromEntries([...wanted].filter(([name, value]) => value !== details[name]));
  };
  const save = async (): Promise<void> => {
    try {
      await clientOf(dataset).label(session, changes());
      dialog.close();
      forgetReplies();
      go({});
    } catch (error) {
      if (needsToken(error) && (await askForToken('Changing details needs the write token'))) return save();
      Object.assign(problem, { hidden: false, textContent: messageOf(error) });
    }
  };
  byId('editor-form').onsubmit = async (event) => {
    event.preventDefault();
    dialog.ariaBusy = 'true';
    await save();
    dialog.ariaBusy = 'false';
  };
  dialog.showModal();
}
