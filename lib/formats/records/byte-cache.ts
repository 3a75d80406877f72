import { fromUtf8 } from '../bytes.js';
import type { Scanner } from './scanner.js';

const SLOTS = 1 << 14;
const PROBES = 4;
const LONGEST_KEY = 512;

interface CachedName<T> {
  readonly key: Uint8Array;
  readonly length: number;
  /** The key again, padded with zeros, to compare four bytes at a time. */
  readonly words: Int32Array;
  readonly lastMask: number;
  readonly value: T;
  /** The entry that was asked for next, last time. Names mostly come in the same order, record after record. */
  next: CachedName<T> | undefined;
}

/** Remembers what a stretch of bytes means, so that a name is decoded and checked once and not once per record. */
export class ByteCache<T> {
  private readonly slots = new Map<number, CachedName<T>>();
  private last: CachedName<T> | undefined;

  constructor(private readonly interpret: (text: string) => T) {}

  /** If the scanner is at the key that came next last time, followed by `terminator`: moves past both, and gives its value. */
  predict(scanner: Scanner, terminator: number): T | undefined {
    const entry = this.last?.next;
    if (entry === undefined) return undefined;
    const { at, view, bytes } = scanner;
    const { words, length, lastMask } = entry;
    if (at + length + 4 > bytes.length || bytes[at + length] !== terminator) return undefined;
    const whole = length >> 2;
    for (let index = 0; index < whole; index++)
      if (view.getInt32(at + 4 * index, true) !== words[index]) return undefined;
    if ((view.getInt32(at + 4 * whole, true) & lastMask) !== words[whole]) return undefined;
    this.last = entry;
    scanner.at = at + length + 1;
    return entry.value;
  }

  get(bytes: Uint8Array, start: number, end: number): T {
    if (end - start > LONGEST_KEY) return this.interpret(fromUtf8(bytes.subarray(start, end)));
    const entry = this.find(bytes, start, end);
    if (this.last) this.last.next = entry;
    this.last = entry;
    return entry.value;
  }

  private find(bytes: Uint8Array, start: number, end: number): CachedName<T> {
    let hash = 0;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
    let slot = hash >>> 2;
    for (let probe = 0; probe < PROBES; probe++, slot++) {
      const entry = this.slots.get(slot);
      if (!entry) break;
      if (entry.key.length === end - start && matches(entry.key, bytes, start)) return entry;
    }
    // A copy, so that the cache does not keep a whole request alive.
    const length = end - start;
    const words = new Int32Array((length >> 2) + 1);
    const key = new Uint8Array(words.buffer, 0, length);
    key.set(bytes.subarray(start, end));
    const entry = {
      key,
      length,
      words,
      lastMask: (1 << (8 * (length & 3))) - 1,
      value: this.interpret(fromUtf8(key)),
      next: undefined,
    };
    if (this.slots.size >= SLOTS) this.slots.clear();
    this.slots.set(slot, entry);
    return entry;
  }
}

function matches(key: Uint8Array, bytes: Uint8Array, start: number): boolean {
  for (let index = 0; index < key.length; index++) if (key[index] !== bytes[start + index]) return false;
  return true;
}
