import * as z from 'zod';
import { required } from '../model/errors.js';
import { pathSchemasOf } from './path.js';
import { JSON_TYPE } from './replies.js';
import * as replySchemas from './reply-schemas.js';
import { type Reply, type Route, TOKEN_ROLES } from './route.js';

const EITHER = new Intl.ListFormat('en', { type: 'disjunction' });
/** What travels is each schema's input. As such an object is also left open, so that a later release may add to it. */
const AS_SENT = { io: 'input', unrepresentable: 'any' } as const;

/** `Failure` has always been published as `Error`, which in the code is JavaScript's own. */
const NAMES = new Map<z.ZodType, string>(
  Object.entries(replySchemas).map(([name, schema]) => [schema, schema === replySchemas.Failure ? 'Error' : name]),
);

const pointerTo = (name: string): string => `#/components/schemas/${name}`;

export function describeApi(routes: readonly Route[], baseUrl: string): object {
  const paths: Record<string, object> = {};
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route) };
  return {
    openapi: '3.1.0',
    info: { title: 'Millrace', version: '1', license: { name: 'MIT', identifier: 'MIT' } },
    servers: [{ url: baseUrl }],
    paths,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } }, schemas: namedSchemas() },
  };
}

function namedSchemas(): object {
  const registry = z.registry<{ id: string }>();
  for (const [schema, id] of NAMES) registry.add(schema, { id });
  const { schemas } = z.toJSONSchema(registry, { ...AS_SENT, uri: pointerTo });
  return Object.fromEntries(Object.entries(schemas).map(([name, schema]) => [name, embedded(schema)]));
}

/** zod makes each a document of its own. */
function embedded({ $schema: _dialect, $id: _id, ...schema }: z.core.JSONSchema.BaseSchema): object {
  return schema;
}

function operationOf({ path, needs, summary, query = {}, takesForm, body, replies, error }: Route): object {
  const failure = error?.json ?? replySchemas.Failure;
  const responses = Object.entries(replies).map(([status, reply]) => [
    status,
    responseOf(Number(status) >= 400 ? { json: failure, ...reply } : reply),
  ]);
  const content = takesForm
    ? { 'application/x-www-form-urlencoded': { schema: embedded(z.toJSONSchema(z.object(query), AS_SENT)) } }
    : { '*/*': {} };
  return {
    summary,
    description: needs && `Needs the ${EITHER.format(TOKEN_ROLES.slice(TOKEN_ROLES.indexOf(needs)))} token.`,
    security: needs ? [{ token: [] }] : [],
    parameters: [
      ...pathSchemasOf(path).map(([name, schema]) => ({ ...parameterOf(name, schema), in: 'path', required: true })),
      ...Object.entries(query).map(([name, schema]) => ({ ...parameterOf(name, schema), in: 'query' })),
    ],
    requestBody: body && { description: body, content },
    responses: { ...Object.fromEntries(responses), default: responseOf({ description: 'An error', json: failure }) },
  };
}

function parameterOf(name: string, schema: z.ZodType): object {
  const { description, ...rest } = z.toJSONSchema(schema, AS_SENT);
  // zod leaves out the default of a schema that transforms its input.
  return { name, description, schema: embedded({ ...rest, default: schema.safeParse(undefined).data }) };
}

function responseOf({ description, json, type, jsonType = JSON_TYPE }: Reply): object {
  if (!json && !type) return { description };
  const schema = json && { $ref: pointerTo(required(NAMES.get(json), 'a schema that reply-schemas.ts exports')) };
  return { description, content: { ...(schema && { [jsonType]: { schema } }), ...(type && { [type]: {} }) } };
}
