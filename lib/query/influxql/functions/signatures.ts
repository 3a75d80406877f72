// InfluxQL's functions over time: what each takes, and what it gives.

import type { Expression, FunctionCall } from '../../../formats/influxql/syntax.js';
import type { Kind } from '../../../model/columns/rows.js';
import { InputError } from '../../../model/errors.js';
import type { Statistic } from '../../../model/statistics/cells.js';
import { MATH } from '../evaluate.js';
import type { Schema } from '../schema.js';

interface Signature {
  /** An aggregate makes a value of a bucket, a selector picks its samples, and a transform goes along a series. */
  readonly role: 'aggregate' | 'selector' | 'transform';
  /** A function takes numbers alone, unless this names other kinds. */
  readonly kinds?: readonly Kind[];
  /** This is the argument after the field. Only a duration may be left out. */
  readonly second?: 'duration' | 'number' | 'integer';
  /** The levels must give these statistics, where they can answer the function. */
  readonly stats?: readonly Statistic[];
}

const ANY: readonly Kind[] = ['number', 'text', 'boolean'];

const SIGNATURES = new Map<string, Signature>(
  Object.entries({
    count: { role: 'aggregate', kinds: ANY, stats: ['count'] },
    sum: { role: 'aggregate', stats: ['sum'] },
    mean: { role: 'aggregate', stats: ['avg'] },
    stddev: { role: 'aggregate', stats: ['stddev'] },
    spread: { role: 'aggregate', stats: ['min', 'max'] },
    median: { role: 'aggregate' },
    mode: { role: 'aggregate', kinds: ANY },
    distinct: { role: 'aggregate', kinds: ANY },
    integral: { role: 'aggregate', second: 'duration' },
    first: { role: 'selector', kinds: ANY, stats: ['first'] },
    last: { role: 'selector', kinds: ANY, stats: ['last'] },
    min: { role: 'selector', kinds: ['number', 'boolean'], stats: ['min'] },
    max: { role: 'selector', kinds: ['number', 'boolean'], stats: ['max'] },
    percentile: { role: 'selector', second: 'number' },
    top: { role: 'selector', second: 'integer' },
    bottom: { role: 'selector', second: 'integer' },
    derivative: { role: 'transform', second: 'duration' },
    non_negative_derivative: { role: 'transform', second: 'duration' },
    difference: { role: 'transform' },
    non_negative_difference: { role: 'transform' },
    moving_average: { role: 'transform', second: 'integer' },
    cumulative_sum: { role: 'transform' },
    elapsed: { role: 'transform', kinds: ANY, second: 'duration' },
  } as const),
);

export function signatureOf({ name }: FunctionCall): Signature {
  const signature = SIGNATURES.get(name);
  if (!signature) throw new InputError(`the function ${name}() is not supported`);
  return signature;
}

export function kindsTakenBy(call: FunctionCall): readonly Kind[] {
  return (MATH.has(call.name) ? undefined : signatureOf(call).kinds) ?? ['number'];
}

export function isTopOrBottom({ name }: FunctionCall): boolean {
  return name === 'top' || name === 'bottom';
}

/** Gives the last argument, if that is a number or a duration, which comes in nanoseconds. */
export function amountOf({ args }: FunctionCall): number | undefined {
  const last = args.at(-1);
  if (last?.type === 'duration') return Number(last.ns);
  return last?.type === 'literal' ? Number(last.value) : undefined;
}

