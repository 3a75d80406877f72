// Turns an expression into a function of a row.

import type { Cell } from '../../formats/influxql/results.js';
import type { Arithmetic, Binary, Expression, FunctionCall, Name } from '../../formats/influxql/syntax.js';
import { InputError } from '../../model/errors.js';

export type Getter<Row> = (row: Row) => Cell;

/** Each function takes as many numbers as it declares parameters. */
export const MATH = new Map<string, (...numbers: number[]) => number>(
  Object.entries({
    abs: Math.abs,
    acos: Math.acos,
    asin: Math.asin,
    atan: Math.atan,
    atan2: Math.atan2,
    ceil: Math.ceil,
    cos: Math.cos,
    exp: Math.exp,
    floor: Math.floor,
    ln: Math.log,
    log: (x: number, base: number) => Math.log(x) / Math.log(base),
    log10: Math.log10,
    log2: Math.log2,
    pow: Math.pow,
    round: (x: number) => Math.sign(x) * Math.round(Math.abs(x)),
    sin: Math.sin,
    sqrt: Math.sqrt,
    tan: Math.tan,
  }),
);

const ARITHMETIC: Readonly<Record<Arithmetic, (a: number, b: number) => number>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b === 0 ? 0 : a / b),
  '%': (a, b) => a % b,
};
const ORDERS: Readonly<Record<'<' | '<=' | '>' | '>=', (a: number, b: number) => boolean>> = {
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

export function isMath({ name }: FunctionCall): boolean {
  return MATH.has(name);
}

/** `read` gives the values of names, and of the calls that are not mathematics. */
export function compile<Row>(expression: Expression, read: (leaf: Name | FunctionCall) => Getter<Row>): Getter<Row> {
  if (expression.type === 'literal') return () => expression.value;
  if (expression.type === 'binary') return compileBinary(expression, read);
  if (expression.type !== 'name' && expression.type !== 'call')
    throw new InputError(`a ${expression.type} is not supported in this place`);
  const math = expression.type === 'call' && MATH.get(expression.name);
  if (!math) return read(expression);
  const args = expression.args.map((each) => compile(each, read));
  return (row) => {
    const values = args.map((each) => each(row));
    return values.every((value) => typeof value === 'number') ? math(...values) : null;
  };
}

/** Values of different types, and missing ones, are neither equal nor unequal. */
function compileBinary<Row>(
  { operator, left, right }: Binary,
  read: (leaf: Name | FunctionCall) => Getter<Row>,
): Getter<Row> {
  const first = compile(left, read);
  if (operator === '=~' || operator === '!~') {
    return (row) => {
      const text = first(row);
      return typeof text === 'string' && right.type === 'pattern' && right.test(text) === (operator === '=~');
    };
  }
  const second = compile(right, read);
  if (operator === 'AND') return (row) => first(row) === true && second(row) === true;
  if (operator === 'OR') return (row) => first(row) === true || second(row) === true;
  if (operator === '=' || operator === '!=') {
    return (row) => {
      const a = first(row);
      const b = second(row);
      return a !== null && typeof a === typeof b && (a === b) === (operator === '=');
    };
  }
  const operation = { ...ARITHMETIC, ...ORDERS }[operator];
  return (row) => {
    const a = first(row);
    const b = second(row);
    return typeof a === 'number' && typeof b === 'number' ? operation(a, b) : null;
  };
}
