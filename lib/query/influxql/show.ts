// The SHOW statements. They are answered from names alone, so a condition on time narrows nothing.

import { type Cell, type ResultSeries, seriesKey } from '../../formats/influxql/results.js';
import type { Expression, Show } from '../../formats/influxql/syntax.js';
import { compareUtf8, getOrAdd, groupBy } from '../../model/collections.js';
import type { Kind } from '../../model/columns/rows.js';
import { InputError } from '../../model/errors.js';
import { type Tags, tagValue } from '../../model/source.js';
import { Zone } from '../../model/time/zone.js';
import type { SourceFamily } from '../../store/names/name-index.js';
import { Condition } from './condition.js';
import { type Job, RETENTION_POLICY } from './job.js';
import { page } from './limit-offset.js';
import { familiesIn, Schema, SESSION_TAG, tagSetsOf } from './schema.js';
import { splitWhere } from './time-range.js';

const FIELD_TYPES: Readonly<Record<Kind, string>> = { number: 'float', text: 'string', boolean: 'boolean' };
const POLICIES: ResultSeries = {
  columns: ['name', 'duration', 'shardGroupDuration', 'replicaN', 'default'],
  values: [[RETENTION_POLICY, '0s', '168h0m0s', 1, true]],
};

export async function runShow(job: Job, show: Show): Promise<ResultSeries[]> {
  const { what, from } = show;
  if (what === 'DATABASES')
    return [{ name: 'databases', columns: ['name'], values: job.context.config.datasets.map(({ name }) => [name]) }];
  if (what === 'USERS') return [{ columns: ['user', 'admin'], values: [] }];
  if (what === 'GRANTS') throw new InputError('user not found');
  const dataset = job.dataset(from[0]?.database || show.database, from[0]?.policy || RETENTION_POLICY);
  if (what === 'RETENTION POLICIES') return [POLICIES];

  const all = await job.familiesOf(dataset);
  const byStream = groupBy(from.length > 0 ? familiesIn(all, from) : all, ({ stream }) => stream);
  const streams = sorted(byStream.keys());
  const familiesOf = (stream: string): SourceFamily[] => byStream.get(stream) ?? [];
  const tagSets = (stream: string, bySession: boolean): Tags[] =>
    matchingTags(conditionOf(job, show), familiesOf(stream), bySession);
  const listed = (name: string | undefined, columns: string[], rows: Cell[][]): ResultSeries[] => {
    const values = [...page(rows, show.rows)];
    job.countCells(values.length * columns.length);
    return values.length > 0 ? [{ name, columns, values }] : [];
  };
  const forEachStream = (columns: string[], rowsOf: (stream: string) => Cell[][]): ResultSeries[] =>
    streams.flatMap((stream) => listed(stream, columns, rowsOf(stream)));
  const asRows = (names: Iterable<string>): Cell[][] => sorted(names).map((name) => [name]);

  switch (what) {
    case 'MEASUREMENTS':
      return listed(
        'measurements',
        ['name'],
        asRows(streams.filter((stream) => isListed(conditionOf(job, show), familiesOf(stream)))),
      );
    case 'SERIES': {
      const keysOf = (stream: string): Cell[][] => asRows(tagSets(stream, true).map((tags) => seriesKey(stream, tags)));
      return listed(undefined, ['key'], streams.flatMap(keysOf));
    }
    case 'FIELD KEYS':
      return forEachStream(['fieldKey', 'fieldType'], (stream) => {
        const schema = new Schema(familiesOf(stream));
        return sorted(schema.fields).map((field) => [field, FIELD_TYPES[schema.kindOf(field) as Kind]]);
      });
    case 'TAG KEYS':
      return forEachStream(['tagKey'], (stream) =>
        asRows(show.where ? valuesByKey(tagSets(stream, true)).keys() : new Schema(familiesOf(stream)).tagKeys),
      );
    case 'TAG VALUES':
      return forEachStream(['key', 'value'], (stream) => {
        const values = valuesByKey(tagSets(stream, show.isKey?.(SESSION_TAG) === true));
        return sorted(values.keys())
          .filter((key) => show.isKey?.(key))
          .flatMap((key) => sorted(values.get(key) ?? []).map((value) => [key, value]));
      });
  }
}

function sorted(names: Iterable<string>): string[] {
  return [...new Set(names)].sort(compareUtf8);
}

function conditionOf({ nowMs }: Job, { where }: Show): Expression | undefined {
  return splitWhere(where, { nowMs, zone: Zone.of('UTC') }).condition;
}

/** SHOW MEASUREMENTS tries each comparison on a measurement's values as a whole: `!=` means that it has no such value. */
function isListed(written: Expression | undefined, families: readonly SourceFamily[]): boolean {
  if (written?.type !== 'binary') return matchingTags(written, families, false).length > 0;
  const { operator, left, right } = written;
  if (operator === 'AND') return isListed(left, families) && isListed(right, families);
  if (operator === 'OR') return isListed(left, families) || isListed(right, families);
  const opposite = operator === '!=' ? '=' : operator === '!~' ? '=~' : undefined;
  const matching = matchingTags({ ...written, operator: opposite ?? operator }, families, false);
  if (left.type !== 'name') return matching.length > 0;
  return (
    new Schema(families).tagKeys.has(left.name) && matching.some((tags) => tagValue(tags, left.name)) === !opposite
  );
}

function matchingTags(written: Expression | undefined, families: readonly SourceFamily[], bySession: boolean): Tags[] {
  const condition = new Condition(written && new Schema(families).resolve(written));
  if (condition.fields.length > 0)
    throw new InputError(`a condition on the field ${condition.fields[0]} is not supported in SHOW: use tags`);
  const needsSessions = bySession || condition.tagKeys.includes(SESSION_TAG);
  return families.flatMap((family) => tagSetsOf(family, needsSessions).filter(condition.admits));
}

function valuesByKey(tagSets: readonly Tags[]): Map<string, Set<string>> {
  const values = new Map<string, Set<string>>();
  for (const tags of tagSets)
    for (const [key, value] of Object.entries(tags))
      if (value !== '') getOrAdd(values, key, () => new Set<string>()).add(value);
  return values;
}
