import type * as z from 'zod';
import type { Context } from '../platform/platform.js';
import type { PathValues } from './path.js';
import type { QueryOf, QuerySchemas } from './query-string.js';

/** Each may do all that those before it may. */
export const TOKEN_ROLES = ['read', 'write', 'admin'] as const;
export type Role = (typeof TOKEN_ROLES)[number];

/** A route that can end its page, or answer 202, does so after this long, well within `requestSeconds`. */
export const ANSWER_WITHIN_MS = 20_000;

type NoQuery = Record<never, never>;

/** A function that takes `Call<typeof PAGE>` serves every route that has at least those parameters. */
export type Call<Query extends QuerySchemas = NoQuery> = CallWith<QueryOf<Query>>;

interface CallWith<Values> {
  readonly context: Context;
  readonly request: Request;
  readonly path: PathValues;
  readonly query: Values;
  /** Where the API's root is for this caller, without a slash at its end. */
  readonly baseUrl: string;
  readonly isOutOfTime: () => boolean;
  /** Throws once it is too late for any answer. Long work between two calls to the platform asks it. */
  readonly checkTime: () => void;
  /** For a request that asks more than its route usually does. */
  readonly requireRole: (role: Role) => Promise<void>;
}

export interface Reply {
  readonly description: string;
  /** One of reply-schemas.ts. An error has the route's usual body without it. */
  readonly json?: z.ZodType;
  /** Where a protocol has its own content type for that JSON. */
  readonly jsonType?: string;
  /** The content type of a body that is not JSON. With `json` too, the caller chooses. */
  readonly type?: string;
}

/** One route with its own description, from which both the router and `/openapi.json` are made. */
export interface Route<Query extends QuerySchemas = QuerySchemas> {
  readonly method: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  /** Each {name} in it has its schema in path.ts. */
  readonly path: string;
  /** Absent if anyone may call it. */
  readonly needs?: Role;
  readonly summary: string;
  readonly query?: Query;
  /** For other systems' protocols, whose clients send more than is used here. */
  readonly ignoresOtherParameters?: boolean;
  /** The parameters may come as a form in the body, in place of the query, or with `too` beside it. */
  readonly takesForm?: boolean | 'too';
  /** The token may come as the parameter `p`, as InfluxDB 1's password does. */
  readonly takesPassword?: boolean;
  readonly body?: string;
  readonly replies: Readonly<Record<number, Reply>>;
  /** In place of 429, where the protocol's clients would drop their data on that. */
  readonly throttledStatus?: 503;
  /** The body of an error, where another protocol has its own. */
  readonly error?: { readonly json: z.ZodType; readonly bodyOf: (status: number, message: string) => object };
  readonly handle: (call: Call<Query>) => Promise<Response>;
}

/** Gives the handler the types of its own parameters, which a list of routes then forgets. */
export function route<Query extends QuerySchemas = NoQuery>(declared: Route<Query>): Route {
  return declared as Route;
}

/** A query only reads. A route that may answer 202 is none: it waits for the pipeline, and belongs to a write. */
export function isQuery({ needs, replies }: Route): boolean {
  return needs === 'read' && !(202 in replies);
}

export const READ = { method: 'GET', needs: 'read' } as const;
export const RTA_READ = { ...READ, ignoresOtherParameters: true } as const;
export const WRITE = { method: 'POST', needs: 'write' } as const;
