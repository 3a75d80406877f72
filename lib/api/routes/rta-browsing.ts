import pMap from 'p-map';
import { groupBy } from '../../model/collections.js';
import { datasetNamed } from '../../model/config/lookup.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { allSessions } from '../../store/names/names.js';
import { integer, parsed, repeated, text } from '../query-string.js';
import { json } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, type Route, RTA_READ, route } from '../route.js';
import { parseCriteria } from '../rta/criteria.js';
import { metamodelOf, propertiesLike } from '../rta/metamodel.js';
import { type BrowsedSession, sortedBy } from '../rta/properties.js';
import { rtaSessionsOf } from '../rta/sessions.js';

const MOST_PAGE_SIZE = 1000;
const MOST_SORTS = 8;
const FOLDER = { folder: text('Only this dataset. Empty is all of them') };

async function sessionsIn(context: Context, folder: string | undefined): Promise<BrowsedSession[]> {
  const datasets = context.config.datasets.filter(({ name }) => !folder || name === folder);
  const listed = await pMap(datasets, (dataset) => allSessions(context, dataset), IN_PARALLEL);
  return listed.flatMap((ofDataset, index) =>
    ofDataset.map(({ outline, details }) => ({ outline, details, dataset: datasets[index] })),
  );
}

const LIST_QUERY = {
  pageIndex: integer(0, 2 ** 31, 'Counts from 0').default(0),
  pageSize: integer(0, Number.MAX_SAFE_INTEGER, `More than ${MOST_PAGE_SIZE} counts as that`).default(50),
  sort: repeated('A property such as timestamp or details.NAME, then :asc or :desc. An unknown one is passed over'),
  query: parsed(parseCriteria, 'Criteria as JSON, such as {"details.driver": {"$in": ["A", "B"]}}'),
  ...FOLDER,
};

async function answerSessions({ context, query }: Call<typeof LIST_QUERY>): Promise<Response> {
  const size = Math.min(MOST_PAGE_SIZE, query.pageSize);
  const { pageIndex, sort = [], query: criteria = () => true } = query;
  const matching = (await sessionsIn(context, query.folder)).filter(criteria);
  const page = sortedBy(matching, sort.slice(0, MOST_SORTS), size * (pageIndex + 1)).slice(size * pageIndex);
  const described = new Map<BrowsedSession, object | undefined>();
  for (const [dataset, ofDataset] of groupBy(page, (session) => session.dataset)) {
    const names = ofDataset.map(({ outline }) => outline.name);
    const sessions = await rtaSessionsOf(context, dataset, names);
    for (const [index, session] of ofDataset.entries()) described.set(session, sessions[index]);
  }
  return json({ sessions: page.flatMap((session) => described.get(session) ?? []) });
}

const LIST = {
  ...RTA_READ,
  path: '/rta/v2/sessions',
  summary: 'List, filter and sort the sessions of all datasets',
  query: LIST_QUERY,
  replies: { 200: { description: 'Newest first, unless sorted', json: schemas.RtaSessionPage } },
  handle: answerSessions,
};

export function rtaBrowsingRoutes(hasTokens: boolean): Route[] {
  return [
    route(LIST),
    route({ ...LIST, method: 'POST', takesForm: true, body: 'The parameters as a form, in place of the query' }),
    route({
      ...RTA_READ,
      path: '/rta/v2/session-metamodel',
      summary: 'What sessions can be filtered and sorted by',
      query: { ...FOLDER, prop: repeated('A detail to include, however many there are') },
      replies: { 200: { description: 'Each property, with its values or bounds', json: schemas.RtaMetamodel } },
      handle: async ({ context, query }) =>
        json(metamodelOf(await sessionsIn(context, query.folder), query.prop ?? [])),
    }),
    route({
      ...RTA_READ,
      path: '/rta/v2/session-metamodel/properties',
      summary: 'Find properties by part of their name',
      query: { ...FOLDER, query: text('In any case') },
      replies: { 200: { description: 'Those that match', json: schemas.RtaProperties } },
      handle: async ({ context, query }) =>
        json(propertiesLike(await sessionsIn(context, query.folder), query.query ?? '')),
    }),
    route({
      ...RTA_READ,
      path: '/rta/v2/session-folders',
      summary: 'The folders at the root: one for each dataset',
      replies: { 200: { description: 'The folders', json: schemas.RtaFolders } },
      handle: async ({ context }) =>
        json(
          context.config.datasets.map(({ name, timezone }) => ({
            identity: name,
            label: name,
            description: `The dataset ${name}, in ${timezone}`,
            hasChildren: false,
          })),
        ),
    }),
    route({
      ...RTA_READ,
      path: '/rta/v2/session-folders/{dataset}',
      summary: "A dataset's folders",
      replies: { 200: { description: 'There are none', json: schemas.RtaFolders } },
      async handle({ context, path }) {
        datasetNamed(context.config, path.dataset);
        return json([]);
      },
    }),
    route({
      method: 'GET',
      ignoresOtherParameters: true,
      path: '/rta/v2/info',
      summary: 'What this service is, and how to authenticate',
      replies: { 200: { description: 'It needs no token itself', json: schemas.RtaInfo } },
      async handle({ context }) {
        const isDeployed = context.objects.downloadUrl !== undefined;
        const authentication = hasTokens ? 'bearer' : isDeployed && context.config.auth === 'iam' ? 'iam' : 'none';
        return json({
          label: 'Millrace',
          description: 'Sessions and raw samples from a Millrace store',
          authentication,
        });
      },
    }),
  ];
}
