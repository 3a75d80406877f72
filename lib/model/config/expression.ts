import jsep from 'jsep';
import { Numbering } from '../collections.js';
import { InputError, messageOf, quote } from '../errors.js';

/** Arithmetic over named numbers. Comparisons give 1 or 0. */
export interface Formula {
  readonly variables: readonly string[];
  /** `inputs` holds the variables' values, in their order. */
  readonly evaluate: (inputs: Float64Array) => number;
}

type Evaluate = Formula['evaluate'];

const BINARY = new Map<string, (a: number, b: number) => number>([
  ['+', (a, b) => a + b],
  ['-', (a, b) => a - b],
  ['*', (a, b) => a * b],
  ['/', (a, b) => a / b],
  ['%', (a, b) => a % b],
  ['**', (a, b) => a ** b],
  ['<', (a, b) => Number(a < b)],
  ['<=', (a, b) => Number(a <= b)],
  ['>', (a, b) => Number(a > b)],
  ['>=', (a, b) => Number(a >= b)],
  ['==', (a, b) => Number(a === b)],
  ['!=', (a, b) => Number(a !== b)],
  ['&&', (a, b) => Number(Boolean(a && b))],
  ['||', (a, b) => Number(Boolean(a || b))],
]);

const UNARY = new Map<string, (a: number) => number>([
  ['-', (a) => -a],
  ['+', (a) => a],
  ['!', (a) => Number(!a)],
]);

const MATH_NAMES =
  'abs sign floor ceil round trunc sqrt cbrt exp log log2 log10 pow hypot min max sin cos tan asin acos atan atan2 sinh cosh tanh';
const VARIADIC = ['min', 'max', 'hypot'];
const FUNCTIONS = new Map<string, (...values: number[]) => number>([
  ...MATH_NAMES.split(' ').map((name) => [name, Math[name as 'max']] as const),
  ['ln', Math.log],
  ['degrees', (angle) => (angle * 180) / Math.PI],
  ['radians', (angle) => (angle * Math.PI) / 180],
]);

export function parseExpression(text: string): Formula {
  const variables = new Numbering<string>((name) => name);
  try {
    const evaluate = compile(jsep(text) as jsep.CoreExpression, variables);
    return { variables: variables.values, evaluate };
  } catch (error) {
    throw new InputError(`${quote(text)} is not an expression: ${messageOf(error)}`);
  }
}

function compile(node: jsep.CoreExpression, variables: Numbering<string>): Evaluate {
  const child = (inner: jsep.Expression): Evaluate => compile(inner as jsep.CoreExpression, variables);
  const name = variableName(node);
  if (name === 'pi' && node.type === 'Identifier') return () => Math.PI;
  if (name !== undefined) {
    const slot = variables.numberOf(name);
    return (inputs) => inputs[slot];
  }
  switch (node.type) {
    case 'Literal': {
      if (typeof node.value === 'string') throw new Error('text is allowed only in field("…")');
      const value = node.value === null ? Number.NaN : Number(node.value);
      return () => value;
    }
    case 'UnaryExpression': {
      const [apply, argument] = [lookUp(UNARY, node.operator, 'operator'), child(node.argument)];
      return (inputs) => apply(argument(inputs));
    }
    case 'BinaryExpression': {
      if (node.operator === '**' && node.left.type === 'UnaryExpression') {
        throw new Error('a sign before ** can be read in two ways: use pow()');
      }
      const [apply, left, right] = [lookUp(BINARY, node.operator, 'operator'), child(node.left), child(node.right)];
      return (inputs) => apply(left(inputs), right(inputs));
    }
    case 'ConditionalExpression': {
      const [test, consequent, alternate] = [node.test, node.consequent, node.alternate].map(child);
      return (inputs) => (test(inputs) ? consequent(inputs) : alternate(inputs));
    }
    case 'CallExpression': {
      const called = variableName(node.callee as jsep.CoreExpression) ?? '';
      const apply = lookUp(FUNCTIONS, called, 'function');
      const operands = node.arguments.map(child);
      const fits = VARIADIC.includes(called) ? operands.length > 0 : operands.length === apply.length;
      if (!fits) throw new Error(`${called} takes ${apply.length} argument(s)`);
      return (inputs) => apply(...operands.map((operand) => operand(inputs)));
    }
    default:
      throw new Error('write one formula, with an operator between any two values');
  }
}

/** `a.b` and `a[0]` name the flattened fields `a.b` and `a.0`; `field("any name")` names any field. */
function variableName(node: jsep.CoreExpression): string | undefined {
  if (node.type === 'Identifier') return node.name;
  if (node.type === 'CallExpression' && node.callee.name === 'field' && node.arguments.length === 1) {
    const { value } = node.arguments[0];
    return typeof value === 'string' ? value : undefined;
  }
  if (node.type !== 'MemberExpression') return undefined;
  const parent = variableName(node.object as jsep.CoreExpression);
  const member = node.computed ? node.property.value : node.property.name;
  return parent === undefined || member === undefined ? undefined : `${parent}.${member}`;
}

function lookUp<T>(known: ReadonlyMap<string, T>, name: string, what: string): T {
  const found = known.get(name);
  if (!found) throw new Error(`there is no ${what} ${quote(name)}; there are ${[...known.keys()].join(' ')}`);
  return found;
}
