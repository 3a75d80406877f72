import { compareUtf8, getOrAdd } from '../model/collections.js';
import {
  ConflictError,
  type Item,
  type ItemStore,
  type Page,
  type QueryOptions,
  type WriteOptions,
} from './platform.js';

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

/** Items in memory. `persist` makes each change durable before any reader can see it. */
export class MemoryItems implements ItemStore {
  private readonly partitions = new Map<string, Map<string, Change>>();
  /** The sort keys in order, for the partitions that have been queried. */
  private readonly orders = new Map<string, string[]>();
  private readonly writing = new Map<string, Promise<unknown>>();

  constructor(private readonly persist?: (change: Change) => Promise<unknown>) {}

  async get<T>(partition: string, sort: string): Promise<Item<T> | undefined> {
    const stored = this.partitions.get(partition)?.get(sort);
    return stored && itemOf(stored);
  }

  async getMany<T>(partition: string, sorts: readonly string[]): Promise<Item<T>[]> {
    return this.itemsOf(partition, sorts);
  }

  async query<T>(partition: string, { from, to, descending, limit, page }: QueryOptions = {}): Promise<Page<Item<T>>> {
    const sorts = this.sortsOf(partition);
    const after = (sort: string): number => firstWhere(sorts, (other) => compareUtf8(other, sort) > 0);
    const at = (sort: string): number => firstWhere(sorts, (other) => compareUtf8(other, sort) >= 0);
    let start = from === undefined ? 0 : at(from);
    let end = to === undefined ? sorts.length : after(to);
    if (page !== undefined && descending) end = Math.min(end, at(page));
    else if (page !== undefined) start = Math.max(start, after(page));
    const count = Math.max(0, Math.min(end - start, limit ?? sorts.length));
    const chosen = descending ? sorts.slice(end - count, end).reverse() : sorts.slice(start, start + count);
    return { items: this.itemsOf(partition, chosen), next: count < end - start ? chosen.at(-1) : undefined };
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
    const order = this.orders.get(change.partition);
    if (order && items.has(change.sort) === (change.json === undefined)) {
      const position = firstWhere(order, (sort) => compareUtf8(sort, change.sort) >= 0);
      if (change.json === undefined) order.splice(position, 1);
      else order.splice(position, 0, change.sort);
    }
    if (change.json === undefined) items.delete(change.sort);
    else items.set(change.sort, change);
    if (items.size > 0) return;
    this.partitions.delete(change.partition);
    this.orders.delete(change.partition);
  }

  /** Drops what has expired, and returns the rest. */
  liveItems(nowMs: number): Change[] {
    const all = [...this.partitions.values()].flatMap((items) => [...items.values()]);
    const hasExpired = ({ expiresAtMs }: Change): boolean => expiresAtMs !== undefined && expiresAtMs < nowMs;
    for (const item of all.filter(hasExpired)) this.apply({ ...item, json: undefined });
    return all.filter((item) => !hasExpired(item));
  }

  private itemsOf<T>(partition: string, sorts: readonly string[]): Item<T>[] {
    return sorts.flatMap((sort) => this.partitions.get(partition)?.get(sort) ?? []).map(itemOf<T>);
  }

  private sortsOf(partition: string): readonly string[] {
    const items = this.partitions.get(partition);
    return items ? getOrAdd(this.orders, partition, () => [...items.keys()].sort(compareUtf8)) : [];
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

/** By bisection: `holds` must be false up to some place, and true from there on. */
function firstWhere(sorts: readonly string[], holds: (sort: string) => boolean): number {
  let [low, high] = [0, sorts.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(sorts[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
