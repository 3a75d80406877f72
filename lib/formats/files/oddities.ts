import { getOrAdd } from '../../model/collections.js';

/** Counts what is odd about a file, keeping the first example of each kind. */
export class Oddities {
  private readonly found = new Map<string, { count: number; describe: (count: string) => string }>();

  note(kind: string, describe: (count: string) => string): void {
    getOrAdd(this.found, kind, () => ({ count: 0, describe })).count++;
  }

  list(): string[] {
    return [...this.found.values()].map(({ count, describe }) => describe(count.toLocaleString('en-US')));
  }
}
