import pMap from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { compare } from '../../model/collections.js';
import type { Dataset } from '../../model/config/types.js';
import { Deletion } from '../../model/deletion.js';
import { InputError } from '../../model/errors.js';
import { checkName } from '../../model/source.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import { conditionsOf } from '../../store/admission/forecast.js';
import { checkRepeat, findExecution, findOrder, placeOrder } from '../../store/deletions/orders.js';
import { checkFeasible, checkSparesClosed, countDeletion, derivedLeftBy } from '../../store/deletions/preview.js';
import { groupsOfCommand } from '../../store/inbox/markers.js';
import { digestOf } from '../../store/keys.js';
import { sendCommand } from '../../store/progress/commands.js';
import { awaitOrder, catchUp, UNDER_WAY } from '../operations.js';
import { datasetOf, FILTER, filterOf, RANGE, rangeOf, SESSION_FILTER } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { flag } from '../query-string.js';
import { json, SEE_OTHER, whole } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, READ, type Route, route } from '../route.js';
import { SEGMENT_TYPE } from './export.js';

const QUERY = {
  ...SESSION_FILTER,
  ...FILTER,
  ...RANGE,
  all: flag('Needed where there is no filter'),
  force: flag('Needed to delete part of a closed session'),
  dryRun: flag('Only counts'),
};
const SWITCHES = ['all', 'force', 'dryRun'];

function filtersOf({ request }: Call): string[] {
  const given = [...new URL(request.url).searchParams].filter(([name]) => !SWITCHES.includes(name));
  return given.map((pair) => JSON.stringify(pair)).sort(compare);
}

function deletionOf(call: Call<typeof QUERY>, dataset: Dataset): Deletion {
  const { start, end } = rangeOf(call, dataset);
  const { tags = new Map(), ...names } = filterOf(
    call,
    call.query.session?.map((name) => checkName(name, 'session')),
  );
  if (!call.query.all && filtersOf(call).length === 0)
    throw new InputError('give a filter or a range, or all=true to delete every sample of the dataset');
  return new Deletion({
    ...names,
    tags: tags.size > 0 ? [...tags] : undefined,
    start: String(start),
    end: String(end),
  });
}

async function answerDelete(call: Call<typeof QUERY>): Promise<Response> {
  const { context, isOutOfTime } = call;
  const dataset = datasetOf(call);
  const { force, dryRun } = call.query;
  const deletion = deletionOf(call, dataset);
  const check = async (): Promise<void> => {
    await checkFeasible(context, dataset, deletion);
    if (!force) await checkSparesClosed(context, dataset, deletion, isOutOfTime);
  };
  if (dryRun) {
    const isCaughtUp = await catchUp(call, deletion.scope.sessions);
    await check();
    const { deleted, isWhole } = await countDeletion(context, dataset, deletion, isOutOfTime);
    const atLeast = !(isCaughtUp && isWhole) || undefined;
    return json({ done: true, deleted, atLeast, derivedLeft: derivedLeftBy(dataset, deletion.scope) });
  }

  const name = digestOf(call.request.headers.get('Idempotency-Key') || context.newId(), 32);
  const request = digestOf(filtersOf(call).join());
  const earlier = await findOrder(context, dataset, name);
  if (!earlier) await check();
  const order = earlier
    ? checkRepeat(earlier, { request })
    : await placeOrder(context, dataset, name, { id: context.newId(), scope: deletion.scope, request });
  const groups = groupsOfCommand(dataset, order.scope);
  const executions = await pMap(groups, (group) => findExecution(context, group, order.id), IN_PARALLEL);
  if (executions.includes(undefined)) await sendCommand(context, dataset, 'delete', order.scope.sessions, name);
  return awaitOrder(call, order, name);
}

export const DELETE_ROUTE: Route = route({
  method: 'DELETE',
  needs: 'admin',
  path: `${DATASET_PATH}/samples`,
  summary:
    'Delete the samples that match, of those acknowledged so far. A repeated Idempotency-Key header is the same delete',
  query: QUERY,
  replies: {
    200: {
      description: 'They are gone from raw data, every level, the tables and samples/',
      json: schemas.DeleteResult,
    },
    ...UNDER_WAY,
    409: { description: 'It would change a closed session, or the key belongs to another delete' },
  },
  handle: answerDelete,
});

export const CONDITIONS_ROUTE: Route = route({
  ...READ,
  path: `${DATASET_PATH}/conditions`,
  summary: 'What new rows are judged by, so that millrace send --replace can tell before it deletes',
  query: { start: RANGE.start },
  replies: {
    200: { description: "A segment whose meta has the dataset's settings and each group's room", type: SEGMENT_TYPE },
    ...SEE_OTHER,
  },
  async handle(call) {
    const { context } = call;
    const dataset = datasetOf(call);
    const { start } = rangeOf({ ...call, query: { ...call.query, end: undefined, within: undefined } }, dataset);
    const bytes = encodeSegment(await conditionsOf(context, dataset, start), []);
    return whole(call, bytes, { 'Content-Type': SEGMENT_TYPE }, context.newId());
  },
});
