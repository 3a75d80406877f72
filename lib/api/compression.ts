// Gzip for replies. It is done here and not by the gateway, whose own comes too late for Lambda's limit on a reply.

import { constants, gzipSync } from 'node:zlib';
import { required } from '../model/errors.js';

/** Chunks and segments are compressed already. They go as they are, so an ETag always names the same bytes. */
const TEXT_TYPE = /^(text\/|application\/([\w.-]+\+)?json)/;
/** A reply that fits one packet gains nothing. */
const FEWEST_BYTES = 1024;

/** Gives a reply of these bytes in the form that the caller takes, unless that has more than `mostBytes`. */
export function replyWithin(
  mostBytes: number,
  request: Request,
  bytes: Uint8Array,
  init: ResponseInit,
): Response | undefined {
  const headers = new Headers(init.headers);
  let body: Uint8Array | undefined = bytes;
  if (isText(headers)) {
    headers.append('Vary', 'Accept-Encoding');
    if (bytes.length >= FEWEST_BYTES && acceptsGzip(request)) {
      body = gzipWithin(mostBytes, bytes);
      headers.set('Content-Encoding', 'gzip');
    }
  }
  return body && body.length <= mostBytes ? new Response(body as BodyInit, { ...init, headers }) : undefined;
}

/** Gives any reply in the form that the caller takes. One that `replyWithin` has made stays as it is. */
export async function compressed(request: Request, response: Response): Promise<Response> {
  const { status, headers } = response;
  if (!isText(headers) || headers.get('Vary')?.includes('Accept-Encoding')) return response;
  if (!acceptsGzip(request)) {
    headers.append('Vary', 'Accept-Encoding');
    return response;
  }
  const bytes = new Uint8Array(await response.arrayBuffer());
  return required(replyWithin(Number.POSITIVE_INFINITY, request, bytes, { status, headers }), 'a reply');
}

function isText(headers: Headers): boolean {
  return TEXT_TYPE.test(headers.get('Content-Type') ?? '');
}

function acceptsGzip({ headers }: Request): boolean {
  const weights = new Map(
    (headers.get('Accept-Encoding') ?? '').split(',').map((entry) => {
      const [coding, weight = 'q=1'] = entry.toLowerCase().split(';');
      return [coding.trim(), Number(weight.split('=')[1])];
    }),
  );
  return (weights.get('gzip') ?? weights.get('x-gzip') ?? weights.get('*') ?? 0) > 0;
}

/** Only a reply that would not fit otherwise is worth the time of a thorough search. */
function gzipWithin(mostBytes: number, bytes: Uint8Array): Uint8Array | undefined {
  const effort =
    bytes.length > mostBytes
      ? { level: constants.Z_DEFAULT_COMPRESSION, maxOutputLength: mostBytes }
      : { level: constants.Z_BEST_SPEED };
  try {
    return gzipSync(bytes, effort);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}
