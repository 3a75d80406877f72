// This checks a SELECT and looks up its names.

import type { Expression, FunctionCall, Name, Select } from '../../formats/influxql/syntax.js';
import { compareUtf8 } from '../../model/collections.js';
import type { Dataset } from '../../model/config/types.js';
import { InputError } from '../../model/errors.js';
import { ALL_NS, type ExactRange } from '../../model/time/exact-range.js';
import { nsOf } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { KIND_BITS } from '../../store/cuts/state.js';
import type { SourceFamily } from '../../store/names/name-index.js';
import { type BucketLength, Buckets, intervalOf } from './buckets.js';
import { checkTogether, columnsOf, isMany, leavesOf, type OutputColumn } from './columns.js';
import { Condition } from './condition.js';
import { checkCall, isInteger, isTopOrBottom, kindOf, signatureOf } from './functions/signatures.js';
import type { Job } from './job.js';
import { familiesIn, Schema } from './schema.js';
import { type Clock, isTime, splitWhere } from './time-range.js';

export interface ResolvedSelect extends Pick<Select, 'fill' | 'rows' | 'series'> {
  /** The statement reads this of the store, unless it reads subqueries alone. */
  readonly stored?: { readonly dataset: Dataset; readonly families: readonly SourceFamily[] };
  readonly subqueries: readonly ResolvedSelect[];
  readonly schema: Schema;
  readonly range: ExactRange;
  /** A subquery is bound by the range of the query around it. Not even a derivative reads beyond that. */
  readonly bounds?: ExactRange;
  readonly condition: Condition;
  /** The statement groups by these tags, which are sorted. */
  readonly keys: readonly string[];
  readonly buckets: Buckets;
  readonly zone: Zone;
  readonly isDescending: boolean;
  readonly timeName: string;
  readonly columns: readonly OutputColumn[];
  readonly calls: readonly FunctionCall[];
  /** These fields and tags stand outside any call. */
  readonly names: readonly Name[];
}

/** A subquery takes this from the query around it. */
interface Outer {
  readonly interval?: BucketLength;
  readonly zone: Zone;
  readonly isDescending: boolean;
  readonly hasEnd: boolean;
}

export async function resolveSelect(job: Job, select: Select, outer?: Outer): Promise<ResolvedSelect> {
  const zone = select.zone ? Zone.of(select.zone) : (outer?.zone ?? Zone.of('UTC'));
  const clock = { nowMs: job.nowMs, zone };
  const isDescending = outer?.isDescending ?? select.order === 'DESC';
  if (select.order && isDescending !== (select.order === 'DESC'))
    throw new InputError('subqueries must be ordered in the same direction as the query itself');
  const ownInterval = intervalIn(select.groupBy, clock);
  const interval = ownInterval ?? outer?.interval;
  const { range, condition } = splitWhere(select.where, clock);
  const hasEnd = range.end < ALL_NS.end || outer?.hasEnd === true;
  const fields = select.fields.filter(({ expression }) => !isTime(expression));
  checkWritten(
    select,
    fields.map(({ expression }) => expression),
    ownInterval !== undefined,
  );

  const stored = await storedOf(job, select);
  const schema = new Schema(stored?.families);
  const subqueries: ResolvedSelect[] = [];
  for (const source of select.from.filter((each) => each.type === 'select')) {
    subqueries.push(await resolveSelect(job, source, { interval, zone, isDescending, hasEnd: hasEnd || !!interval }));
    addOutputs(schema, subqueries[subqueries.length - 1]);
  }
  const keys = keysIn(select.groupBy, schema);
  const columns = columnsOf(fields, schema, keys);
  const { calls, names } = leavesOf(columns.map(({ expression }) => expression));
  for (const call of calls) checkCall(call, ownInterval ? 'own' : interval && 'inherited');
  checkTogether(calls, names.length > 0);
  for (const { expression } of columns) kindOf(expression, schema);
  return {
    stored,
    subqueries,
    schema,
    range: interval && !hasEnd ? { ...range, end: nsOf(job.nowMs) + 1n } : range,
    condition: new Condition(condition && schema.resolve(condition), schema.hasSessionTag),
    keys,
    buckets: new Buckets(interval, zone),
    zone,
    isDescending,
    timeName: select.fields.find(({ expression }) => isTime(expression))?.alias ?? 'time',
    columns,
    calls,
    names,
    fill: outer && select.fill === 'null' ? 'none' : select.fill,
    rows: select.rows,
    series: select.series,
  };
}

/** Throws for what is wrong whatever the data, so that it is reported even where a wildcard matches nothing. */
function checkWritten({ fill, rows }: Select, expressions: readonly Expression[], hasInterval: boolean): void {
  if (expressions.length === 0) throw new InputError('at least 1 non-time field must be queried');
  for (const expression of expressions) {
    const { calls, names } = leavesOf([expression]);
    const hasMany = isMany(expression) || (expression.type === 'call' && isMany(expression.args[0]));
    if (calls.length + names.length === 0 && !hasMany)
      throw new InputError('field must contain at least one variable, and no wildcard in arithmetic');
  }
  const { calls } = leavesOf(expressions);
  for (const call of calls) {
    signatureOf(call);
    const last = call.args.at(-1);
    if (isTopOrBottom(call) && rows.limit && last?.type === 'literal' && Number(last.value) > rows.limit)
      throw new InputError(
        `limit (${last.value}) in ${call.name} function can not be larger than the LIMIT (${rows.limit}) in the select statement`,
      );
  }
  if (calls.length > 0) return;
  if (fill === 'none' || fill === 'linear') throw new InputError(`fill(${fill}) must be used with a function`);
  if (hasInterval) throw new InputError('GROUP BY requires at least one aggregate function');
}

async function storedOf(job: Job, { from }: Select): Promise<ResolvedSelect['stored']> {
  const measurements = from.filter((each) => each.type === 'measurement');
  const [dataset, ...others] = measurements.map(({ database, policy }) => job.dataset(database, policy));
  if (others.some(({ name }) => name !== dataset.name))
    throw new InputError('measurements of several databases in one FROM are not supported: use a subquery for each');
  return dataset && { dataset, families: familiesIn(await job.familiesOf(dataset), measurements) };
}

function addOutputs(schema: Schema, subquery: ResolvedSelect): void {
  for (const key of subquery.keys) schema.tagKeys.add(key);
  for (const { name, expression } of subquery.columns) {
    const kind = kindOf(expression, subquery.schema);
    if (expression.type === 'name' && expression.cast === 'tag') schema.tagKeys.add(name);
    else if (kind) schema.addField(name, KIND_BITS[kind]);
    if (isInteger(expression, subquery.schema)) schema.integers.add(name);
  }
}

function intervalIn(groupBy: readonly Expression[], clock: Clock): BucketLength | undefined {
  const [interval, ...others] = groupBy.flatMap((each) => (each.type === 'call' ? intervalOf(each, clock) : []));
  if (others.length > 0) throw new InputError('multiple time dimensions not allowed');
  return interval;
}

function keysIn(groupBy: readonly Expression[], schema: Schema): string[] {
  const keysOf = (dimension: Expression): string[] => {
    if (isTime(dimension)) throw new InputError('time() is a function and expects at least one argument');
    if (dimension.type === 'call') return [];
    if (dimension.type === 'name') return [dimension.name];
    if (!isMany(dimension)) throw new InputError('only time and tag dimensions allowed');
    return [...schema.tagKeys].filter((key) => dimension.type === 'wildcard' || dimension.test(key));
  };
  return [...new Set(groupBy.flatMap(keysOf))].sort(compareUtf8);
}
