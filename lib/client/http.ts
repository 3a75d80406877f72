import { jsonIn } from '../model/collections.js';
import { messageOf } from '../model/errors.js';
import { type RetryOptions, retrying } from './retry.js';

export interface ConnectionOptions extends RetryOptions {
  /** The API's root, such as `http://127.0.0.1:8417` or the stack's `ApiUrl`. */
  readonly url: string;
  readonly token?: string;
  /** In place of the global one: to sign requests for `auth: iam`, say. */
  readonly fetch?: Fetch;
}

type ErrorBody = { code?: string; message?: string };
type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export type QueryValue = string | number | bigint | boolean | Date | readonly string[] | undefined;
export type Query = Readonly<Record<string, QueryValue>>;

interface RequestOptions {
  readonly body?: Uint8Array;
  readonly accept?: string;
  readonly idempotencyKey?: string;
}

/** An error reply, or with status 0 no reply at all. */
export class MillraceError extends Error {
  override readonly name: string = 'MillraceError';

  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }

  /** Whether the same request may succeed later. */
  get isTransient(): boolean {
    // A 500 without a code is the gateway's own, which is also what it answers when Lambda throttles.
    const isFromGateway = this.status === 500 && this.code === 'unknown';
    return [0, 429, 502, 503, 504].includes(this.status) || this.code === 'internal' || isFromGateway;
  }
}

export function datasetPath(dataset: string): string {
  return `/v1/datasets/${encodeURIComponent(dataset)}`;
}

export class Connection {
  constructor(readonly options: ConnectionOptions) {}

  /** One attempt. Throws for any reply but a success. */
  async send(
    method: string,
    path: string,
    query: Query = {},
    { body, accept = 'application/json', idempotencyKey }: RequestOptions = {},
  ): Promise<Response> {
    const { url, token, fetch: customFetch } = this.options;
    const headers = {
      Accept: accept,
      ...(idempotencyKey && { 'Idempotency-Key': idempotencyKey }),
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { 'Content-Type': 'application/octet-stream' }),
    };
    let response: Response;
    try {
      const target = `${url.replace(/\/+$/, '')}${path}${searchOf(query)}`;
      const init = { method, headers, body: body as BodyInit | undefined };
      response = await (customFetch && method === 'GET'
        ? getWith(customFetch, target, init)
        : (customFetch ?? fetch)(target, init));
    } catch (error) {
      throw new MillraceError(0, 'unreachable', `cannot reach ${url}: ${messageOf((error as Error).cause ?? error)}`, {
        cause: error,
      });
    }
    if (response.ok) return response;
    const text = await response.text();
    const { code = 'unknown', message = `${url} answered ${response.status}: ${text.slice(0, 200)}` } = errorIn(text);
    throw new MillraceError(response.status, code, message);
  }

  /** For requests that are safe to repeat. */
  json<T>(method: string, path: string, query?: Query, options?: RequestOptions): Promise<T> {
    return this.retrying(async () => (await this.send(method, path, query, options)).json());
  }

  /** Repeats an attempt for as long as it fails in a way that may pass. */
  retrying<T>(attempt: () => Promise<T>): Promise<T> {
    return retrying(attempt, isTransient, this.options);
  }
}

/** A redirect would carry a signer's `x-amz-*` headers to S3, which refuses them beside a link's own signature. */
async function getWith(customFetch: Fetch, url: string, init: RequestInit): Promise<Response> {
  const response = await customFetch(url, { ...init, redirect: 'manual' });
  const location = response.headers.get('Location');
  const isRedirect =
    response.type === 'opaqueredirect' || (location !== null && Math.floor(response.status / 100) === 3);
  if (!isRedirect) return response;
  await response.body?.cancel();
  // A browser hides the link, and behind a proxy only the caller's own function may have a way out.
  const followWithOwn = (): Promise<Response> => customFetch(url, init);
  return response.status === 303 && location ? fetch(new URL(location, url)).catch(followWithOwn) : followWithOwn();
}

/** `fetch` reports a body that broke off as a TypeError. */
export function isTransient(error: unknown): boolean {
  return error instanceof MillraceError ? error.isTransient : error instanceof TypeError;
}

/** With `%20` for a space, since not every gateway reads `+` as one. */
function searchOf(query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) => {
    const values = value === undefined ? [] : [value instanceof Date ? value.toISOString() : value].flat();
    return values.map((each) => `${encodeURIComponent(name)}=${encodeURIComponent(String(each))}`);
  });
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}

function errorIn(text: string): ErrorBody {
  return (jsonIn(text) as { error?: ErrorBody } | undefined)?.error ?? {};
}
