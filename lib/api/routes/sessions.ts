import { toUtf8 } from '../../formats/bytes.js';
import { toJson } from '../../formats/json-output.js';
import { cellsOfSample, SAMPLE_COLUMNS } from '../../formats/sample-rows.js';
import type { Kind } from '../../model/columns/rows.js';
import { groupOfSession, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { about } from '../../model/errors.js';
import type { SessionDetail, SessionInfo } from '../../model/replies.js';
import { decodeTags, SESSION_STATES } from '../../model/source.js';
import { formatTime } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { listSamples } from '../../query/samples.js';
import { findSessions, parseSessionOrder } from '../../query/session-search.js';
import { sessionNamed } from '../../query/suggestions.js';
import { listWindows, type WindowQuery } from '../../query/windows.js';
import { KIND_BITS } from '../../store/cuts/state.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import type { ListedSession } from '../../store/names/name-index.js';
import { readDetails } from '../../store/sessions/details.js';
import { channelsOf, findSessionState } from '../../store/sessions/sessions.js';
import { readUnits } from '../../store/sessions/units.js';
import {
  datasetOf,
  FILTER,
  FORMAT,
  filterOf,
  PAGE,
  RANGE,
  rangeOf,
  SESSION_NAME,
  sessionNameOf,
} from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { enumOf, integer, integerUpTo, list, parsed, repeated, text } from '../query-string.js';
import { CSV_TYPE, csv, JSON_TYPE, json, pageOf, SEE_OTHER, wantsCsv, whole } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, READ, type Route, route } from '../route.js';
import { answerWide, isWide, LAYOUT } from './wide.js';

const SESSIONS_PER_PAGE = 2000;

export function infoOf({ timezone }: Dataset, { outline, details }: ListedSession): SessionInfo {
  const { name, state, range } = outline;
  const channelCount = outline.channelCount - (outline.deletedChannels ?? 0);
  const [start = null, end = null] = range?.map((time) => formatTime(BigInt(time), Zone.of(timezone))) ?? [];
  return { session: name, state, start, end, channelCount, details };
}

const SEARCH_QUERY = {
  search: text("Part of the name or of a detail's value, in any case"),
  'detail.NAME': repeated('Only sessions whose detail NAME has this value'),
  state: list(enumOf(SESSION_STATES), 'Only sessions in this state'),
  ...RANGE,
  sort: parsed(parseSessionOrder, 'name, start, end or details.NAME, then :asc or :desc. Without it, name'),
  ...PAGE,
};

async function answerSessions(call: Call<typeof SEARCH_QUERY>): Promise<Response> {
  const dataset = datasetOf(call);
  const { search, state, sort, start, end, within } = call.query;
  const range = start || end || within ? rangeOf(call, dataset) : undefined;
  const paged = findSessions(call.context, dataset, {
    text: search,
    details: call.query['detail.NAME'],
    states: state?.length ? state : undefined,
    range,
    order: sort,
  });
  const { items, next } = await pageOf(call, paged, undefined, SESSIONS_PER_PAGE);
  return json({ sessions: items.map((session) => infoOf(dataset, session)), next });
}

export async function sessionDetailOf(call: Call<typeof SESSION_NAME>): Promise<SessionDetail> {
  const dataset = datasetOf(call);
  const session = await sessionNamed(call.context, dataset, sessionNameOf(call));
  const units = await readUnits(call.context, dataset, session.name);
  const channels = channelsOf(session).map(({ id, source: { stream, tags }, field, kinds }) => {
    const types = (Object.keys(KIND_BITS) as Kind[]).filter((kind) => kinds & KIND_BITS[kind]);
    return { id, stream, tags: decodeTags(tags), field, types, ...units.describe({ stream, tags }, field) };
  });
  const [details] = await readDetails(call.context, dataset, [session]);
  return { ...infoOf(dataset, { outline: session, details }), channels };
}

async function answerSession(call: Call<typeof SESSION_NAME>): Promise<Response> {
  const detail = await sessionDetailOf(call);
  return whole(call, toUtf8(toJson(detail)), { 'Content-Type': JSON_TYPE }, call.context.newId());
}

const SAMPLE_QUERY = { ...RANGE, ...FILTER, ...LAYOUT, ...FORMAT, ...PAGE, ...SESSION_NAME };

async function answerSamples(call: Call<typeof SAMPLE_QUERY>): Promise<Response> {
  const dataset = datasetOf(call);
  const [range, isCsv] = [rangeOf(call, dataset), wantsCsv(call, call.query.format)];
  const session = await sessionNamed(call.context, dataset, sessionNameOf(call));
  const filter = filterOf(call, [session.name]);
  if (isWide(call)) return answerWide(call, { dataset, session, filter, range }, isCsv);
  const paged = listSamples(call.context, dataset, filter, range);
  if (isCsv) return csv(call, paged, SAMPLE_COLUMNS, cellsOfSample);
  const { items, next } = await pageOf(call, paged);
  return json({ rows: items, next });
}

const WINDOW_QUERY = {
  session: text('Only this session'),
  group: integerUpTo(0, 'Only this group'),
  cut: integer(1, Number.MAX_SAFE_INTEGER, 'Only this cut, as WindowFlushed names it'),
  ...PAGE,
};

async function windowQueryOf(call: Call<typeof WINDOW_QUERY>): Promise<WindowQuery> {
  const dataset = datasetOf(call);
  const { session, group: groupUpTo } = call.query;
  const index = about('group', () => groupUpTo?.(dataset.groups - 1));
  const { cut } = call.query;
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
  } = (await findSessionState(call.context, dataset, session)) ?? {};
  return { groups, session, firstCut, lastCut: state === 'open' ? Number.POSITIVE_INFINITY : lastCut };
}

export const SESSION_ROUTES: readonly Route[] = [
  route({
    ...READ,
    path: `${DATASET_PATH}/sessions`,
    summary: 'List, search and sort sessions. A range chooses those that overlap it',
    query: SEARCH_QUERY,
    replies: { 200: { description: 'Each with its state, time range and details', json: schemas.SessionPage } },
    handle: answerSessions,
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/sessions/{session}`,
    summary: 'One session',
    query: SESSION_NAME,
    replies: { 200: { description: 'Its state, time range and channels', json: schemas.SessionDetail }, ...SEE_OTHER },
    handle: answerSession,
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/sessions/{session}/samples`,
    summary: "A session's raw samples",
    query: SAMPLE_QUERY,
    replies: {
      200: { description: 'One row per sample, or per time, in time order', json: schemas.SamplePage, type: CSV_TYPE },
      ...SEE_OTHER,
    },
    handle: answerSamples,
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/windows`,
    summary: 'Windows, with their sources on one time axis',
    query: WINDOW_QUERY,
    replies: {
      200: {
        description: 'Oldest first. A large window comes as several entries with the same number',
        json: schemas.WindowPage,
      },
    },
    async handle(call) {
      const { items, next } = await pageOf(call, listWindows(call.context, await windowQueryOf(call)));
      return json({ windows: items, next });
    },
  }),
];
