import { MillraceError } from '../../client/http.js';
import { TOKEN_KEY } from './data/api.js';
import { byId } from './dom.js';

export function needsToken(error: unknown): boolean {
  return error instanceof MillraceError && (error.status === 401 || error.code === 'forbidden');
}

/** Resolves to whether one was given. The token stays in this tab, and never goes into the URL. */
export function askForToken(prompt: string): Promise<boolean> {
  const [dialog, input] = [byId<HTMLDialogElement>('sign-in'), byId<HTMLInputElement>('token')];
  byId('token-prompt').textContent = prompt;
  dialog.returnValue = '';
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem(TOKEN_KEY, input.value.trim());
      input.value = '';
      resolve(dialog.returnValue !== '');
    };
  });
}
