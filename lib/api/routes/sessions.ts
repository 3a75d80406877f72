import { toUtf8 } from '../../formats/bytes.js';
import { toJson } from '../../formats/json-output.js';
import type { Kind } from '../../model/columns/rows.js';
import { descriptionOf, groupOfSession, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import type { SessionDetail, SessionInfo } from '../../model/replies.js';
import { decodeTags } from '../../model/source.js';
import { formatTime } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import type { Listing } from '../../query/paging.js';
import { listSamples } from '../../query/samples.js';
import { listWindows, type WindowQuery } from '../../query/windows.js';
import { KIND_BITS } from '../../store/cuts/state.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import type { SessionSummary } from '../../store/sessions/closed.js';
import { channelsOf, findSession, listSessions, requireSession } from '../../store/sessions/sessions.js';
import { CSV_TYPE, csv, JSON_TYPE, json, pageOf, wantsCsv, whole } from '../replies.js';
import {
  type Call,
  DATASET_PATH,
  datasetOf,
  FILTER_PARAMETERS,
  PAGE_PARAMETERS,
  RANGE_PARAMETERS,
  READ,
  type Route,
  SESSION_NAME_PARAMETER,
  sessionNameOf,
} from '../route.js';

const SESSIONS_PER_PAGE = 2000;

function infoOf({ timezone }: Dataset, { name, state, range, channelCount }: SessionSummary): SessionInfo {
  const [start = null, end = null] = range?.map((time) => formatTime(BigInt(time), Zone.of(timezone))) ?? [];
  return { session: name, state, start, end, channelCount };
}

async function answerSessions(call: Call): Promise<Response> {
  const dataset = datasetOf(call);
  const listing: Listing<SessionInfo> = async function* (from) {
    const sessions = await listSessions(call.context, dataset, from, SESSIONS_PER_PAGE + 1);
    yield sessions.map((session) => ({ at: session.name, item: infoOf(dataset, session) }));
  };
  const { items, next } = await pageOf(call, listing, undefined, SESSIONS_PER_PAGE);
  return json({ sessions: items, next });
}

async function answerSession(call: Call): Promise<Response> {
  const dataset = datasetOf(call);
  const session = await requireSession(call.context, dataset, sessionNameOf(call));
  const channels = channelsOf(session).map(({ id, source: { stream, tags }, field, kinds }) => {
    const types = (Object.keys(KIND_BITS) as Kind[]).filter((kind) => kinds & KIND_BITS[kind]);
    return { id, stream, tags: decodeTags(tags), field, types, ...descriptionOf(dataset, stream, field) };
  });
  const detail: SessionDetail = { ...infoOf(dataset, session), channels };
  return whole(call, toUtf8(toJson(detail)), { 'Content-Type': JSON_TYPE }, call.context.newId());
}

async function answerSamples(call: Call): Promise<Response> {
  const dataset = datasetOf(call);
  const [filter, range, isCsv] = [call.query.filter(), call.query.range(dataset), wantsCsv(call)];
  const { name } = await requireSession(call.context, dataset, sessionNameOf(call));
  const listing = listSamples(call.context, dataset, { ...filter, sessions: [name] }, range);
  if (isCsv) return csv(call, listing, ['time', 'stream', 'tags', 'field', 'value'], (row) => row);
  const { items, next } = await pageOf(call, listing);
  return json({ rows: items, next });
}

async function windowQueryOf(call: Call): Promise<WindowQuery> {
  const dataset = datasetOf(call);
  const session = call.query.text('session');
  const index = call.query.integer('group', 0, dataset.groups - 1);
  const cut = call.query.integer('cut', 1, Number.MAX_SAFE_INTEGER);
  const groups = (session === undefined ? groupsOf(dataset) : [groupOfSession(dataset, session)]).filter(
    (group) => group.index === (index ?? group.index),
  );
  if (session === undefined || cut !== undefined)
    return { groups, session, firstCut: cut ?? 1, lastCut: cut ?? Number.POSITIVE_INFINITY };
  // A session that the archive does not know yet can have windows only in the cuts that it has not reached.
  const { ledger } = await readLedger(call.context, groupOfSession(dataset, session));
  const {
    firstCut = ledger.archivedCut + 1,
    lastCut = 0,
    state = 'open',
  } = (await findSession(call.context, dataset, session)) ?? {};
  return { groups, session, firstCut, lastCut: state === 'open' ? Number.POSITIVE_INFINITY : lastCut };
}

export const SESSION_ROUTES: readonly Route[] = [
  {
    ...READ,
    path: `${DATASET_PATH}/sessions`,
    summary: 'List sessions, by name',
    parameters: PAGE_PARAMETERS,
    replies: { 200: 'Each with its state and time range' },
    handle: answerSessions,
  },
  {
    ...READ,
    path: `${DATASET_PATH}/sessions/{session}`,
    summary: 'One session',
    parameters: SESSION_NAME_PARAMETER,
    replies: { 200: 'Its state, time range and channels' },
    handle: answerSession,
  },
  {
    ...READ,
    path: `${DATASET_PATH}/sessions/{session}/samples`,
    summary: "A session's raw samples",
    parameters: {
      ...RANGE_PARAMETERS,
      ...FILTER_PARAMETERS,
      format: 'json or csv',
      ...PAGE_PARAMETERS,
      ...SESSION_NAME_PARAMETER,
    },
    replies: { 200: 'One row per sample, in time order' },
    contentTypes: [JSON_TYPE, CSV_TYPE],
    handle: answerSamples,
  },
  {
    ...READ,
    path: `${DATASET_PATH}/windows`,
    summary: 'Windows, with their sources on one time axis',
    parameters: {
      session: 'Only this session',
      group: 'Only this group',
      cut: 'Only this cut, as WindowFlushed names it',
      ...PAGE_PARAMETERS,
    },
    replies: { 200: 'Oldest first. A large window comes as several entries with the same number' },
    async handle(call) {
      const { items, next } = await pageOf(call, listWindows(call.context, await windowQueryOf(call)));
      return json({ windows: items, next });
    },
  },
];
