// What one process remembers of the bucket between requests. Whoever uses an entry must know that it is current:
// its key names something that never changes, or the entry carries an ETag to check.
import { LRUCache } from 'lru-cache';

const USUAL_BYTES = 48 * 1024 * 1024;

export class Cache {
  private readonly entries: LRUCache<string, object>;

  constructor(mostBytes: number = USUAL_BYTES) {
    this.entries = new LRUCache({ maxSize: mostBytes });
  }

  get<T>(key: string): T | undefined {
    return this.entries.get(key) as T | undefined;
  }

  /** `bytes` is roughly the memory that the value takes. */
  set<T extends object>(key: string, value: T, bytes: number): T {
    this.entries.set(key, value, { size: Math.ceil(bytes) + key.length });
    return value;
  }

  delete(key: string): void {
    this.entries.delete(key);
  }
}
