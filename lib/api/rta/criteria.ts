// RTA's query dialect: criteria on a session's properties, as JSON.

import { getOrAdd, isObject } from '../../model/collections.js';
import { InputError, isBadInput, quote } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { DetailValue } from '../../model/replies.js';
import { formatTime, parseTime } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { compareSortValues, type SortValue } from '../../query/session-search.js';
import { type BrowsedSession, propertyNamed } from './properties.js';

export type Criteria = (session: BrowsedSession) => boolean;

/** `timezone` is for times that are given without an offset. */
type ValueTest = (value: SortValue, timezone: string) => boolean;

const ORDERS: Readonly<Record<string, (order: number) => boolean>> = {
  $eq: (order) => order === 0,
  $neq: (order) => order !== 0,
  $gt: (order) => order > 0,
  $gte: (order) => order >= 0,
  $lt: (order) => order < 0,
  $lte: (order) => order <= 0,
};
const TEXT_MATCHES = { $startsWith: 'startsWith', $endsWith: 'endsWith', $contains: 'includes' } as const;

export function parseCriteria(text: string): Criteria {
  if (text.length > LIMITS.sessionQueryLength) throw overLimit('sessionQueryLength', 'it');
  try {
    return criteriaOf(JSON.parse(text.trim() || '{}'), 0);
  } catch (error) {
    throw error instanceof SyntaxError ? new InputError('it is not JSON') : error;
  }
}

function membersOf(given: unknown, depth: number, what: string): [string, unknown][] {
  if (depth > LIMITS.nesting) throw overLimit('nesting', 'its depth');
  if (!isObject(given)) throw new InputError(`${what} must be an object`);
  return Object.entries(given);
}

function asArray(given: unknown, operator: string): unknown[] {
  if (!Array.isArray(given)) throw new InputError(`${operator} takes a list`);
  return given;
}

function criteriaOf(given: unknown, depth: number): Criteria {
  const all = membersOf(given, depth, 'criteria').map(([key, operand]): Criteria => {
    if (!key.startsWith('$')) {
      const [read, holds] = [propertyNamed(key), conditionOf(operand, depth + 1)];
      return (session) => holds(read(session), session.dataset.timezone);
    }
    if (!['$and', '$or', '$nor', '$not'].includes(key))
      throw new InputError(`${quote(key)} is not one of $and, $or, $nor, $not`);
    const inner = (key === '$not' ? [operand] : asArray(operand, key)).map((each) => criteriaOf(each, depth + 1));
    if (key === '$and') return (session) => inner.every((holds) => holds(session));
    return (session) => inner.some((holds) => holds(session)) === (key === '$or');
  });
  return (session) => all.every((holds) => holds(session));
}

function conditionOf(given: unknown, depth: number): ValueTest {
  if (typeof given !== 'object' || given === null) return operatorOf('$eq', given, depth);
  const all = membersOf(given, depth, 'a condition').map(([operator, operand]) => operatorOf(operator, operand, depth));
  return (value, timezone) => all.every((holds) => holds(value, timezone));
}

function operatorOf(operator: string, operand: unknown, depth: number): ValueTest {
  if (Object.hasOwn(ORDERS, operator)) {
    const orderOf = comparisonWith(operand, operator);
    return (value, timezone) => ORDERS[operator](orderOf(value, timezone));
  }
  if (Object.hasOwn(TEXT_MATCHES, operator)) {
    if (typeof operand !== 'string') throw new InputError(`${operator} takes text`);
    const method = TEXT_MATCHES[operator as keyof typeof TEXT_MATCHES];
    return (value, timezone) => {
      const text = typeof value === 'bigint' ? formatTime(value, Zone.of(timezone)) : value;
      return typeof text === 'string' && text[method](operand);
    };
  }
  if (operator === '$in' || operator === '$nin') {
    const choices = asArray(operand, operator).map((each) => comparisonWith(each, operator));
    return (value, timezone) => choices.some((orderOf) => orderOf(value, timezone) === 0) === (operator === '$in');
  }
  if (operator !== '$not')
    throw new InputError(
      `${quote(operator)} is not one of ${[...Object.keys(ORDERS), ...Object.keys(TEXT_MATCHES), '$in', '$nin', '$not'].join(', ')}`,
    );
  const inner = conditionOf(operand, depth + 1);
  return (value, timezone) => !inner(value, timezone);
}

/** Gives a value's order against the operand, or NaN if they are of different types. Null equals what is absent. */
function comparisonWith(given: unknown, operator: string): (value: SortValue, timezone: string) => number {
  if (typeof given === 'object' && given !== null)
    throw new InputError(`${operator} takes text, numbers, booleans and null`);
  const operand = (given ?? undefined) as DetailValue | undefined;
  const times = new Map<string, bigint | undefined>();
  return (value, timezone) => {
    if (typeof value === 'bigint' && typeof operand === 'number') return Number(value) - operand;
    const other = typeof value === 'bigint' ? getOrAdd(times, timezone, () => timeOf(operand, timezone)) : operand;
    return typeof value === typeof other ? compareSortValues(value, other, false) : Number.NaN;
  };
}

function timeOf(operand: DetailValue | undefined, timezone: string): bigint | undefined {
  try {
    return typeof operand === 'string' ? parseTime(operand, Zone.of(timezone)) : undefined;
  } catch (error) {
    throw isBadInput(error) ? new InputError(`query: ${error.message}`) : error;
  }
}
