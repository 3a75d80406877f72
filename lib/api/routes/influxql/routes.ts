// InfluxDB 1's /ping and /query.

import { CSV_TYPE, SEE_OTHER } from '../../replies.js';
import * as schemas from '../../reply-schemas.js';
import { type Route, route } from '../../route.js';
import { PARAMETERS, VERSION_HEADERS } from './protocol.js';

let answering: Promise<typeof import('./answer.js')> | undefined;

/** On first use, so that no other route starts the slower for it. A test on a virtual clock does it beforehand. */
export function loadInfluxQl(): NonNullable<typeof answering> {
  answering ??= import('./answer.js');
  return answering;
}

const QUERY = {
  path: '/query',
  needs: 'read',
  summary: "InfluxDB 1's query endpoint, for Grafana and InfluxDB's clients. The token may also be the parameter p",
  query: PARAMETERS,
  ignoresOtherParameters: true,
  takesPassword: true,
  replies: {
    200: { description: 'A result for each statement, or its error', json: schemas.InfluxResults, type: CSV_TYPE },
    ...SEE_OTHER,
    400: { description: 'The statements cannot be parsed' },
  },
  error: { json: schemas.Influx1Failure, bodyOf: (_, message) => ({ error: message }) },
  handle: async (call) => (await loadInfluxQl()).answerQuery(call),
} satisfies Omit<Route<typeof PARAMETERS>, 'method'>;

export const INFLUXQL_ROUTES: readonly Route[] = [
  {
    method: 'GET',
    path: '/ping',
    summary: "Whether the API is up, for InfluxDB's clients",
    ignoresOtherParameters: true,
    replies: { 204: { description: 'It is' } },
    handle: async () => new Response(null, { status: 204, headers: VERSION_HEADERS }),
  },
  route({ ...QUERY, method: 'GET' }),
  route({ ...QUERY, method: 'POST', takesForm: 'too', body: 'Any of the parameters, as a form' }),
];
