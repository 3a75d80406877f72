// What every stage does with a platform: paging, and retrying a lost race.
import {
  ConflictError,
  type Context,
  type Item,
  type ItemStore,
  type ObjectStore,
  type QueryOptions,
} from './platform.js';

const ATTEMPTS = 12;

/** How many requests one invocation keeps in flight. */
export const IN_PARALLEL = { concurrency: 8 } as const;
/** How many it keeps in flight where each request and its reply are small. */
export const MANY_AT_ONCE = { concurrency: 32 } as const;

/** `expected` keeps the first page short, where the caller is likely to stop after so many. */
export async function* listKeys(
  objects: ObjectStore,
  prefix: string,
  after?: string,
  expected?: number,
): AsyncGenerator<string> {
  let page: string | undefined;
  do {
    const listed = await objects.list(prefix, { after, page, limit: page === undefined ? expected : undefined });
    yield* listed.items;
    page = listed.next;
  } while (page !== undefined);
}

/** All pages, or the first `limit` items. */
export async function queryAll<T>(store: ItemStore, partition: string, options: QueryOptions = {}): Promise<Item<T>[]> {
  const items: Item<T>[] = [];
  let page: string | undefined;
  do {
    const found = await store.query<T>(partition, {
      ...options,
      page,
      limit: options.limit && options.limit - items.length,
    });
    items.push(...found.items);
    page = found.next;
  } while (page !== undefined && items.length !== options.limit);
  return items;
}

/** Runs `attempt` again, from its first read, whenever one of its conditions fails. */
export async function untilUncontested<T>(attempt: () => Promise<T>): Promise<T> {
  for (let left = ATTEMPTS; ; left--) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof ConflictError) || left === 1) throw error;
    }
  }
}

/**
 * Replaces an item by what `change` makes of it, unless that is nothing, and returns what it holds then.
 * A write can land and still be reported as a conflict, so `change` must recognise its own work.
 */
export function updateItem<T>(
  store: ItemStore,
  partition: string,
  sort: string,
  initial: T,
  change: (value: T, revision: number) => T | undefined,
  expiresAtMs?: number,
): Promise<T> {
  return untilUncontested(async () => {
    const { value = initial, revision = 0 } = (await store.get<T>(partition, sort)) ?? {};
    const changed = change(value, revision);
    if (changed !== undefined) await store.put(partition, sort, changed, { ifRevision: revision, expiresAtMs });
    return changed ?? value;
  });
}

/** Returns what the item holds then: `value`, or that of whoever came first. */
export async function createItem<T>(
  store: ItemStore,
  partition: string,
  sort: string,
  value: T,
  expiresAtMs?: number,
): Promise<T> {
  try {
    await store.put(partition, sort, value, { ifRevision: 0, expiresAtMs });
    return value;
  } catch (error) {
    const first = error instanceof ConflictError && (await store.get<T>(partition, sort));
    if (!first) throw error;
    return first.value;
  }
}

/** The same context, in which `around` makes every call to the platform. */
export function aroundCalls(context: Context, around: (call: () => Promise<unknown>) => Promise<unknown>): Context {
  const wrap = <Call extends (...args: never[]) => unknown>(call: Call, owner: object): Call =>
    (async (...args) => around(async () => call.apply(owner, args))) as Call;
  const service = <Service extends object>(wrapped: Service): Service =>
    new Proxy(wrapped, {
      get(target, name) {
        const member: unknown = Reflect.get(target, name);
        return typeof member === 'function' ? wrap(member as () => unknown, target) : member;
      },
    });
  const { objects, items, inbox, publish, setTimer } = context;
  return {
    ...context,
    objects: service(objects),
    items: service(items),
    inbox: service(inbox),
    publish: wrap(publish, context),
    setTimer: wrap(setTimer, context),
  };
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}
