import { JSON_TYPE } from './replies.js';
import type { Route } from './route.js';

const TEXT = { type: 'string' } as const;
const ERROR_SCHEMA = {
  type: 'object',
  required: ['error'],
  properties: { error: { type: 'object', required: ['code', 'message'], properties: { code: TEXT, message: TEXT } } },
} as const;

export function describeApi(routes: readonly Route[], baseUrl: string): object {
  const paths: Record<string, object> = {};
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route) };
  return {
    openapi: '3.1.0',
    info: { title: 'Millrace', version: '1', license: { name: 'MIT', identifier: 'MIT' } },
    servers: [{ url: baseUrl }],
    paths,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } }, schemas: { Error: ERROR_SCHEMA } },
  };
}

function operationOf({
  path,
  needs,
  summary,
  parameters = {},
  body,
  replies,
  contentTypes = [JSON_TYPE],
  errorBody,
}: Route): object {
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: TEXT,
  }));
  const inQuery = Object.entries(parameters).map(([name, description]) => ({
    name,
    in: 'query',
    description,
    schema: TEXT,
  }));
  const content = Object.fromEntries(contentTypes.map((type) => [type, {}]));
  const responses = Object.entries(replies).map(([status, description]) => [
    status,
    { description, ...(['200', '202'].includes(status) && { content }) },
  ]);
  const failure = {
    description: 'An error',
    content: { [JSON_TYPE]: errorBody ? {} : { schema: { $ref: '#/components/schemas/Error' } } },
  };
  return {
    summary,
    description: needs && `Needs the ${needs === 'read' ? 'read or the write' : 'write'} token.`,
    security: needs ? [{ token: [] }] : [],
    parameters: [...inPath, ...inQuery],
    requestBody: body && { description: body, content: { '*/*': {} } },
    responses: { ...Object.fromEntries(responses), default: failure },
  };
}
