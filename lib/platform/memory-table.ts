import { getOrAdd } from '../model/collections.js';
import { compareUtf8 } from './operations.js';
import { ConflictError, type Item, type Page, type QueryOptions, type Table, type WriteOptions } from './platform.js';

/** One item, or without `json` its deletion. */
export interface Change {
  readonly partition: string;
  readonly sort: string;
  readonly revision: number;
  readonly json?: string;
  readonly expiresAtMs?: number;
}

/** As DynamoDB has it, so that what works here works there. */
const ITEM_BYTES = 400 * 1024;

/** A table in memory. `persist` makes each change durable before any reader can see it. */
export class MemoryTable implements Table {
  private readonly partitions = new Map<string, Map<string, Change>>();
  private readonly writing = new Map<string, Promise<unknown>>();

  constructor(private readonly persist?: (change: Change) => Promise<unknown>) {}

  async get<T>(partition: string, sort: string): Promise<Item<T> | undefined> {
    const stored = this.partitions.get(partition)?.get(sort);
    return stored && itemOf(stored);
  }

  async getMany<T>(partition: string, sorts: readonly string[]): Promise<Item<T>[]> {
    return sorts.flatMap((sort) => this.partitions.get(partition)?.get(sort) ?? []).map(itemOf<T>);
  }

  async query<T>(partition: string, { from, to, descending, limit, page }: QueryOptions = {}): Promise<Page<Item<T>>> {
    const direction = descending ? -1 : 1;
    const matching = [...(this.partitions.get(partition)?.values() ?? [])]
      .filter(
        ({ sort }) =>
          (from === undefined || compareUtf8(sort, from) >= 0) && (to === undefined || compareUtf8(sort, to) <= 0),
      )
      .filter(({ sort }) => page === undefined || compareUtf8(sort, page) * direction > 0)
      .sort((a, b) => compareUtf8(a.sort, b.sort) * direction);
    const items = matching.slice(0, limit).map(itemOf<T>);
    return { items, next: items.length < matching.length ? items.at(-1)?.sort : undefined };
  }

  put<T>(partition: string, sort: string, value: T, { ifRevision, expiresAtMs }: WriteOptions = {}): Promise<void> {
    return this.write(
      { partition, sort, revision: (ifRevision ?? 0) + 1, json: JSON.stringify(value), expiresAtMs },
      ifRevision,
    );
  }

  delete(partition: string, sort: string): Promise<void> {
    return this.write({ partition, sort, revision: 0 });
  }

  apply(change: Change): void {
    const items = getOrAdd(this.partitions, change.partition, () => new Map<string, Change>());
    if (change.json === undefined) items.delete(change.sort);
    else items.set(change.sort, change);
    if (items.size === 0) this.partitions.delete(change.partition);
  }

  /** Drops what has expired, and returns the rest. */
  liveItems(nowMs: number): Change[] {
    const all = [...this.partitions.values()].flatMap((items) => [...items.values()]);
    const hasExpired = ({ expiresAtMs }: Change): boolean => expiresAtMs !== undefined && expiresAtMs < nowMs;
    for (const item of all.filter(hasExpired)) this.apply({ ...item, json: undefined });
    return all.filter((item) => !hasExpired(item));
  }

  private async write(change: Change, ifRevision?: number): Promise<void> {
    const { partition, sort, json } = change;
    const key = `${partition}\n${sort}`;
    while (this.writing.has(key)) await this.writing.get(key);
    if (json && json.length > ITEM_BYTES) throw new Error(`Item ${partition} ${sort} is over 400 KB`);
    if (ifRevision !== undefined && (this.partitions.get(partition)?.get(sort)?.revision ?? 0) !== ifRevision) {
      throw new ConflictError(`Item ${partition} ${sort} has changed`);
    }
    const persisted = this.persist?.(change);
    try {
      if (persisted) {
        this.writing.set(key, Promise.allSettled([persisted]));
        await persisted;
      }
      this.apply(change);
    } finally {
      this.writing.delete(key);
    }
  }
}

function itemOf<T>({ sort, revision, json }: Change): Item<T> {
  return { sort, revision, value: JSON.parse(json as string) };
}
