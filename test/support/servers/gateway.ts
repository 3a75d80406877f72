// Servers on loopback, and API Gateway's part in a request.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { baseUrlOf, requestOf, resultOf } from '../../../lib/platform/aws/gateway-event.js';

/** Returns the URL of a server. It lasts as long as the test, unless `atEnd` takes the function that closes it. */
export async function loopback(handle, atEnd = onTestFinished) {
  const server = createServer({ keepAliveTimeout: 0 }, handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** The stack's REST API behind a custom domain, in front of a Lambda's handler. Returns the API's root. */
export async function gateway(handler, { basePath = '', decode = String, atEnd } = {}) {
  const origin = await loopback(async (request, response) => {
    const { pathname: path, searchParams } = new URL(request.url, 'http://gateway');
    if (!`${path}/`.startsWith(`${basePath}/`)) return response.writeHead(403).end('{"message":"Forbidden"}');
    const rest = path.slice(basePath.length).replace(/^\/|\/$/g, '');
    const isProxied = !['', 'health', 'ping'].includes(rest);
    const sent = Buffer.concat(await request.toArray());
    const { statusCode, headers, body, isBase64Encoded } = await handler({
      httpMethod: request.method,
      path,
      resource: isProxied ? '/{proxy+}' : `/${rest}`,
      pathParameters: isProxied ? { proxy: decode(rest) } : null,
      multiValueQueryStringParameters: Object.fromEntries(
        [...searchParams.keys()].map((name) => [name, searchParams.getAll(name)]),
      ),
      headers: request.headers,
      body: sent.length > 0 ? sent.toString('base64') : null,
      isBase64Encoded: sent.length > 0,
      requestContext: { apiId: 'abc123', stage: 'prod', domainName: request.headers.host },
    });
    response.writeHead(statusCode, headers).end(Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8'));
  }, atEnd);
  return origin + basePath;
}

/** A Lambda's handler for a function from a request and the API's root to a response. */
export function handlerOf(api) {
  return async (event) => resultOf(await api(requestOf(event), baseUrlOf(event)));
}
