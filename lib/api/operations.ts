// Waiting for what the pipeline does in its own time. A request that runs out of time answers 202, with a name to ask by.

import { groupsOf } from '../model/config/lookup.js';
import { InputError, NotFoundError, quote } from '../model/errors.js';
import { findOrder, type Order } from '../store/deletions/orders.js';
import { derivedLeftBy, outcomeOfOrder } from '../store/deletions/preview.js';
import type { Command } from '../store/inbox/markers.js';
import type { Ledger } from '../store/ledgers/ledger.js';
import { hasSettled, isCompacted } from '../store/ledgers/ledger.js';
import { outcomeOf, RESULT_LIFETIME_MS, sendCommand, type Ticket } from '../store/progress/commands.js';
import { datasetOf } from './parameters.js';
import { json } from './replies.js';
import * as schemas from './reply-schemas.js';
import { ANSWER_WITHIN_MS, type Call, type Reply } from './route.js';

/** For the replies of a route that waits. */
export const UNDER_WAY: Record<202, Reply> = {
  202: { description: 'Still under way: GET the Location until it answers 200', json: schemas.OperationUnderWay },
};

/** The name of a compaction starts with this, since it waits for more than other commands do. */
const COMPACTING = 'compact.';

/** Asks until there is an answer, or no time left. */
async function poll<T>(
  { context, isOutOfTime }: Pick<Call, 'context' | 'isOutOfTime'>,
  ask: () => Promise<T | undefined>,
): Promise<T | undefined> {
  for (const startMs = context.now(); !isOutOfTime(); ) {
    const answer = await ask();
    if (answer !== undefined) return answer;
    await context.sleep(Math.min(500, 2 + (context.now() - startMs) / 50));
  }
  return undefined;
}

/** Flushes, and waits for the archive for up to three quarters of a request's time. Returns whether that was enough. */
export async function catchUp(call: Call, sessions: readonly string[] | undefined): Promise<boolean> {
  const { context } = call;
  const endMs = context.now() + ANSWER_WITHIN_MS * 0.75;
  const ticket = await sendCommand(context, datasetOf(call), 'flush', sessions);
  const isOutOfTime = (): boolean => context.now() >= endMs;
  return (await poll({ context, isOutOfTime }, () => outcomeOf(context, ticket, isArchived))) !== undefined;
}

function isArchived({ archivedCut, purge }: Ledger, cut: number): boolean {
  return archivedCut >= cut && !purge;
}

export async function sendAndAwait(
  call: Call,
  action: Command['action'],
  sessions: readonly string[] | undefined,
): Promise<Response> {
  const sentMs = call.context.now();
  const ticket = await sendCommand(call.context, datasetOf(call), action, sessions);
  // The name holds all that a later request needs, so nothing is stored for it.
  const groups = ticket.groups.reduce((bits, { index }) => bits | (1n << BigInt(index)), 0n);
  return awaitCommand(
    call,
    ticket,
    `${action === 'compact' ? COMPACTING : ''}${sentMs}.${groups}.${ticket.id}`,
    sessions?.[0],
  );
}

/** A later request for the outcome no longer knows the `session`. */
async function awaitCommand(call: Call, ticket: Ticket, name: string, session?: string): Promise<Response> {
  const outcome = await poll(call, () =>
    outcomeOf(call.context, ticket, name.startsWith(COMPACTING) ? isCompacted : hasSettled),
  );
  if (outcome === 'unknown_session')
    throw new NotFoundError(
      `dataset ${call.path.dataset} has no ${session ? `session ${quote(session)}` : 'such session'}`,
    );
  if (outcome === 'samples_pending')
    throw new InputError(
      'the session has samples that are uncut or held back: flush it with all=true first',
      'conflict',
    );
  return outcome === 'done' ? json({ done: true }) : underWay(call, name);
}

export async function awaitOrder(call: Call, order: Order, orderName: string): Promise<Response> {
  const dataset = datasetOf(call);
  const deleted = await poll(call, () => outcomeOfOrder(call.context, dataset, order));
  if (deleted === undefined) return underWay(call, `delete.${orderName}`);
  return json({ done: true, deleted, derivedLeft: derivedLeftBy(dataset, order.scope) });
}

function underWay({ baseUrl, path }: Call, name: string): Response {
  const location = `${baseUrl}/v1/datasets/${path.dataset}/operations/${name}`;
  return json({ done: false, operation: name, location }, 202, { Location: location });
}

export async function awaitOperation(call: Call): Promise<Response> {
  const { context, path } = call;
  const [, orderName] = /^delete\.(\w{1,64})$/.exec(path.operation) ?? [];
  const order = orderName && (await findOrder(context, datasetOf(call), orderName));
  if (order) return awaitOrder(call, order, orderName);
  const [, sentMs, bits, id] = /^(?:compact\.)?(\d+)\.(\d{1,20})\.([\w-]{1,64})$/.exec(path.operation) ?? [];
  if (!id || Number(sentMs) < context.now() - RESULT_LIFETIME_MS)
    throw new NotFoundError('there is no such operation; they are kept for a day');
  const groups = groupsOf(datasetOf(call)).filter(({ index }) => (BigInt(bits) >> BigInt(index)) & 1n);
  return awaitCommand(call, { id, groups }, path.operation);
}
