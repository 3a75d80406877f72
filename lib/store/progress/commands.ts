// Sending a flush, close or reset, and learning what became of it.
import pMap from 'p-map';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { PARTITIONS } from '../../model/key-names.js';
import { DAY_MS } from '../../model/time/duration.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { type Command, type CommandResult, groupsOfCommand, type Outcome, sendMarker } from '../inbox/markers.js';
import { hasSettled, readLedger } from '../ledgers/ledger.js';

/** A caller needs a ticket to ask what became of a command. */
export interface Ticket {
  readonly id: string;
  readonly groups: readonly Group[];
}

export const RESULT_LIFETIME_MS = DAY_MS;

export async function sendCommand(
  context: Context,
  dataset: Dataset,
  action: Command['action'],
  sessions?: readonly string[],
  order?: string,
): Promise<Ticket> {
  const id = context.newId();
  const shards = (await context.inbox.shards()).filter((shard) => shard.isOpen);
  const command = { id, action, dataset: dataset.name, sessions, order, copies: shards.length };
  await pMap(shards, (shard, copy) => sendMarker(context, shard, { command: { ...command, copy } }), IN_PARALLEL);
  // A second round takes the frontier past the last copy, which spares waiting for a timer.
  if (shards.length > 1) await pMap(shards, (shard) => sendMarker(context, shard, {}), IN_PARALLEL);
  return { id, groups: groupsOfCommand(dataset, command) };
}

export async function recordResults(
  context: Context,
  group: Group,
  cut: number,
  results: readonly CommandResult[],
): Promise<void> {
  const expiresAtMs = context.now() + RESULT_LIFETIME_MS;
  await pMap(
    results,
    ({ id, outcome }) => context.items.put(PARTITIONS.commands(id), group.id, { cut, outcome }, { expiresAtMs }),
    IN_PARALLEL,
  );
}

/** There is no outcome until the command has acted in every group, and all that it cut can be read. */
export async function outcomeOf(
  context: Context,
  { id, groups }: Ticket,
  isThrough = hasSettled,
): Promise<Outcome | undefined> {
  for (const group of groups) {
    const result = (await context.items.get<{ cut: number; outcome: Outcome }>(PARTITIONS.commands(id), group.id))
      ?.value;
    if (result?.outcome !== 'done') return result?.outcome;
    if (!isThrough((await readLedger(context, group)).ledger, result.cut)) return undefined;
  }
  return 'done';
}
