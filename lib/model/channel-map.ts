import { getOrAdd } from './collections.js';
import { type Source, sourceKey } from './source.js';

export interface OfChannel {
  readonly source: Source;
  readonly field: string;
}

/** One item for each channel, which the item names itself. */
export class ChannelMap<T extends OfChannel> {
  size = 0;
  private readonly bySource = new Map<string, Map<string, T>>();
  /** A source's fields are mostly looked up one after another, and its key is costly to make. */
  private lastSource: Source | undefined;
  private lastKey = '';

  constructor(items: Iterable<T> = []) {
    for (const item of items) this.set(item);
  }

  get(source: Source, field: string): T | undefined {
    return this.bySource.get(this.keyOf(source))?.get(field);
  }

  hasSource(source: Source): boolean {
    return this.bySource.has(this.keyOf(source));
  }

  set(item: T): void {
    const fields = getOrAdd(this.bySource, this.keyOf(item.source), () => new Map<string, T>());
    if (!fields.has(item.field)) this.size++;
    fields.set(item.field, item);
  }

  delete({ source, field }: OfChannel): void {
    const fields = this.bySource.get(this.keyOf(source));
    if (fields?.delete(field)) this.size--;
    if (fields?.size === 0) this.bySource.delete(this.keyOf(source));
  }

  *[Symbol.iterator](): Generator<T> {
    for (const fields of this.bySource.values()) yield* fields.values();
  }

  private keyOf(source: Source): string {
    if (source !== this.lastSource) [this.lastSource, this.lastKey] = [source, sourceKey(source)];
    return this.lastKey;
  }
}
