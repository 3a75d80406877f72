import type { Refusal } from '../../formats/records/batch.js';
import { REST_OF_UNKNOWN_BODY } from '../../formats/records/unknown-format.js';
import { datasetNamed } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { InputError, messageOf } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { checkName } from '../../model/source.js';
import { parsePrecision } from '../../model/time/instants.js';
import { digestOf } from '../../store/keys.js';
import { bodyOf } from '../body.js';
import { readBody, sendBatches, withBatchKeys } from '../ingest.js';
import { datasetOf } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { parsed, text } from '../query-string.js';
import { json } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, type Route, route, WRITE } from '../route.js';

const DEFAULTS = {
  session: parsed((name) => checkName(name, 'session'), 'For records that name none'),
  stream: parsed((name) => checkName(name, 'stream'), 'For JSON records that name none'),
  precision: parsed(
    // Some of InfluxDB's clients send the parameter even where it has no value.
    (text) => (text === '' ? undefined : parsePrecision(text)),
    'The unit of Unix times: s, ms, us or ns. Without it, lineProtocol.precision, or told by size',
  ),
};
const INFLUX_CODES: Readonly<Record<number, string>> = {
  400: 'invalid',
  401: 'unauthorized',
  403: 'forbidden',
  404: 'not found',
  413: 'request too large',
  429: 'too many requests',
  503: 'unavailable',
};

async function ingest(
  { context, query, request }: Call<typeof DEFAULTS>,
  dataset: Dataset,
): Promise<{ accepted: number; refusals: Refusal[] }> {
  const { session, stream, precision } = query;
  const defaults = { dataset: dataset.name, session, stream, precision };
  const { accepted, batches } = readBody(context.config, defaults, await bodyOf(request), context.now());
  const key = request.headers.get('Idempotency-Key');
  await sendBatches(context, key ? withBatchKeys(batches, `request/${dataset.name}/${digestOf(key, 32)}`) : batches);
  const refusals = batches.flatMap((batch) => batch.refusals);
  return { accepted, refusals: refusals.filter(({ message }) => message !== REST_OF_UNKNOWN_BODY) };
}

/** Telegraf drops a batch on a 404, even one that says "database not found". On a 503 it keeps it, and tries again. */
function influxDataset({ context, request }: Call, name: string): Dataset {
  try {
    return datasetNamed(context.config, name);
  } catch (error) {
    const isTelegraf = /^Telegraf\b/i.test(request.headers.get('User-Agent') ?? '');
    throw isTelegraf ? new InputError(messageOf(error), 'not_deployed') : error;
  }
}

/** As InfluxDB does, it keeps the good lines of a request that it answers with 400. */
async function influxWrite(
  call: Call<typeof DEFAULTS>,
  parameter: string,
  name: string | undefined,
): Promise<Response> {
  if (!name) throw new InputError(`${parameter}: name the dataset`);
  const { accepted, refusals } = await ingest(call, influxDataset(call, name));
  if (refusals.length === 0) return new Response(null, { status: 204 });
  const causes = refusals.slice(0, 5).map(({ line, message }) => `unable to parse line ${line}: ${message}`);
  throw new InputError(`partial write: ${causes.join('; ')} written=${accepted} dropped=${refusals.length}`);
}

const INFLUX = {
  ...WRITE,
  ignoresOtherParameters: true,
  body: 'Line protocol, plain or gzipped',
  replies: {
    204: { description: 'All lines are durable' },
    400: { description: 'Some lines were refused, and the rest kept' },
    503: { description: 'Busy, or for Telegraf a dataset that is not deployed: send it again' },
  },
} as const;

export const RECORD_ROUTES: readonly Route[] = [
  route({
    ...WRITE,
    path: `${DATASET_PATH}/records`,
    summary: 'Store records. An Idempotency-Key header repeated within a day adds nothing',
    query: DEFAULTS,
    body: 'JSON Lines, a JSON array, line protocol or a binary batch; plain or gzipped',
    replies: {
      202: { description: 'All records are durable', json: schemas.RecordsAccepted },
      422: { description: 'Some were refused, and the rest are durable', json: schemas.RecordsRefused },
      429: { description: 'The stream is at its limit: send it again' },
    },
    async handle(call) {
      const { accepted, refusals } = await ingest(call, datasetOf(call));
      if (refusals.length === 0) return json({ accepted, rejected: 0 }, 202);
      const errors = refusals.slice(0, LIMITS.errorsPerReply).map(({ line, message }) => ({ line, message }));
      const error = {
        code: 'records_refused',
        message: `${refusals.length} refused and ${accepted} accepted; line ${errors[0].line}: ${errors[0].message}`,
      };
      return json({ accepted, rejected: refusals.length, errors, error }, 422);
    },
  }),
  route({
    ...INFLUX,
    path: '/api/v2/write',
    summary: "InfluxDB 2's write endpoint",
    query: { bucket: text('The dataset. Required'), ...DEFAULTS },
    error: {
      json: schemas.Influx2Failure,
      bodyOf: (status, message) => ({ code: INFLUX_CODES[status] ?? 'internal error', message }),
    },
    handle: (call) => influxWrite(call, 'bucket', call.query.bucket),
  }),
  route({
    ...INFLUX,
    path: '/write',
    summary: "InfluxDB 1's write endpoint",
    query: { db: text('The dataset. Required'), ...DEFAULTS },
    // Telegraf's output for InfluxDB 1 drops its batch on every 4xx. InfluxDB 2's clients all wait on a 429.
    throttledStatus: 503,
    takesPassword: true,
    error: { json: schemas.Influx1Failure, bodyOf: (_, message) => ({ error: message }) },
    handle: (call) => influxWrite(call, 'db', call.query.db),
  }),
];
