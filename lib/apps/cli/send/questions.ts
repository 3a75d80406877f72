// Asking on a terminal about what a file leaves open.
import { createInterface, type Interface } from 'node:readline';
import { type Doubt, flagOf, type Remedy } from '../../../formats/files/doubts.js';
import { InputError, messageOf } from '../../../model/errors.js';
import { note } from '../output.js';
import { placeholderOf, withFlag } from './flags.js';

export function canAsk(): boolean {
  return Boolean(process.stdin.isTTY && process.stderr.isTTY) && !process.env.CI;
}

export class Questions {
  /** So that many files with one doubt are asked about once. Null is "as it is". */
  private readonly answers = new Map<string, Remedy | null>();
  private terminal: { readonly lines: Interface; readonly typed: AsyncIterator<string> } | undefined;

  /** Returns the flag to add, or nothing to go on without. With `isOpen` the file cannot be sent as it is. */
  async ask(
    name: string,
    { text, remedies }: Doubt,
    isOpen: boolean,
    given: readonly Remedy[],
  ): Promise<Remedy | undefined> {
    const key = JSON.stringify([isOpen, remedies]);
    const earlier = this.answers.get(key);
    if (earlier === null || (earlier && !given.includes(earlier))) return earlier ?? undefined;
    const labelOf = ([flag, value]: Remedy): string =>
      value === undefined ? `--${flag} ${placeholderOf(flag)?.toUpperCase() ?? ''}`.trim() : flagOf([flag, value]);
    note(
      [
        `${name}: ${text}`,
        ...remedies.map((remedy, index) => `  ${index + 1}  add ${labelOf(remedy)}`),
        ...(isOpen ? [] : ['  y  send it as it is']),
        '  n  send nothing',
      ].join('\n'),
    );
    for (;;) {
      // Where the input has ended, it goes as in a script.
      const choice = (await this.line('Which? '))?.toLowerCase();
      if (choice === undefined || (!isOpen && /^y(es)?$/.test(choice))) {
        if (!isOpen) this.answers.set(key, null);
        return undefined;
      }
      if (/^(no?|q)$/.test(choice)) throw new InputError('Nothing was sent.');
      const chosen = remedies[Number(choice) - 1];
      const remedy = chosen && (await this.complete(chosen));
      if (!remedy) continue;
      // Each file has a start of its own.
      if (remedy[0] !== 'start') this.answers.set(key, remedy);
      return remedy;
    }
  }

  close(): void {
    this.terminal?.lines.close();
  }

  private async complete(remedy: Remedy): Promise<Remedy | undefined> {
    const [flag, value] = remedy;
    if (value !== undefined || placeholderOf(flag) === undefined) return remedy;
    const typed = await this.line(`--${flag} `);
    try {
      if (typed) withFlag({}, [flag, typed]);
      return typed ? [flag, typed] : undefined;
    } catch (error) {
      note(messageOf(error));
      return undefined;
    }
  }

  private async line(prompt: string): Promise<string | undefined> {
    if (!this.terminal) {
      // The terminal does its own editing, and Ctrl-C ends the command as ever.
      const lines = createInterface({ input: process.stdin, terminal: false });
      this.terminal = { lines, typed: lines[Symbol.asyncIterator]() };
    }
    process.stderr.write(prompt);
    const { done, value } = await this.terminal.typed.next();
    return done ? undefined : value.trim();
  }
}
