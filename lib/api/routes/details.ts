import * as z from 'zod';
import { fromUtf8 } from '../../formats/bytes.js';
import { groupOfSession } from '../../model/config/lookup.js';
import { checkDetails } from '../../model/detail-value.js';
import { InputError } from '../../model/errors.js';
import type { DetailChanges } from '../../model/replies.js';
import { checkName } from '../../model/source.js';
import { ConflictError } from '../../platform/platform.js';
import { sessionNamed } from '../../query/suggestions.js';
import { changeDetails } from '../../store/sessions/details.js';
import { findOutlines } from '../../store/sessions/sessions.js';
import { bodyOf } from '../body.js';
import { catchUp } from '../operations.js';
import { datasetOf, SESSION_NAME, sessionNameOf } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { json } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Route, route } from '../route.js';
import { infoOf } from './sessions.js';

const BODY = z.strictObject({ details: z.record(z.string(), z.unknown()) });

function changesOf(body: Uint8Array): DetailChanges {
  let given: { details: DetailChanges };
  try {
    given = JSON.parse(fromUtf8(body));
    // Only as a check, since its result would lack a detail named __proto__.
    BODY.parse(given);
  } catch {
    throw new InputError('the body must be JSON of the form {"details": {"NAME": VALUE}}');
  }
  return checkDetails(given.details);
}

export const DETAILS_ROUTE: Route = route({
  method: 'PATCH',
  needs: 'write',
  path: `${DATASET_PATH}/sessions/{session}`,
  summary: "Set or remove a session's details, whether it is open or closed",
  query: SESSION_NAME,
  body: '{"details": {"NAME": VALUE}}, with text, numbers and booleans. null removes one',
  replies: { 200: { description: 'The session, with all its details', json: schemas.SessionInfo } },
  async handle(call) {
    const { context } = call;
    const [dataset, name] = [datasetOf(call), checkName(sessionNameOf(call), 'session')];
    const changes = changesOf(await bodyOf(call.request));
    let [outline] = await findOutlines(context, groupOfSession(dataset, name), [name]);
    // A run is often labelled right after its first samples, which may still be on their way.
    if (!outline && !(await catchUp(call, [name]))) throw new ConflictError('The session may be on its way');
    outline ??= await sessionNamed(context, dataset, name);
    return json(infoOf(dataset, { outline, details: await changeDetails(context, dataset, outline, changes) }));
  },
});
