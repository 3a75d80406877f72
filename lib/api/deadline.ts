// The end of a request's time, whatever its route is doing then.

import { InputError, LimitError } from '../model/errors.js';
import { LIMITS, overLimit } from '../model/limits.js';
import { SECOND_MS } from '../model/time/duration.js';
import { aroundCalls } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { isQuery, type Route } from './route.js';

/** This leaves a second for the refusal, or the last of an answer, to travel. */
const GIVE_UP_MS = (LIMITS.requestSeconds - 1) * SECOND_MS;

export interface Deadline {
  /** Its calls to the platform fail once `checkTime` does, so that work which was given up ends. */
  readonly context: Context;
  readonly checkTime: () => void;
}

/** Gives the reply that `work` makes, or throws once it is too late for that. */
export async function inTime(
  context: Context,
  route: Route,
  request: Request,
  work: (deadline: Deadline) => Promise<Response>,
): Promise<Response> {
  const isRead = isQuery(route);
  // No gateway would cut a local write short, and it may have to wait for a slow sender or for room on the disk.
  if (!isRead && !context.objects.downloadUrl) return work({ context, checkTime: () => undefined });
  const endMs = context.now() + GIVE_UP_MS;
  const checkTime = (): void => {
    if (isRead && request.signal.aborted) throw calledOff();
    if (context.now() >= endMs) throw tooLate(isRead);
  };
  const guarded = aroundCalls(context, (call) => {
    checkTime();
    return call();
  });
  // A call that hangs comes to no check.
  let timer: NodeJS.Timeout | undefined;
  const timeUp = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(tooLate(isRead)), GIVE_UP_MS);
  });
  try {
    return await Promise.race([work({ context: guarded, checkTime }), timeUp]);
  } finally {
    clearTimeout(timer);
  }
}

export function calledOff(): InputError {
  return new InputError('the request was called off');
}

/** Senders drop their data on a 413, so a write is told to come again. */
function tooLate(isRead: boolean): InputError {
  const { message } = overLimit('requestSeconds', 'the time for this request');
  return isRead
    ? new LimitError(`${message}: choose a shorter range or fewer channels, or page with limit`)
    : new InputError(`${message}, and part of it may be done: send it again, with the same Idempotency-Key`, 'busy');
}
