import { groupsOf } from '../../model/config/lookup.js';
import { InputError, NotFoundError } from '../../model/errors.js';
import { checkName } from '../../model/source.js';
import { outcomeOf, RESULT_LIFETIME_MS, sendCommand, type Ticket } from '../../store/inbox/commands.js';
import type { Command } from '../../store/inbox/markers.js';
import { datasetOf, SESSION_FILTER, SESSION_NAME, sessionNameOf } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { flag } from '../query-string.js';
import { json } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, READ, type Route, route, WRITE } from '../route.js';

const REPLIES = {
  200: { description: 'All that was cut can be read in every level and table', json: schemas.OperationDone },
  202: { description: 'Still under way: GET the Location until it answers 200', json: schemas.OperationUnderWay },
};

async function sendAndAwait(
  call: Call,
  action: Command['action'],
  sessions: readonly string[] | undefined,
): Promise<Response> {
  const sentMs = call.context.now();
  const ticket = await sendCommand(
    call.context,
    datasetOf(call),
    action,
    sessions?.map((name) => checkName(name, 'session')),
  );
  // The name holds all that a later request needs, so nothing is stored for it.
  const groups = ticket.groups.reduce((bits, { index }) => bits | (1n << BigInt(index)), 0n);
  return awaitOutcome(call, ticket, `${sentMs}.${groups}.${ticket.id}`);
}

async function awaitOutcome(call: Call, ticket: Ticket, name: string): Promise<Response> {
  const { context } = call;
  for (const startMs = context.now(); !call.isOutOfTime(); ) {
    const outcome = await outcomeOf(context, ticket);
    if (outcome === 'done') return json({ done: true });
    if (outcome === 'unknown_session') throw new NotFoundError(`dataset ${call.path.dataset} has no such session`);
    if (outcome === 'samples_pending')
      throw new InputError(
        'the session has samples that are uncut or held back: flush it with all=true first',
        'conflict',
      );
    await context.sleep(Math.min(500, 2 + (context.now() - startMs) / 50));
  }
  const location = `${call.baseUrl}/v1/datasets/${call.path.dataset}/operations/${name}`;
  return json({ done: false, operation: name, location }, 202, { Location: location });
}

export const COMMAND_ROUTES: readonly Route[] = [
  route({
    ...WRITE,
    path: `${DATASET_PATH}/flush`,
    summary: 'Cut now',
    query: { all: flag('Hands on all that is held back'), ...SESSION_FILTER },
    replies: REPLIES,
    handle: (call) => sendAndAwait(call, call.query.all ? 'flushAll' : 'flush', call.query.session),
  }),
  route({
    ...WRITE,
    path: `${DATASET_PATH}/sessions/{session}/close`,
    summary: 'Hand on all that the session holds, and close it for good',
    query: SESSION_NAME,
    replies: REPLIES,
    handle: (call) => sendAndAwait(call, 'close', [sessionNameOf(call)]),
  }),
  route({
    ...WRITE,
    path: `${DATASET_PATH}/sessions/{session}/reset`,
    summary: "Forget the session's last window and its sources' progress, so that old times count as new",
    query: SESSION_NAME,
    replies: { ...REPLIES, 409: { description: 'Samples are uncut or held back' } },
    handle: (call) => sendAndAwait(call, 'reset', [sessionNameOf(call)]),
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/operations/{operation}`,
    summary: 'Wait for a flush, close or reset that answered 202',
    replies: REPLIES,
    async handle(call) {
      const [, sentMs, bits, id] = /^(\d+)\.(\d{1,20})\.([\w-]{1,64})$/.exec(call.path.operation) ?? [];
      if (!id || Number(sentMs) < call.context.now() - RESULT_LIFETIME_MS)
        throw new NotFoundError('there is no such operation; they are kept for a day');
      const groups = groupsOf(datasetOf(call)).filter(({ index }) => (BigInt(bits) >> BigInt(index)) & 1n);
      return awaitOutcome(call, { id, groups }, call.path.operation);
    },
  }),
];
