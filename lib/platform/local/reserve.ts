// Room that a data folder holds on a disk that is filling up. Deleting takes room before it gives any back.
import { randomBytes } from 'node:crypto';
import { appendFileSync, closeSync, openSync, rmSync, statfsSync, statSync, truncateSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import type { ObjectStore } from '../platform.js';
import { ifExists, isDiskFull, readAt } from './files.js';

const MIB = 1024 * 1024;
/** A disk with this much free needs no reserve, and with twice as much it gets the room back. */
export const ROOMY_BYTES = 1024 * MIB;
const MOST_BYTES = 128 * MIB;
const SHARE_OF_ROOM = 0.25;
const STEP_BYTES = 16 * 1024;
/** The file starts with the size that it has when nothing is lent, which has to outlast a crash. */
const HEADER_BYTES = 4;

/** A file that shrinks for writes which would otherwise fail. Any thread may borrow from it, and one refills it. */
export class Reserve {
  private readonly path: string;

  constructor(private readonly root: string) {
    this.path = join(root, 'reserve');
  }

  /** Takes back what was lent, if all of that is free. Returns the room beside the whole reserve, which may be negative. */
  refill(): number {
    const { bavail, bsize, blocks } = statfsSync(this.root);
    // Some network file systems report no size at all.
    const free = blocks > 0 ? bavail * bsize : Number.POSITIVE_INFINITY;
    const held = this.heldBytes();
    if (held > 0 && free > 2 * ROOMY_BYTES) rmSync(this.path);
    if (free >= ROOMY_BYTES) return free;
    const share = Math.floor((SHARE_OF_ROOM * (free + held)) / STEP_BYTES) * STEP_BYTES;
    const whole = Math.max(this.wholeBytes(), Math.min(MOST_BYTES, share));
    const spare = free + held - whole;
    try {
      if (held < whole && spare >= 0) this.growTo(whole);
      return spare;
    } catch (error) {
      if (isDiskFull(error)) return -1;
      throw error;
    }
  }

  /** Repeats a write that finds the disk full, with more room each time. It leaves `keptShare` of the reserve to others. */
  async lendTo<T>(write: () => Promise<T>, keptShare = 0): Promise<T> {
    for (let bytes = STEP_BYTES; ; bytes *= 2) {
      try {
        return await write();
      } catch (error) {
        if (!isDiskFull(error)) throw error;
        const [held, kept] = [this.heldBytes(), Math.max(HEADER_BYTES, Math.ceil(keptShare * this.wholeBytes()))];
        if (held <= kept) throw error;
        truncateSync(this.path, Math.max(kept, held - bytes));
      }
    }
  }

  lendingTo(objects: ObjectStore, keptShare = 0): ObjectStore {
    return {
      get: objects.get.bind(objects),
      list: objects.list.bind(objects),
      delete: objects.delete.bind(objects),
      put: (...args) => this.lendTo(() => objects.put(...args), keptShare),
    };
  }

  private heldBytes(): number {
    return statSync(this.path, { throwIfNoEntry: false })?.size ?? 0;
  }

  private wholeBytes(): number {
    const descriptor = ifExists(() => openSync(this.path, 'r'));
    if (descriptor === undefined) return 0;
    try {
      const header = Buffer.from(readAt(descriptor, 0, HEADER_BYTES));
      return header.length === HEADER_BYTES ? Math.min(MOST_BYTES, header.readUInt32LE()) : 0;
    } finally {
      closeSync(descriptor);
    }
  }

  private growTo(whole: number): void {
    const header = Buffer.alloc(HEADER_BYTES);
    header.writeUInt32LE(whole);
    const descriptor = ifExists(() => openSync(this.path, 'r+')) ?? openSync(this.path, 'w');
    try {
      writeSync(descriptor, header);
    } finally {
      closeSync(descriptor);
    }
    // Zeros would take no room on a file system that compresses.
    for (let left = whole - this.heldBytes(); left > 0; left -= MIB)
      appendFileSync(this.path, randomBytes(Math.min(left, MIB)));
  }
}
