// Between API Gateway's REST proxy events and the web's Request and Response.
import type { APIGatewayProxyEvent, APIGatewayProxyResult } from 'aws-lambda';

/** Escaping can double a text's size in the reply, and base64 adds only a third. */
const LONGEST_TEXT_BYTES = 1024 * 1024;

export function requestOf({
  httpMethod: method,
  path,
  multiValueQueryStringParameters,
  headers,
  body,
  isBase64Encoded,
}: APIGatewayProxyEvent): Request {
  const url = new URL('http://gateway');
  url.pathname = path;
  // A dot segment would lead from a route that the gateway leaves open to one that it guards, or the other way.
  if (/\/(\.|%2e){1,2}(\/|$)|\\/i.test(path)) url.pathname = '/no-such-route';
  for (const [name, values = []] of Object.entries(multiValueQueryStringParameters ?? {}))
    for (const value of values) url.searchParams.append(name, value);
  const kept = Object.entries(headers ?? {}).flatMap(([name, value]): [string, string][] =>
    value && /^[ -~]*$/.test(value) ? [[name, value]] : [],
  );
  const hasBody = body !== null && !['GET', 'HEAD'].includes(method);
  return new Request(url, {
    method,
    headers: kept,
    body: hasBody ? Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8') : undefined,
  });
}

/** The stage, or a custom domain's base path, is what the full path has in front of the route's. */
export function baseUrlOf({ path, headers, requestContext }: APIGatewayProxyEvent): string {
  const header = (wanted: string): string | undefined =>
    Object.entries(headers ?? {}).find(([name]) => name.toLowerCase() === wanted)?.[1];
  const depthOf = (text: string): number => text.replace(/\/$/, '').split('/').length;
  const base = requestContext.path
    .split('/')
    .slice(0, depthOf(requestContext.path) - depthOf(path) + 1)
    .join('/');
  return `${header('x-forwarded-proto')?.toLowerCase() ?? 'https'}://${header('host') ?? requestContext.domainName}${base}`;
}

export async function resultOf(response: Response): Promise<APIGatewayProxyResult> {
  const bytes = Buffer.from(await response.arrayBuffer());
  const isText =
    bytes.length <= LONGEST_TEXT_BYTES &&
    /^(text\/|application\/json)/.test(response.headers.get('Content-Type') ?? 'text/plain');
  return {
    statusCode: response.status,
    headers: Object.fromEntries(response.headers),
    body: bytes.toString(isText ? 'utf8' : 'base64'),
    isBase64Encoded: !isText,
  };
}
