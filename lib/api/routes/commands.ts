import { groupsOf } from '../../model/config/lookup.js';
import { InputError, NotFoundError } from '../../model/errors.js';
import { checkName } from '../../model/source.js';
import { outcomeOf, RESULT_LIFETIME_MS, sendCommand, type Ticket } from '../../store/inbox/commands.js';
import type { Command } from '../../store/inbox/markers.js';
import { json } from '../replies.js';
import { type Call, DATASET_PATH, datasetOf, type Route, SESSION_NAME_PARAMETER, sessionNameOf } from '../route.js';

const REPLIES = {
  200: 'All that was cut can be read in every level and table',
  202: 'Still under way: GET the Location until it answers 200',
} as const;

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
  {
    method: 'POST',
    path: `${DATASET_PATH}/flush`,
    needs: 'write',
    summary: 'Cut now',
    parameters: { all: 'true hands on all that is held back', session: 'Only this session; repeat it for several' },
    replies: REPLIES,
    handle: (call) =>
      sendAndAwait(
        call,
        call.query.choice('all', ['true', 'false']) === 'true' ? 'flushAll' : 'flush',
        call.query.all('session'),
      ),
  },
  {
    method: 'POST',
    path: `${DATASET_PATH}/sessions/{session}/close`,
    needs: 'write',
    summary: 'Hand on all that the session holds, and close it for good',
    parameters: SESSION_NAME_PARAMETER,
    replies: REPLIES,
    handle: (call) => sendAndAwait(call, 'close', [sessionNameOf(call)]),
  },
  {
    method: 'POST',
    path: `${DATASET_PATH}/sessions/{session}/reset`,
    needs: 'write',
    summary: "Forget the session's last window and its sources' progress, so that old times count as new",
    parameters: SESSION_NAME_PARAMETER,
    replies: { ...REPLIES, 409: 'Samples are uncut or held back' },
    handle: (call) => sendAndAwait(call, 'reset', [sessionNameOf(call)]),
  },
  {
    method: 'GET',
    path: `${DATASET_PATH}/operations/{operation}`,
    needs: 'read',
    summary: 'Wait for a flush, close or reset that answered 202',
    replies: REPLIES,
    async handle(call) {
      const [, sentMs, bits, id] = /^(\d+)\.(\d{1,20})\.([\w-]{1,64})$/.exec(call.path.operation) ?? [];
      if (!id || Number(sentMs) < call.context.now() - RESULT_LIFETIME_MS)
        throw new NotFoundError('there is no such operation; they are kept for a day');
      const groups = groupsOf(datasetOf(call)).filter(({ index }) => (BigInt(bits) >> BigInt(index)) & 1n);
      return awaitOutcome(call, { id, groups }, call.path.operation);
    },
  },
];
