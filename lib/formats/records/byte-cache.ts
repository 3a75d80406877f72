import { fromUtf8 } from '../bytes.js';

const SLOTS = 1 << 14;
const PROBES = 4;
const LONGEST_KEY = 512;

interface Entry<T> {
  readonly key: Uint8Array;
  readonly value: T;
  /** The entry that was asked for next, last time. Names mostly come in the same order, record after record. */
  next?: Entry<T>;
}

/** Remembers what a stretch of bytes means, so that a name is decoded and checked once and not once per record. */
export class ByteCache<T> {
  private readonly slots = new Map<number, Entry<T>>();
  private last: Entry<T> | undefined;
  /** Where the key that `predict` matched ends. */
  end = 0;

  constructor(private readonly interpret: (text: string) => T) {}

  /** The value, if the bytes at `start` are the key that came next last time, followed by `terminator`. */
  predict(bytes: Uint8Array, start: number, terminator: number): T | undefined {
    const entry = this.last?.next;
    if (!entry) return undefined;
    const end = start + entry.key.length;
    if (bytes[end] !== terminator || !matches(entry.key, bytes, start)) return undefined;
    this.last = entry;
    this.end = end;
    return entry.value;
  }

  get(bytes: Uint8Array, start: number, end: number): T {
    if (end - start > LONGEST_KEY) return this.interpret(fromUtf8(bytes.subarray(start, end)));
    const entry = this.find(bytes, start, end);
    if (this.last) this.last.next = entry;
    this.last = entry;
    return entry.value;
  }

  private find(bytes: Uint8Array, start: number, end: number): Entry<T> {
    let hash = 0;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
    let slot = hash >>> 2;
    for (let probe = 0; probe < PROBES; probe++, slot++) {
      const entry = this.slots.get(slot);
      if (!entry) break;
      if (entry.key.length === end - start && matches(entry.key, bytes, start)) return entry;
    }
    // A copy, so that the cache does not keep a whole request alive.
    const key = new Uint8Array(bytes.subarray(start, end));
    const entry = { key, value: this.interpret(fromUtf8(key)) };
    if (this.slots.size >= SLOTS) this.slots.clear();
    this.slots.set(slot, entry);
    return entry;
  }
}

function matches(key: Uint8Array, bytes: Uint8Array, start: number): boolean {
  for (let index = 0; index < key.length; index++) if (key[index] !== bytes[start + index]) return false;
  return true;
}
