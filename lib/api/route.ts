import { datasetNamed } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import type { Context } from '../platform/platform.js';
import type { Parameters } from './parameters.js';

export type Role = 'read' | 'write';

export const DATASET_PATH = '/v1/datasets/{dataset}';

/** API Gateway gives up after 29 s. */
export const ANSWER_WITHIN_MS = 20_000;

export interface Call {
  readonly context: Context;
  readonly request: Request;
  readonly path: Readonly<Record<string, string>>;
  readonly query: Parameters;
  /** Where the API's root is for this caller, without a slash at its end. */
  readonly baseUrl: string;
  readonly isOutOfTime: () => boolean;
}

/** One route with its own description, from which both the router and `/openapi.json` are made. */
export interface Route {
  readonly method: 'GET' | 'POST';
  readonly path: string;
  /** Absent if anyone may call it. */
  readonly needs?: Role;
  readonly summary: string;
  readonly parameters?: Readonly<Record<string, string>>;
  /** For other systems' protocols, whose clients send more than is used here. */
  readonly ignoresOtherParameters?: boolean;
  readonly body?: string;
  readonly replies: Readonly<Record<number, string>>;
  readonly contentTypes?: readonly string[];
  /** The body of an error, where another protocol has its own. */
  readonly errorBody?: (status: number, message: string) => object;
  readonly handle: (call: Call) => Promise<Response>;
}

export const READ = { method: 'GET', needs: 'read' } as const;

export const RANGE_PARAMETERS = {
  start: 'The start of the range: ISO 8601 or a Unix number',
  end: 'The end of the range, which is not in it',
  within: 'In place of start and end, a pattern such as 2018-01-** **:**:** +05:30',
} as const;

export const FILTER_PARAMETERS = {
  stream: 'Only this stream; repeat it for several',
  field: 'Only this field; repeat it for several',
  'tag.NAME': 'Only sources whose tag NAME has this value; repeat it for several',
} as const;

export const PAGE_PARAMETERS = { cursor: "The last page's next", limit: 'The most items in a page' } as const;

/** URLs cannot hold the path segments `.` and `..`. */
export const SESSION_NAME_PARAMETER = { name: 'In place of the session in the path, for the names . and ..' } as const;

export function datasetOf({ context, path }: Call): Dataset {
  return datasetNamed(context.config, path.dataset);
}

export function sessionNameOf({ path, query }: Call): string {
  return query.text('name') ?? path.session;
}
