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

/** Behind a custom domain, a proxy or an emulator the base path is not known, so the root is given relative to the request. */
export function baseUrlOf({ path, requestContext: { apiId, domainName, stage } }: APIGatewayProxyEvent): string {
  if (domainName?.startsWith(`${apiId}.execute-api.`) && /\.amazonaws\.com(\.cn)?$/.test(domainName))
    return `https://${domainName}/${stage}`;
  return `.${'/..'.repeat(Math.max(0, path.split('/').length - 2))}`;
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
