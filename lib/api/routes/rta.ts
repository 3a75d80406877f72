import { toUtf8 } from '../../formats/bytes.js';
import { CHUNKS_CONTENT_TYPE } from '../../formats/chunks/chunker.js';
import type { ChunkKind } from '../../formats/chunks/results.js';
import { datasetNamed } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { InputError, NotFoundError, quote, required } from '../../model/errors.js';
import { ALL_NS } from '../../model/time/exact-range.js';
import { nsOf } from '../../model/time/instants.js';
import { ALL_TIME, intersect } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import { channelRangesOf } from '../../query/channel-ranges.js';
import { encodeChunks, tracksOf } from '../../query/chunks.js';
import { Executor } from '../../query/plan/executor.js';
import type { SessionState } from '../../store/cuts/state.js';
import { digestOf } from '../../store/keys.js';
import { findSession, requireSession } from '../../store/sessions/sessions.js';
import { spanOfSession } from '../../store/sessions/shelf.js';
import { readUnits } from '../../store/sessions/units.js';
import { parsed } from '../query-string.js';
import { json, SEE_OTHER, storedReply, whole } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, type Route, RTA_READ, route } from '../route.js';
import { configurationOf, parseConfigIdentifier } from '../rta/configuration.js';
import { rtaSessionsOf } from '../rta/sessions.js';

const SESSION_PATH = '/rta/v2/sessions/{identity}';
const CONFIG_TYPE = 'application/vnd.mat.config+json';
const IMMUTABLE = 'private, max-age=31536000, immutable';

async function sessionOf({ context, path: { identity } }: Call): Promise<{ dataset: Dataset; session: SessionState }> {
  const dot = identity.indexOf('.');
  if (dot < 0) throw new NotFoundError(`there is no session ${quote(identity)}: an identity is dataset.session`);
  const dataset = datasetNamed(context.config, identity.slice(0, dot));
  return { dataset, session: await requireSession(context, dataset, identity.slice(dot + 1)) };
}

async function answerConfig(call: Call): Promise<Response> {
  const { identifier } = call.path;
  const named = parseConfigIdentifier(identifier);
  const dataset = named && datasetNamed(call.context.config, named.dataset);
  const session = dataset && (await findSession(call.context, dataset, named.session));
  const units = session && (await readUnits(call.context, dataset, session.name, named.unitChanges));
  let config = units && configurationOf(dataset, session, named.channelCount, units);
  if (units && config?.identifier !== identifier)
    config = configurationOf(
      dataset,
      session,
      named.channelCount,
      units,
      await channelRangesOf(call.context, dataset, [session]),
    );
  if (config?.identifier !== identifier)
    throw new NotFoundError('there is no such configuration: take the identifier from the session again');
  return whole(
    call,
    toUtf8(config.json),
    { 'Content-Type': CONFIG_TYPE, 'Cache-Control': IMMUTABLE },
    digestOf(identifier, 32),
  );
}

function parseNanoseconds(text: string): bigint {
  if (!/^-?\d{1,19}$/.test(text))
    throw new InputError(`${quote(text)} is not a whole number of nanoseconds since 1970`);
  return BigInt(text);
}

const DATA_QUERY = {
  start: parsed(parseNanoseconds, 'Nanoseconds since 1970, inclusive'),
  end: parsed(parseNanoseconds, 'Nanoseconds since 1970, inclusive'),
};

async function answerData(call: Call<typeof DATA_QUERY>, kind: ChunkKind): Promise<Response> {
  const { context, query, request } = call;
  const isWanted = kind === 'events' ? (): boolean => true : call.path.channels;
  const { start = nsOf(ALL_TIME.from), end = nsOf(ALL_TIME.to) } = query;
  if (end < start) throw new InputError('end: it is before start');
  const { dataset, session } = await sessionOf(call);
  const executor = await Executor.open(context, dataset, [session.name]);
  const tracks = tracksOf(session, kind, isWanted);
  const range = spanOfSession(session) ?? { from: 0, to: 0 };
  const readable = intersect(range, { from: executor.planSamples(ALL_NS).rawFromMs, to: ALL_TIME.to });
  const encode = (): Promise<Uint8Array> =>
    untilUncontested(() => encodeChunks(executor, readable, { kind, tracks, bounds: { start, end } }));
  if (session.state === 'open')
    return whole(call, await encode(), { 'Content-Type': CHUNKS_CONTENT_TYPE }, context.newId());

  const ids = tracks.map((track) => track.map(({ id }) => id));
  const name = digestOf(
    JSON.stringify([
      dataset.name,
      session.name,
      session.startedMs,
      kind,
      ids,
      `${start} ${end}`,
      readable,
      ...(session.purgedCut ? [session.purgedCut] : []),
    ]),
    32,
  );
  const cache = { ETag: `"${name}"`, 'Cache-Control': IMMUTABLE };
  const known = request.headers
    .get('If-None-Match')
    ?.split(',')
    .map((tag) => tag.trim().replace(/^W\//, ''));
  if (known?.includes(cache.ETag) || known?.includes('*')) return new Response(null, { status: 304, headers: cache });
  const headers = { ...cache, 'Content-Type': CHUNKS_CONTENT_TYPE };
  return (await storedReply(call, headers, name)) ?? whole(call, await encode(), headers, name);
}

function dataRoute(kind: ChunkKind, path: string): Route {
  return route({
    ...RTA_READ,
    path: `${SESSION_PATH}/data/${path}`,
    summary: `Chunks of ${kind === 'events' ? 'text fields, as events' : `${kind} data`}`,
    query: DATA_QUERY,
    replies: {
      200: { description: 'Every chunk that reaches into the bounds, whole', type: CHUNKS_CONTENT_TYPE },
      ...SEE_OTHER,
      304: { description: 'Unchanged' },
      413: { description: 'Too much for one reply' },
    },
    handle: (call) => answerData(call, kind),
  });
}

export const RTA_ROUTES: readonly Route[] = [
  route({
    ...RTA_READ,
    path: SESSION_PATH,
    summary: 'One session, named dataset.session',
    replies: { 200: { description: 'The session', json: schemas.RtaSession } },
    async handle(call) {
      const { dataset, session } = await sessionOf(call);
      return json(required((await rtaSessionsOf(call.context, dataset, [session.name]))[0], 'the session'));
    },
  }),
  route({
    ...RTA_READ,
    path: '/rta/v2/configs/{identifier}',
    summary: "A session's channel configuration. Also answers HEAD",
    replies: {
      200: {
        description: 'The configuration, which never changes',
        json: schemas.RtaConfiguration,
        jsonType: CONFIG_TYPE,
      },
      ...SEE_OTHER,
    },
    handle: answerConfig,
  }),
  ...(['timestamped', 'periodic', 'row'] as const).map((kind) => dataRoute(kind, `${kind}/{channels}`)),
  dataRoute('events', 'events'),
];
