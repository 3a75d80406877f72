// The parameters that several routes share, each with the function that reads it.

import { datasetNamed } from '../model/config/lookup.js';
import type { Dataset, TableDefinition } from '../model/config/types.js';
import { about, InputError, NotFoundError, quote } from '../model/errors.js';
import type { Filter } from '../model/selection.js';
import type { ExactRange } from '../model/time/exact-range.js';
import { nsOf } from '../model/time/instants.js';
import { parsePattern } from '../model/time/pattern.js';
import { parseQueryTime } from '../model/time/relative.js';
import { ALL_TIME } from '../model/time/span.js';
import { Zone } from '../model/time/zone.js';
import { choice, integer, parsed, repeated, text } from './query-string.js';
import type { Call } from './route.js';

export const PAGE = {
  cursor: text("The last page's next"),
  limit: integer(1, Number.MAX_SAFE_INTEGER, 'The most items in a page'),
};

export const FORMAT = { format: choice(['json', 'csv'], 'Without it, json, unless Accept starts with text/csv') };

export function datasetOf({ context, path }: Call): Dataset {
  return datasetNamed(context.config, path.dataset);
}

export function tableNamed({ name: dataset, tables }: Dataset, wanted: string): TableDefinition {
  const table = tables.find(({ name }) => name === wanted);
  if (table) return table;
  const names = tables.map(({ name }) => name).join(', ') || 'none';
  throw new NotFoundError(`dataset ${dataset} has no table ${quote(wanted)}; it has ${names}`);
}

/** URLs cannot hold the path segments `.` and `..`. */
export const SESSION_NAME = { name: text('In place of the session in the path, for the names . and ..') };

export function sessionNameOf({ path, query }: Call<typeof SESSION_NAME>): string {
  return query.name ?? path.session;
}

type Placed<T> = (zone: Zone, nowMs: number) => T;

/** A local time means nothing without a zone, nor `now` without the clock, so the value is a function of those. */
function inZone<T>(parse: (text: string, zone: Zone, nowMs: number) => T): (text: string) => Placed<T> {
  return (given) => (zone, nowMs) => parse(withPlusRestored(given), zone, nowMs);
}

/** An offset's `+` that was not escaped in the URL arrives as a space. */
function withPlusRestored(given: string): string {
  return given.replace(/(:[\d*]{2}(?:\.\d+)?) {1,2}(\d\d:?\d\d)$/, '$1+$2');
}

export const RANGE = {
  start: parsed(inZone(parseQueryTime), 'The start of the range: ISO 8601, a Unix number, now, now-24h or now+1d'),
  end: parsed(inZone(parseQueryTime), 'The end of the range, which is not in it'),
  within: parsed(inZone(parsePattern), 'In place of start and end, a pattern such as 2018-01-** **:**:** +05:30'),
};

export function rangeOf({ query, context }: Call<typeof RANGE>, { timezone }: Pick<Dataset, 'timezone'>): ExactRange {
  const [zone, nowMs] = [Zone.of(timezone), context.now()];
  const read = <T>(name: string, given?: Placed<T>): T | undefined => about(name, () => given?.(zone, nowMs));
  const start = read('start', query.start);
  const end = read('end', query.end);
  const within = read('within', query.within);
  if (within && (start !== undefined || end !== undefined))
    throw new InputError('within: give it in place of start and end, not with them');
  if (start !== undefined && end !== undefined && end < start) throw new InputError('end: it is before start');
  const { from, to } = within ?? ALL_TIME;
  return { start: start ?? nsOf(Math.max(from, ALL_TIME.from)), end: end ?? nsOf(Math.min(to, ALL_TIME.to)) };
}

export const SESSION_FILTER = { session: repeated('Only this session') };

export const FILTER = {
  stream: repeated('Only this stream'),
  field: repeated('Only this field'),
  'tag.NAME': repeated('Only sources whose tag NAME has this value'),
};

export function filterOf({ query }: Call<typeof FILTER>, sessions: Filter['sessions']): Filter {
  return { sessions, streams: query.stream, fields: query.field, tags: query['tag.NAME'] };
}
