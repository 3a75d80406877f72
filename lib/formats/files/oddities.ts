import { getOrAdd } from '../../model/collections.js';
import type { Doubt, Remedy } from './doubts.js';

interface Oddity {
  count: number;
  readonly describe: (count: string) => string;
  readonly remedies: readonly Remedy[];
}

/** Counts what is odd about a file, keeping the first example of each kind. */
export class Oddities {
  private readonly found = new Map<string, Oddity>();

  /** With remedies it is a doubt, which a terminal asks about. */
  note(kind: string, describe: (count: string) => string, remedies: readonly Remedy[] = []): void {
    getOrAdd(this.found, kind, () => ({ count: 0, describe, remedies })).count++;
  }

  add({ text, remedies }: Doubt): void {
    this.note(text, () => text, remedies);
  }

  list(): Doubt[] {
    return [...this.found.values()].map(({ count, describe, remedies }) => ({
      text: describe(count.toLocaleString('en-US')),
      remedies,
    }));
  }
}
