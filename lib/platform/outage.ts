// Telling the platform's failures from the work's own. Only the second kind may ever have anything set aside.

import { ConfigError } from '../model/config/error.js';
import { aroundCalls } from './operations.js';
import { ConflictError, type Context } from './platform.js';

const outages = new WeakSet<object>();

/** Marks an error as saying nothing about the data, and throws it on. */
export function throwAsOutage(error: unknown): never {
  if (typeof error === 'object' && error !== null) outages.add(error);
  throw error;
}

/** Whether it, or what caused it, came from a service, from a lost race or from the configuration. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return outages.has(error) || error instanceof ConflictError || error instanceof ConfigError || isOutage(error.cause);
}

/** The same context, in which every failure of a call to the platform is marked. */
export function withOutagesMarked(context: Context): Context {
  return aroundCalls(context, (call) => call().catch(throwAsOutage));
}
