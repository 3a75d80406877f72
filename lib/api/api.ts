// The HTTP API as a function from request to response. API Gateway, the local server and the CLI all call it.

import { Hono } from 'hono';
import { cors } from 'hono/cors';
import { InputError, NotFoundError, quote } from '../model/errors.js';
import type { Context } from '../platform/platform.js';
import { checkPairing } from '../store/pairing/check.js';
import { checkAccess, type Tokens } from './access.js';
import { bodyOf } from './body.js';
import { compressed } from './compression.js';
import { type Deadline, inTime } from './deadline.js';
import { failureReply } from './failure.js';
import { describeApi } from './openapi.js';
import { readPath } from './path.js';
import { checkKnown, readQuery } from './query-string.js';
import { json } from './replies.js';
import * as schemas from './reply-schemas.js';
import { ANSWER_WITHIN_MS, isQuery, type Role, type Route } from './route.js';
import { AGGREGATE_ROUTES } from './routes/aggregates.js';
import { CHANNELS_ROUTE } from './routes/channels.js';
import { COMMAND_ROUTES } from './routes/commands.js';
import { DATASET_ROUTES } from './routes/datasets.js';
import { CONDITIONS_ROUTE, DELETE_ROUTE } from './routes/deletes.js';
import { DETAILS_ROUTE } from './routes/details.js';
import { EXPLAIN_ROUTE } from './routes/explain.js';
import { EXPORT_ROUTE } from './routes/export.js';
import { INFLUXQL_ROUTES } from './routes/influxql/routes.js';
import { LATEST_ROUTE } from './routes/latest.js';
import { RECORD_ROUTES } from './routes/records.js';
import { REPAIR_ROUTES } from './routes/repairs.js';
import { RTA_ROUTES } from './routes/rta.js';
import { rtaBrowsingRoutes } from './routes/rta-browsing.js';
import { SESSION_ROUTES } from './routes/sessions.js';
import { UNITS_ROUTE } from './routes/units.js';

export interface ApiOptions {
  /** Without them no token is needed: something in front has checked, or the server is local. */
  readonly tokens?: Tokens;
  readonly viewerPage: () => string;
  /** Has the requests that only read answered elsewhere, by an API of its own, once their tokens are checked. */
  readonly passQuery?: (request: Request) => Promise<Response>;
}

/** `baseUrl` is where the API's root is for the caller, if that is not the root of the request's own URL. */
export type Api = (request: Request, baseUrl?: string) => Promise<Response>;

const HTML_TYPE = 'text/html; charset=utf-8';

function routesOf({ viewerPage, tokens }: ApiOptions): Route[] {
  const routes: Route[] = [
    {
      method: 'GET',
      path: '/',
      summary: 'The viewer',
      ignoresOtherParameters: true,
      replies: { 200: { description: 'One page, with its script and style', type: HTML_TYPE } },
      handle: async () =>
        new Response(viewerPage(), { headers: { 'Content-Type': HTML_TYPE, 'X-Frame-Options': 'DENY' } }),
    },
    {
      method: 'GET',
      path: '/health',
      summary: 'Whether the API is up',
      ignoresOtherParameters: true,
      replies: { 200: { description: 'It is', json: schemas.Health } },
      handle: async () => json({ status: 'ok' }),
    },
    {
      method: 'GET',
      path: '/openapi.json',
      needs: 'read',
      summary: 'This description',
      replies: { 200: { description: 'OpenAPI 3.1', json: schemas.OpenApiDocument } },
      handle: async ({ baseUrl }) => json(describeApi(routes, baseUrl)),
    },
    ...RECORD_ROUTES,
    ...INFLUXQL_ROUTES,
    ...COMMAND_ROUTES,
    ...AGGREGATE_ROUTES,
    ...SESSION_ROUTES,
    CHANNELS_ROUTE,
    UNITS_ROUTE,
    DETAILS_ROUTE,
    DELETE_ROUTE,
    CONDITIONS_ROUTE,
    EXPORT_ROUTE,
    ...DATASET_ROUTES,
    LATEST_ROUTE,
    EXPLAIN_ROUTE,
    ...REPAIR_ROUTES,
    ...rtaBrowsingRoutes(tokens !== undefined),
    ...RTA_ROUTES,
  ];
  return routes;
}

export function createApi(context: Context, options: ApiOptions): Api {
  const app = new Hono<{ Bindings: { baseUrl?: string } }>({ strict: false });
  const { corsOrigins } = context.config;
  if (corsOrigins.length > 0) {
    app.use(
      cors({
        origin: corsOrigins.includes('*') ? '*' : [...corsOrigins],
        exposeHeaders: ['ETag', 'Location', 'Millrace-Level', 'Millrace-Next', 'Retry-After'],
        maxAge: 600,
      }),
    );
  }
  const routes = routesOf(options);
  const patternOf = (route: Route): string => route.path.replace(/\{(\w+)\}/g, ':$1');
  for (const route of routes)
    app.on(route.method, patternOf(route), (c) =>
      answer(context, options, route, c.req.raw, c.req.param(), c.env.baseUrl),
    );
  for (const route of routes) {
    const methods = routes.flatMap(({ path, method }) => (path === route.path ? method : [])).join(' or ');
    app.all(patternOf(route), (c) =>
      failureReply(
        new InputError(`this route takes ${methods}, not ${c.req.method}`, 'method_not_allowed'),
        context.log,
      ),
    );
  }
  app.notFound((c) =>
    failureReply(new NotFoundError(`there is no route ${quote(c.req.path)}; /openapi.json lists them`), context.log),
  );
  return async (request, baseUrl) => app.fetch(request, { baseUrl });
}

async function withForm({ takesForm }: Route, request: Request, search: URLSearchParams): Promise<URLSearchParams> {
  const form = new URLSearchParams(new TextDecoder().decode(await bodyOf(request)));
  if (takesForm !== 'too') return form.size > 0 ? form : search;
  return new URLSearchParams([...form, ...[...search].filter(([name]) => !form.has(name))]);
}

async function answer(
  services: Context,
  { tokens, passQuery }: ApiOptions,
  route: Route,
  request: Request,
  segments: Record<string, string>,
  baseUrl?: string,
): Promise<Response> {
  const deadlineMs = services.now() + ANSWER_WITHIN_MS;
  const url = new URL(request.url);
  const password = (route.takesPassword && url.searchParams.get('p')) || undefined;
  const requireRole = async (role: Role): Promise<void> => tokens && checkAccess(request, role, tokens, password);
  const handle = async ({ context, checkTime }: Deadline): Promise<Response> => {
    if (route.needs && tokens) await requireRole(route.needs);
    if (route.needs && route.needs !== 'read') await checkPairing(context);
    const { query = {} } = route;
    const search = route.takesForm ? await withForm(route, request, url.searchParams) : url.searchParams;
    if (!route.ignoresOtherParameters) checkKnown(query, search);
    return route.handle({
      context,
      request,
      path: readPath(route.path, segments),
      query: readQuery(query, search),
      baseUrl: baseUrl ?? url.origin,
      isOutOfTime: () => context.now() >= deadlineMs,
      checkTime,
      requireRole,
    });
  };
  let response: Response;
  try {
    if (passQuery && isQuery(route)) return await requireRole('read').then(() => passQuery(request));
    response = await inTime(services, route, request, handle);
  } catch (error) {
    response = failureReply(error, services.log, route);
  }
  if (!response.headers.has('Cache-Control')) response.headers.set('Cache-Control', 'no-store');
  response.headers.set('X-Content-Type-Options', 'nosniff');
  return compressed(request, response);
}
