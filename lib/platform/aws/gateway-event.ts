// Between API Gateway's REST proxy events and the web's Request and Response.
import { unescape as percentDecoded } from 'node:querystring';
import type { APIGatewayProxyEvent, APIGatewayProxyResult } from 'aws-lambda';

/** Escaping can make a text six times as long in the reply, and base64 adds only a third. */
const LONGEST_TEXT_BYTES = 1_000_000;

/** A custom domain's mapping and a stage's name together. */
const LONGEST_BASE_PATH = 512;

/**
 * Behind a custom domain `path` starts with the base path. The resource that matched says where the route begins.
 * Its `proxy` may come decoded, which would turn `%2F` into a slash, so it only serves to find that place.
 */
function routePathOf({ path, resource, pathParameters }: APIGatewayProxyEvent): string {
  const proxy = pathParameters?.proxy;
  if (proxy === undefined) return ['/', '/health', '/ping'].includes(resource) ? resource : path;
  const loosely = (text: string): string => text.replaceAll('+', ' ').replace(/^\/|\/$/g, '');
  const wanted = loosely(proxy);
  const tails = [...path.slice(0, LONGEST_BASE_PATH).matchAll(/\//g)].map(({ index }) => path.slice(index));
  return tails.find((tail) => loosely(tail) === wanted || loosely(percentDecoded(tail)) === wanted) ?? path;
}

export function requestOf(event: APIGatewayProxyEvent): Request {
  const { httpMethod: method, multiValueQueryStringParameters, headers, body, isBase64Encoded } = event;
  const path = routePathOf(event);
  const url = new URL('http://gateway');
  url.pathname = path;
  // A dot segment would lead from a route that the gateway leaves open to one that it guards, or the other way.
  if (/\/(\.|%2e){1,2}(\/|$)|\\/i.test(path)) url.pathname = '/no-such-route';
  for (const [name, values = []] of Object.entries(multiValueQueryStringParameters ?? {}))
    for (const value of values) url.searchParams.append(name, value);
  const kept = new Headers(
    Object.entries(headers ?? {}).flatMap(([name, value]): [string, string][] =>
      value && /^[ -~]*$/.test(value) ? [[name, value]] : [],
    ),
  );
  // LocalStack's image decodes base64 only for these types, so a gzipped reply would reach other callers as text.
  if (process.env.LOCALSTACK_HOSTNAME && !kept.get('Accept')?.startsWith('application/'))
    kept.delete('Accept-Encoding');
  const hasBody = body !== null && !['GET', 'HEAD'].includes(method);
  return new Request(url, {
    method,
    headers: kept,
    body: hasBody ? Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8') : undefined,
  });
}

/** Behind a custom domain, a proxy or an emulator the caller's URL is not known for sure, so the root is given relative to the request. */
export function baseUrlOf(event: APIGatewayProxyEvent): string {
  const { apiId, domainName, stage } = event.requestContext;
  if (domainName?.startsWith(`${apiId}.execute-api.`) && /\.amazonaws\.com(\.cn)?$/.test(domainName))
    return `https://${domainName}/${stage}`;
  return `.${'/..'.repeat(Math.max(0, routePathOf(event).split('/').length - 2))}`;
}

export async function resultOf(response: Response): Promise<APIGatewayProxyResult> {
  const bytes = Buffer.from(await response.arrayBuffer());
  const isText =
    bytes.length <= LONGEST_TEXT_BYTES &&
    !response.headers.has('Content-Encoding') &&
    /^(text\/|application\/json)/.test(response.headers.get('Content-Type') ?? 'text/plain');
  return {
    statusCode: response.status,
    headers: Object.fromEntries(response.headers),
    body: bytes.toString(isText ? 'utf8' : 'base64'),
    isBase64Encoded: !isText,
  };
}
