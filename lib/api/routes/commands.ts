import { InputError } from '../../model/errors.js';
import { checkName } from '../../model/source.js';
import { awaitOperation, sendAndAwait, UNDER_WAY } from '../operations.js';
import { SESSION_FILTER, SESSION_NAME, sessionNameOf } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { flag, repeated } from '../query-string.js';
import * as schemas from '../reply-schemas.js';
import { READ, type Route, route, WRITE } from '../route.js';

const REPLIES = {
  200: { description: 'All that was cut can be read in every level and table', json: schemas.OperationDone },
  ...UNDER_WAY,
};

const checked = (names: readonly string[] | undefined): string[] | undefined =>
  names?.map((name) => checkName(name, 'session'));

export const COMMAND_ROUTES: readonly Route[] = [
  route({
    ...WRITE,
    path: `${DATASET_PATH}/flush`,
    summary: 'Cut now',
    query: { all: flag('Hands on all that is held back'), ...SESSION_FILTER },
    replies: REPLIES,
    handle: (call) => sendAndAwait(call, call.query.all ? 'flushAll' : 'flush', checked(call.query.session)),
  }),
  route({
    ...WRITE,
    path: `${DATASET_PATH}/compact`,
    summary: 'Flush, and rearrange raw data for quick reads now, which otherwise happens once a day',
    replies: { ...REPLIES, 200: { description: 'All that was cut is rearranged', json: schemas.OperationDone } },
    handle: (call) => sendAndAwait(call, 'compact', undefined),
  }),
  route({
    ...WRITE,
    path: `${DATASET_PATH}/sessions/{session}/close`,
    summary: 'Hand on all that the session holds, and close it for good',
    query: SESSION_NAME,
    replies: REPLIES,
    handle: (call) => sendAndAwait(call, 'close', checked([sessionNameOf(call)])),
  }),
  route({
    ...WRITE,
    path: `${DATASET_PATH}/close`,
    summary: 'Close several sessions at once. Those that do not exist are passed over',
    query: { session: repeated('A session to close. Required'), abandoned: flag('Their state is then abandoned') },
    replies: REPLIES,
    handle(call) {
      const { session, abandoned } = call.query;
      if (!session) throw new InputError('session: name at least one');
      return sendAndAwait(call, abandoned ? 'abandon' : 'closeAll', checked(session));
    },
  }),
  route({
    ...WRITE,
    path: `${DATASET_PATH}/sessions/{session}/reset`,
    summary: "Forget the session's last window and its sources' progress, so that old times count as new",
    query: SESSION_NAME,
    replies: { ...REPLIES, 409: { description: 'Samples are uncut or held back' } },
    handle: (call) => sendAndAwait(call, 'reset', checked([sessionNameOf(call)])),
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/operations/{operation}`,
    summary: 'Wait for a flush, compaction, close, reset or delete that answered 202',
    replies: {
      ...REPLIES,
      200: { description: 'It is done. A delete also has its count', json: schemas.OperationResult },
    },
    handle: awaitOperation,
  }),
];
