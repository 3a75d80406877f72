// InfluxQL's expressions, by precedence climbing.

import { InputError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { Tokenizer } from './scanner.js';
import type { Expression, Operator } from './syntax.js';

/** The values of `$name`. */
export type Parameters = Readonly<Record<string, unknown>>;

/** Those that bind least come first. */
const PRECEDENCE: readonly (readonly Operator[])[] = [
  ['OR'],
  ['AND'],
  ['=', '!=', '<', '<=', '>', '>=', '=~', '!~'],
  ['+', '-'],
  ['*', '/', '%'],
];
const UNIT_NS = new Map(
  Object.entries({ ns: 1, u: 1e3, µ: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9, d: 86_400e9, w: 604_800e9 }),
);
const LONGEST_NS = 2n ** 63n - 1n;

export class ExpressionParser {
  private depth = 0;
  private terms = 0;

  constructor(
    private readonly scanner: Tokenizer,
    private readonly parameters: Parameters,
  ) {}

  /** Where a regular expression may stand alone: as a field, a dimension or an argument. */
  patternOrExpression(): Expression {
    return this.scanner.pattern() ?? this.expression();
  }

  expression(rank = 0): Expression {
    if (rank === PRECEDENCE.length) return this.term();
    const { scanner } = this;
    for (let left = this.expression(rank + 1); ; ) {
      const bitwise = ['&', '|', '^'].find((symbol) => scanner.sees(symbol));
      if (bitwise) throw scanner.fault(`the operator ${bitwise} is not supported, since all numbers are floats,`);
      const operator = PRECEDENCE[rank].find((each) => scanner.take(each));
      if (!operator) return left;
      const right = operator === '=~' || operator === '!~' ? scanner.pattern() : this.expression(rank + 1);
      if (!right) throw scanner.unexpected('regex');
      left = { type: 'binary', operator, left, right };
    }
  }

  /** Parentheses, calls and subqueries all count. */
  nested<T>(parse: () => T): T {
    if (++this.depth > LIMITS.nesting) throw overLimit('nesting', 'the depth of parentheses');
    const parsed = parse();
    this.depth--;
    return parsed;
  }

  private term(): Expression {
    const { scanner } = this;
    if (++this.terms > LIMITS.influxqlTerms) throw overLimit('influxqlTerms', 'the number of terms');
    if (scanner.take('(')) {
      const inner = this.nested(() => this.expression());
      scanner.expect(')');
      return inner;
    }
    if (scanner.take('*')) return { type: 'wildcard', cast: this.cast() };
    if (scanner.take('-')) return negated(this.nested(() => this.term()));
    if (scanner.take('+')) return this.nested(() => this.term());
    if (scanner.sees('TRUE') || scanner.sees('FALSE'))
      return { type: 'literal', value: scanner.next().text === 'TRUE' };
    if (scanner.take('DISTINCT'))
      return scanner.take('(')
        ? this.call('distinct')
        : { type: 'call', name: 'distinct', args: [{ type: 'name', name: scanner.name() }] };
    const { kind, text } = scanner.peek();
    if (kind === 'keyword' || kind === 'symbol' || kind === 'end')
      throw scanner.unexpected('identifier, string, number, bool');
    scanner.next();
    if (kind === 'string') return { type: 'literal', value: text };
    if (kind === 'duration') return { type: 'duration', ns: durationOf(text) };
    if (kind === 'parameter') return this.bound(text.slice(1));
    if (kind === 'number')
      return { type: 'literal', value: Number(text), exact: text.includes('.') ? undefined : BigInt(text) };
    if (scanner.take('(')) return this.call(text.toLowerCase());
    let name = text;
    while (scanner.take('.')) name += `.${scanner.name()}`;
    return { type: 'name', name, cast: this.cast() };
  }

  private call(name: string): Expression {
    const { scanner } = this;
    const args = scanner.sees(')') ? [] : this.nested(() => scanner.list(() => this.patternOrExpression()));
    scanner.expect(')');
    return { type: 'call', name, args };
  }

  private cast(): 'tag' | 'field' | undefined {
    const { scanner } = this;
    if (!scanner.take('::')) return undefined;
    if (scanner.take('TAG')) return 'tag';
    if (scanner.take('FIELD') || ['float', 'string', 'boolean'].some((type) => scanner.takeWord(type))) return 'field';
    if (scanner.takeWord('integer')) throw scanner.fault('::integer is not supported, since all numbers are floats,');
    throw scanner.unexpected('float, string, boolean, field, tag');
  }

  private bound(name: string): Expression {
    if (!Object.hasOwn(this.parameters, name)) throw new InputError(`missing parameter: ${name}`);
    const value = this.parameters[name];
    if (typeof value === 'bigint') return { type: 'literal', value: Number(value), exact: value };
    if (typeof value === 'number' || typeof value === 'string' || typeof value === 'boolean')
      return { type: 'literal', value };
    throw new InputError(`unable to bind parameter ${name}: give a string, a number or a boolean`);
  }
}

function negated(term: Expression): Expression {
  if (term.type === 'duration') return { ...term, ns: -term.ns };
  if (term.type === 'literal' && typeof term.value === 'number')
    return { ...term, value: -term.value, exact: term.exact && -term.exact };
  return { type: 'binary', operator: '*', left: { type: 'literal', value: -1, exact: -1n }, right: term };
}

function durationOf(text: string): bigint {
  let ns = 0n;
  for (const [, count, unit] of text.matchAll(/(\d+)(\D*)/g)) {
    const unitNs = UNIT_NS.get(unit);
    if (!unitNs) throw new InputError('invalid duration');
    ns += BigInt(count) * BigInt(unitNs);
  }
  if (ns > LONGEST_NS) throw new InputError(`overflowed duration ${text.slice(0, 60)}: choose a smaller duration`);
  return ns;
}
