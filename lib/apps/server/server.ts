import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import type { Api } from '../../api/api.js';
import { failureReply } from '../../api/failure.js';
import { InputError, quote } from '../../model/errors.js';
import { hasCode } from '../../platform/local/files.js';
import type { Context } from '../../platform/platform.js';

const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;
const CLOSE_WITHIN_MS = 2000;

export interface LocalServer {
  readonly url: string;
  close(): Promise<void>;
}

/** Serves the API on 127.0.0.1, or with tokens on `host`. Port 0 takes any that is free. */
export async function listen(
  context: Context,
  api: Api,
  port: number,
  hasTokens = false,
  host?: string,
): Promise<LocalServer> {
  const answer = (request: Request): Promise<Response> | Response => {
    const problem = strangerIn(request, context.config.corsOrigins, hasTokens, hasTokens && host !== undefined);
    return problem ? failureReply(new InputError(problem, 'forbidden'), context.log) : api(request);
  };
  const server = createServer(
    { keepAliveTimeout: 65_000 },
    getRequestListener(answer, { overrideGlobalObjects: false }),
  );
  try {
    await once(server.listen(port, host ?? '127.0.0.1'), 'listening');
  } catch (error) {
    if (hasCode(error, 'EADDRNOTAVAIL', 'ENOTFOUND', 'EAI_AGAIN'))
      throw new InputError(`--host: ${quote(host ?? '')} is not an address of this machine`);
    throw hasCode(error, 'EADDRINUSE')
      ? new InputError(`port ${port} is in use: choose another with --port`, 'port_in_use')
      : error;
  }
  return {
    url: urlOf(server.address() as AddressInfo),
    async close() {
      const timer = setTimeout(() => server.closeAllConnections(), CLOSE_WITHIN_MS);
      await once(server.close(), 'close');
      clearTimeout(timer);
    },
  };
}

/** Where this machine's own commands reach it. */
export function urlOf({ address, port }: Pick<AddressInfo, 'address' | 'port'>): string {
  if (address === '0.0.0.0' || address === '::') return `http://127.0.0.1:${port}`;
  return `http://${address.includes(':') ? `[${address}]` : address}:${port}`;
}

/** A page on another site can make a browser call loopback: directly, which shows in Origin, or by rebinding its own name. */
function strangerIn(
  { headers, method }: Request,
  allowed: readonly string[],
  hasTokens: boolean,
  takesAnyName: boolean,
): string | undefined {
  const host = headers.get('Host') ?? '';
  if (!takesAnyName && !LOOPBACK_HOST.test(host)) return 'this server answers only to 127.0.0.1 and localhost';
  const origin = headers.get('Origin');
  if (origin === null || origin === `http://${host}`) return undefined;
  if (method === 'DELETE' && !hasTokens)
    return "other sites' pages may delete only with a token: set MILLRACE_ADMIN_TOKEN";
  if (allowed.includes(origin) || allowed.includes('*')) return undefined;
  return "this server does not answer other sites' pages: list the origin under cors.origins to allow it";
}
