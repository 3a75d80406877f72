// Takes the range of time out of a WHERE clause.

import { type Binary, type Expression, type Operator, partsOf } from '../../formats/influxql/syntax.js';
import { InputError, quote } from '../../model/errors.js';
import { ALL_NS, type ExactRange, within } from '../../model/time/exact-range.js';
import { instantsOf, nsOf, parseIso } from '../../model/time/instants.js';
import type { Zone } from '../../model/time/zone.js';

export interface Clock {
  readonly nowMs: number;
  /** Times that are written without an offset are in this zone. */
  readonly zone: Zone;
}

const MIRRORED: Partial<Record<Operator, Operator>> = { '<': '>', '<=': '>=', '>': '<', '>=': '<=' };

export function isTime(expression: Expression): boolean {
  return expression.type === 'name' && expression.name.toLowerCase() === 'time';
}

/** As in InfluxDB, a condition on time binds the whole clause, even beside an OR. */
export function splitWhere(where: Expression | undefined, clock: Clock): { range: ExactRange; condition?: Expression } {
  if (!where) return { range: ALL_NS };
  if (where.type !== 'binary') {
    if (where.type === 'literal' && typeof where.value === 'boolean') return { range: ALL_NS, condition: where };
    throw new InputError('invalid condition expression: WHERE takes comparisons, joined by AND and OR');
  }
  const { operator, left, right } = where;
  if (operator === 'AND' || operator === 'OR') {
    const [a, b] = [splitWhere(left, clock), splitWhere(right, clock)];
    if (operator === 'OR' && a.range !== ALL_NS && b.range !== ALL_NS)
      throw new InputError('OR between conditions on time is not supported: send a statement for each range');
    return {
      range: a.range === ALL_NS ? b.range : within(a.range, b.range),
      condition:
        a.condition && b.condition ? { ...where, left: a.condition, right: b.condition } : (a.condition ?? b.condition),
    };
  }
  if (isTime(left)) return { range: boundedBy(operator, instantOf(right, clock)) };
  if (isTime(right)) return { range: boundedBy(MIRRORED[operator] ?? operator, instantOf(left, clock)) };
  if (partsOf(where).some(isTime))
    throw new InputError('arithmetic on time is not supported: put time alone on one side of the comparison');
  return { range: ALL_NS, condition: where };
}

function boundedBy(operator: Operator, ns: bigint): ExactRange {
  if (!['=', '<', '<=', '>', '>='].includes(operator))
    throw new InputError(`invalid time comparison operator: ${operator}`);
  return within(ALL_NS, {
    start: operator.startsWith('<') ? ALL_NS.start : operator === '>' ? ns + 1n : ns,
    end: operator.startsWith('>') ? ALL_NS.end : operator === '<' ? ns : ns + 1n,
  });
}

/** Gives an instant or a duration, in nanoseconds. */
export function instantOf(expression: Expression, clock: Clock): bigint {
  if (expression.type === 'duration') return expression.ns;
  if (expression.type === 'call' && expression.name === 'now' && expression.args.length === 0) return nsOf(clock.nowMs);
  if (expression.type === 'binary') return calculated(expression, clock);
  if (expression.type === 'literal') {
    const { value, exact } = expression;
    if (typeof value === 'number' && Number.isFinite(value)) return exact ?? BigInt(Math.trunc(value));
    const wall = typeof value === 'string' ? parseIso(value) : undefined;
    if (wall) return instantsOf(wall, clock.zone, String(value))[0];
    throw new InputError(`invalid operation: ${quote(String(value))} is not a time`);
  }
  throw new InputError(
    'invalid operation: time is compared with now(), a number, a duration or a time in single quotes',
  );
}

function calculated({ operator, left, right }: Binary, clock: Clock): bigint {
  const [a, b] = [instantOf(left, clock), instantOf(right, clock)];
  if (operator === '+') return a + b;
  if (operator === '-') return a - b;
  if (operator === '*') return a * b;
  if (operator === '/') return b === 0n ? 0n : a / b;
  throw new InputError(`invalid operation: ${operator} is not supported on times`);
}
