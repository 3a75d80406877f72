import { renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { concatBytes, fromUtf8, toUtf8 } from '../../formats/bytes.js';
import { type Change, MemoryItems } from '../memory-items.js';
import { syncFolder, writeDurably } from './files.js';
import { frameEntry, Journal } from './journal.js';
import type { Reserve } from './reserve.js';

const SLACK_BYTES = 4 * 1024 * 1024;

/** The items live in memory, and every change is in a journal before anyone sees it. */
export class JournaledItems {
  readonly items: MemoryItems = new MemoryItems((change) => this.persist(change));
  private journal: Journal;
  private compactedSize = 0;
  private compacting: Promise<void> | undefined;

  constructor(
    private readonly path: string,
    private readonly reserve: Reserve,
  ) {
    this.journal = new Journal(path, ({ bytes }) => this.items.apply(JSON.parse(fromUtf8(bytes))));
  }

  /** Rewrites the journal with only the live items, if it has grown enough for that to pay. */
  async compact(): Promise<void> {
    if (this.compacting || this.journal.size < 2 * this.compactedSize + SLACK_BYTES) return;
    this.compacting = this.rewrite().finally(() => {
      this.compacting = undefined;
    });
    await this.compacting;
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.compacting]);
    await this.journal.close();
  }

  private async persist(change: Change): Promise<void> {
    while (this.compacting) await Promise.allSettled([this.compacting]);
    await this.reserve.lendTo(() => this.journal.append(encodeChange(change)));
  }

  private async rewrite(): Promise<void> {
    // Changes already on their way to the old journal must reach memory before it is copied.
    do await setImmediate();
    while (this.journal.isWriting);
    const draft = `${this.path}.new`;
    try {
      await writeDurably(
        draft,
        concatBytes(this.items.liveItems(Date.now()).map((item) => frameEntry(encodeChange(item)))),
      );
    } catch (error) {
      rmSync(draft, { force: true });
      throw error;
    }
    await this.journal.close();
    renameSync(draft, this.path);
    this.journal = new Journal(this.path);
    this.compactedSize = this.journal.size;
    await syncFolder(dirname(this.path));
  }
}

function encodeChange(change: Change): Uint8Array {
  return toUtf8(JSON.stringify(change));
}
