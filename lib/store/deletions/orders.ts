// A deletion is an order, which only the API may write, and a marker that names it. So whoever can write to the inbox
// can still delete nothing. The marker gives it its place among the data, and it acts once in each group.

import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import type { DeletionScope } from '../../model/deletion.js';
import { InputError } from '../../model/errors.js';
import { PARTITIONS } from '../../model/key-names.js';
import { DAY_MS } from '../../model/time/duration.js';
import { createItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';

export interface Order {
  readonly id: string;
  readonly scope: DeletionScope;
  /** A repeat of the request must have this digest. */
  readonly request: string;
}

/** An execution records the cut in which an order has acted in one group. */
export interface Execution {
  readonly cut: number;
  readonly timeMs: number;
}

const ORDER_LIFETIME_MS = 7 * DAY_MS;
/** The record must outlive the order, which would otherwise act again. */
const EXECUTION_LIFETIME_MS = 30 * DAY_MS;

export async function findOrder({ items }: Context, dataset: Dataset, name: string): Promise<Order | undefined> {
  return (await items.get<Order>(PARTITIONS.orders(dataset.name), name))?.value;
}

/** Returns the order that has the name, which is an earlier one if this is a repeat. */
export async function placeOrder(context: Context, dataset: Dataset, name: string, order: Order): Promise<Order> {
  const expiresAtMs = context.now() + ORDER_LIFETIME_MS;
  return checkRepeat(await createItem(context.items, PARTITIONS.orders(dataset.name), name, order, expiresAtMs), order);
}

export function checkRepeat(earlier: Order, { request }: Pick<Order, 'request'>): Order {
  if (earlier.request === request) return earlier;
  throw new InputError('this Idempotency-Key belongs to a delete with other filters: use a new one', 'conflict');
}

export async function findExecution({ items }: Context, group: Group, id: string): Promise<Execution | undefined> {
  return (await items.get<Execution>(PARTITIONS.commands(id), group.id))?.value;
}

export function recordExecution(context: Context, group: Group, id: string, execution: Execution): Promise<void> {
  const expiresAtMs = context.now() + EXECUTION_LIFETIME_MS;
  return context.items.put(PARTITIONS.commands(id), group.id, execution, { expiresAtMs });
}
