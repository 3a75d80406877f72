import { FormatError, InputError, MismatchError, messageOf, StoredDataError } from '../model/errors.js';
import { ConflictError, type Log, ThrottledError } from '../platform/platform.js';
import { json } from './replies.js';
import type { Route } from './route.js';

const STATUS_OF_CODE: Readonly<Record<string, number>> = {
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  conflict: 409,
  parked: 409,
  invalid_configuration: 500,
  limit_exceeded: 413,
  busy: 503,
  not_deployed: 503,
  not_ready: 503,
};

interface Failure {
  readonly status: number;
  readonly code: string;
  readonly message: string;
}

function failureOf(error: unknown): Failure {
  const message = messageOf(error);
  if (error instanceof InputError) return { status: STATUS_OF_CODE[error.code] ?? 400, code: error.code, message };
  if (error instanceof FormatError)
    return { status: 400, code: 'malformed', message: `the body cannot be read: ${message}` };
  if (error instanceof StoredDataError) return { status: 500, code: 'unreadable_data', message };
  if (error instanceof MismatchError) return { status: 503, code: 'store_mismatch', message };
  if (error instanceof ThrottledError) {
    return {
      status: 429,
      code: 'throttled',
      message:
        'the stream is at its limit, and part of the request may be stored: send it again, with the same Idempotency-Key',
    };
  }
  if (error instanceof ConflictError)
    return { status: 503, code: 'busy', message: 'the data changed while it was read: try again' };
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'ENOSPC')
    return {
      status: 507,
      code: 'disk_full',
      message: 'the disk is full: free some space or delete some samples, and send it again',
    };
  return {
    status: 500,
    code: 'internal',
    message: `the request failed (${error instanceof Error ? error.name : 'unknown'}); the log has the cause`,
  };
}

export function failureReply(error: unknown, log: Log, route?: Route): Response {
  const { status: usual, code, message } = failureOf(error);
  const status = usual === 429 ? (route?.throttledStatus ?? usual) : usual;
  if (usual >= 500)
    log.warn('A request failed', {
      route: route?.path ?? '',
      error: (error instanceof Error && error.stack) || messageOf(error),
    });
  const headers = {
    ...([429, 503].includes(status) && { 'Retry-After': '1' }),
    ...(status === 401 && { 'WWW-Authenticate': 'Bearer' }),
  };
  return json(route?.error?.bodyOf(status, message) ?? { error: { code, message } }, status, headers);
}