/** `grouping` says whether the statement has a GROUP BY time, of its own or from the query around it. */
export function checkCall(call: FunctionCall, grouping: 'own' | 'inherited' | undefined): void {
  const { name, args } = call;
  const { role, second } = signatureOf(call);
  const [least, most] = [second && second !== 'duration' ? 2 : 1, isTopOrBottom(call) ? args.length : second ? 2 : 1];
  if (args.length < least || args.length > most) throw wrongCount(call, args.length < least ? least : most);
  if (args.length > 1) checkAmount(call, second);
  if (args.slice(1, -1).some(({ type }) => type !== 'name'))
    throw new InputError(`only fields or tags are allowed in ${name}()`);
  const [subject] = args;
  if (subject.type === 'call' && role === 'transform') {
    if (!grouping) throw new InputError(`${name} aggregate requires a GROUP BY interval`);
    if (MATH.has(subject.name))
      throw new InputError(`${subject.name}() within ${name}() is not supported: use a subquery`);
    checkCall(subject, grouping);
  } else if (subject.type === 'call' && name === 'count' && subject.name === 'distinct') checkCall(subject, grouping);
  else if (subject.type !== 'name') throw new InputError(`expected field argument in ${name}()`);
  else if (role === 'transform' && grouping === 'own')
    throw new InputError(`aggregate function required inside the call to ${name}`);
}

function wrongCount({ name, args }: FunctionCall, expected: number): InputError {
  return new InputError(`invalid number of arguments for ${name}, expected ${expected}, got ${args.length}`);
}

function checkAmount(call: FunctionCall, wanted: Signature['second']): void {
  const { name, args } = call;
  const last = args[args.length - 1];
  if (wanted === 'duration') {
    if (last.type !== 'duration' || last.ns <= 0n)
      throw new InputError(`second argument to ${name} must be a positive duration`);
  } else if (last.type !== 'literal' || typeof last.value !== 'number')
    throw new InputError(`expected a number as the last argument in ${name}()`);
  else if (wanted === 'integer') {
    const least = isTopOrBottom(call) ? 1 : 2;
    if (last.exact === undefined || last.value < least)
      throw new InputError(`the last argument in ${name}() must be an integer of at least ${least}`);
  }
}

/** A name that the data lacks has no kind. This throws for a function or operator that cannot take its values. */
export function kindOf(expression: Expression, schema: Schema): Kind | undefined {
  if (expression.type === 'literal')
    return typeof expression.value === 'string' ? 'text' : (typeof expression.value as Kind);
  if (expression.type === 'name') return expression.cast === 'tag' ? 'text' : schema.kindOf(expression.name);
  if (expression.type === 'binary')
    return numeric([kindOf(expression.left, schema), kindOf(expression.right, schema)], expression.operator);
  if (expression.type !== 'call') throw new InputError(`a ${expression.type} is not supported in this place`);
  const { name, args } = expression;
  const math = MATH.get(name);
  if (math && args.length !== math.length) throw wrongCount(expression, math.length);
  if (math)
    return numeric(
      args.map((each) => kindOf(each, schema)),
      `${name}()`,
    );
  const kind = args[0].type === 'name' && args[0].cast === 'tag' ? undefined : kindOf(args[0], schema);
  if (kind && !kindsTakenBy(expression).includes(kind))
    throw new InputError(`unsupported ${name} iterator type: ${name}() cannot take a ${kind} field`);
  return kind && (name === 'count' || name === 'elapsed' ? 'number' : kind);
}

function numeric(kinds: readonly (Kind | undefined)[], what: string): Kind | undefined {
  const other = kinds.find((kind) => kind && kind !== 'number');
  if (other) throw new InputError(`type error: ${what} takes numbers, and not ${other}`);
  return kinds.includes(undefined) ? undefined : 'number';
}

/** Tells whether InfluxDB would give an integer here, even though all stored numbers are floats. */
export function isInteger(expression: Expression, schema: Schema): boolean {
  if (expression.type === 'name') return schema.integers.has(expression.name);
  if (expression.type === 'literal') return expression.exact !== undefined;
  if (expression.type === 'binary')
    return expression.operator !== '/' && isInteger(expression.left, schema) && isInteger(expression.right, schema);
  if (expression.type !== 'call' || MATH.has(expression.name)) return false;
  const { name, args } = expression;
  if (name === 'count' || name === 'elapsed') return true;
  return !/mean|median|stddev|integral|derivative|moving_average/.test(name) && isInteger(args[0], schema);
}
