import { createInterface } from 'node:readline/promises';
import type { DeleteQuery, SampleQuery } from '../../client/client.js';
import { InputError } from '../../model/errors.js';
import type { DeleteResult } from '../../model/replies.js';
import { counted } from '../counts.js';
import type { Connected } from './connect.js';
import { note, showProgress } from './output.js';

export interface DeleteOptions extends Omit<DeleteQuery, 'tags'> {
  readonly tag?: SampleQuery['tags'];
  readonly yes?: boolean;
}

export async function deleteSamples({ client }: Connected, { tag, yes, ...rest }: DeleteOptions): Promise<void> {
  const query = { ...rest, tags: tag };
  const amountOf = ({ deleted, atLeast }: DeleteResult): string =>
    `${atLeast ? 'at least ' : ''}${counted(deleted, 'sample')} of dataset ${client.dataset}`;
  if (query.dryRun || !yes) {
    const preview = await client.delete({ ...query, dryRun: true }).catch(inFlags);
    if (query.dryRun) return note([`This would delete ${amountOf(preview)}.`, ...derivedLeftIn(preview)].join('\n'));
    if (!process.stdin.isTTY)
      throw new InputError(
        `this would delete ${amountOf(preview)}, for good: add --yes to do so. Nothing was deleted.`,
      );
    if (!(await confirmed([...derivedLeftIn(preview), `Delete ${amountOf(preview)}, for good? [y/N] `].join('\n'))))
      throw new InputError('nothing was deleted.');
  }
  showProgress('Deleting');
  const result = await client.delete(query).catch(inFlags);
  note([...derivedLeftIn(result), `Deleted ${amountOf(result)}.`].join('\n'));
}

function derivedLeftIn({ derivedLeft = [] }: DeleteResult): string[] {
  return derivedLeft.map(
    ({ stream, field }) =>
      `The derived field ${JSON.stringify(field)} of ${JSON.stringify(stream)} is left as it was computed: name it with --field to delete it too.`,
  );
}

/** The API's advice names its parameters. */
function inFlags(error: Error): never {
  error.message = error.message.replace(/\b(force|all)=true\b/g, '--$1').replace(/ (start|end)=(?=\d)/g, ' --$1 ');
  throw error;
}

async function confirmed(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const ended = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  try {
    return /^y(es)?$/i.test((await Promise.race([terminal.question(question).catch(() => ''), ended])).trim());
  } finally {
    terminal.close();
  }
}
