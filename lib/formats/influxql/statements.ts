// InfluxQL's statements. Each method reads one rule of the grammar.

import { InputError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { Zone } from '../../model/time/zone.js';
import { ExpressionParser, type Parameters } from './expressions.js';
import { type Token, Tokenizer } from './scanner.js';
import type { Expression, FillClause, Measurement, Paging, Select, SelectedField, Show, Statement } from './syntax.js';
import { LISTED, partsOf } from './syntax.js';

const DELETING = /^(DELETE|DROP(?! (USER|CONTINUOUS|SUBSCRIPTION)))\b/;
const OTHER_VERBS = ['ALTER', 'CREATE', 'DELETE', 'DROP', 'EXPLAIN', 'GRANT', 'KILL', 'REVOKE', 'SET'];
const FILLS = ['null', 'none', 'previous', 'linear'] as const;

export function parseStatements(text: string, parameters: Parameters = {}): Statement[] {
  if (text.length > LIMITS.influxqlLength) throw overLimit('influxqlLength', 'the length of q');
  const scanner = new Tokenizer(text);
  const parser = new StatementParser(scanner, new ExpressionParser(scanner, parameters));
  const statements: Statement[] = [];
  while (scanner.peek().kind !== 'end') {
    if (scanner.take(';')) continue;
    if (statements.push(parser.statement()) > LIMITS.influxqlStatements)
      throw overLimit('influxqlStatements', 'the number of statements');
    if (!parser.isAtEnd()) throw scanner.unexpected(';');
  }
  return statements;
}

class StatementParser {
  constructor(
    private readonly scanner: Tokenizer,
    private readonly expressions: ExpressionParser,
  ) {}

  isAtEnd(): boolean {
    return this.scanner.sees(';') || this.scanner.peek().kind === 'end';
  }

  statement(): Statement {
    const { scanner } = this;
    if (scanner.sees('SELECT')) return this.select();
    if (scanner.take('SHOW')) return this.show();
    const verb = OTHER_VERBS.find((each) => scanner.take(each));
    if (!verb) throw scanner.unexpected('SELECT, SHOW, CREATE');
    if (verb !== 'CREATE' || !scanner.take('DATABASE')) return this.unsupported(verb);
    const database = scanner.name();
    return scanner.sees('WITH') ? this.unsupported('CREATE DATABASE') : { type: 'create', database };
  }

  /** Named by its keywords alone: the rest may hold a password. */
  private unsupported(start: string): Statement {
    const { scanner } = this;
    const words = [start];
    const namesIt = ({ kind, text }: Token): boolean => kind === 'keyword' && !['FROM', 'ON', 'FOR'].includes(text);
    while (words.length < 4 && namesIt(scanner.peek())) words.push(scanner.next().text);
    while (!this.isAtEnd()) scanner.next();
    const advice = DELETING.test(words.join(' '))
      ? ': use millrace delete, or DELETE /v1/datasets/{dataset}/samples'
      : '';
    return { type: 'unsupported', reason: `${words.join(' ')} is not supported${advice}` };
  }

  private select(): Select {
    const { scanner, expressions } = this;
    scanner.expect('SELECT');
    const fields = scanner.list(() => this.field());
    if (scanner.sees('INTO')) throw scanner.fault('SELECT INTO is not supported, since /query only reads,');
    scanner.expect('FROM');
    const from = scanner.list(() => (scanner.take('(') ? this.subquery() : this.measurement()));
    const where = this.where();
    const isGrouped = scanner.take('GROUP');
    if (isGrouped) scanner.expect('BY');
    const groupBy = isGrouped ? scanner.list(() => expressions.patternOrExpression()) : [];
    const [fill, order] = [this.fill(), this.order()];
    const [rows, series] = [this.paging('LIMIT', 'OFFSET'), this.paging('SLIMIT', 'SOFFSET')];
    return { type: 'select', fields, from, where, groupBy, fill, order, rows, series, zone: this.zone() };
  }

  private field(): SelectedField {
    const { scanner } = this;
    const expression = this.expressions.patternOrExpression();
    for (const part of partsOf(expression))
      if (part.type === 'binary' && !'+-*/%'.includes(part.operator))
        throw scanner.fault(`invalid operator ${part.operator} in SELECT clause; it is intended for WHERE,`);
    return { expression, alias: scanner.take('AS') ? scanner.name() : undefined };
  }

  private subquery(): Select {
    const select = this.expressions.nested(() => this.select());
    this.scanner.expect(')');
    return select;
  }

  /** `name`, `policy.name`, `database.policy.name` or `database..name`. */
  private measurement(): Measurement {
    const { scanner } = this;
    const before: string[] = [];
    for (;;) {
      const name = scanner.pattern() ?? (before.length === 1 && scanner.sees('.') ? '' : scanner.name());
      if (typeof name !== 'string' || before.length === 2 || !scanner.take('.'))
        return { type: 'measurement', database: before.at(-2), policy: before.at(-1), name };
      before.push(name);
    }
  }

  private where(): Expression | undefined {
    return this.scanner.take('WHERE') ? this.expressions.expression() : undefined;
  }

  private fill(): FillClause {
    const { scanner } = this;
    if (!scanner.takeWord('fill')) return 'null';
    scanner.expect('(');
    const given = this.expressions.expression();
    const fill =
      given.type === 'literal' && typeof given.value === 'number'
        ? given.value
        : FILLS.find((each) => given.type === 'name' && given.name === each);
    if (fill === undefined) throw scanner.fault(`fill takes a number or one of ${FILLS.join(', ')}`);
    scanner.expect(')');
    return fill;
  }

  private order(): Select['order'] {
    const { scanner } = this;
    if (!scanner.take('ORDER')) return undefined;
    scanner.expect('BY');
    if (!scanner.sees('ASC') && !scanner.sees('DESC') && scanner.name() !== 'time')
      throw new InputError('only ORDER BY time supported at this time');
    return (['ASC', 'DESC'] as const).find((each) => scanner.take(each)) ?? 'ASC';
  }

  private paging(limitWord: string, offsetWord: string): Paging {
    const { scanner } = this;
    const countAfter = (word: string): number => {
      if (!scanner.take(word)) return 0;
      const count = this.expressions.expression();
      if (count.type === 'literal' && count.exact !== undefined && count.exact >= 0n) return Number(count.exact);
      throw scanner.fault(`${word} takes a whole number, from 0 up,`);
    };
    return { limit: countAfter(limitWord) || undefined, offset: countAfter(offsetWord) };
  }

  private zone(): string | undefined {
    const { scanner } = this;
    if (!scanner.takeWord('tz')) return undefined;
    scanner.expect('(');
    const name = this.expressions.expression();
    if (name.type !== 'literal' || typeof name.value !== 'string')
      throw scanner.fault('expected string argument in tz()');
    scanner.expect(')');
    return Zone.of(name.value).name;
  }

  private show(): Statement {
    const { scanner } = this;
    if (scanner.peek().kind !== 'keyword') throw scanner.unexpected(LISTED.join(', '));
    let words = scanner.next().text;
    if (['RETENTION', 'FIELD', 'TAG'].includes(words)) words += ` ${scanner.next().text}`;
    const what = LISTED.find((each) => each === words);
    if (!what || scanner.sees('CARDINALITY') || scanner.sees('EXACT')) return this.unsupported(`SHOW ${words}`);
    const bare: Show = { type: 'show', what, from: [], rows: { offset: 0 } };
    if (what === 'GRANTS') {
      scanner.expect('FOR');
      scanner.name();
    }
    if (what === 'DATABASES' || what === 'USERS' || what === 'GRANTS') return bare;
    const database = scanner.take('ON') ? scanner.name() : undefined;
    if (what === 'RETENTION POLICIES') return { ...bare, database };
    const from = (what === 'MEASUREMENTS' ? this.withMeasurement() : scanner.take('FROM'))
      ? scanner.list(() => this.measurement())
      : [];
    const isKey = what === 'TAG VALUES' ? this.withKey() : undefined;
    const where = what === 'FIELD KEYS' ? undefined : this.where();
    return { ...bare, database, from, isKey, where, rows: this.paging('LIMIT', 'OFFSET') };
  }

  private withMeasurement(): boolean {
    const { scanner } = this;
    if (!scanner.take('WITH')) return false;
    scanner.expect('MEASUREMENT');
    if (scanner.take('=') || scanner.take('=~')) return true;
    throw scanner.unexpected('=, =~');
  }

  private withKey(): (key: string) => boolean {
    const { scanner } = this;
    scanner.expect('WITH', 'KEY');
    if (scanner.take('IN')) {
      scanner.expect('(');
      const keys = scanner.list(() => scanner.name());
      scanner.expect(')');
      return (key) => keys.includes(key);
    }
    const operator = ['=', '!=', '=~', '!~'].find((each) => scanner.take(each));
    if (!operator) throw scanner.unexpected('IN, =, =~');
    const wanted = operator.endsWith('~') ? scanner.pattern() : scanner.name();
    if (wanted === undefined) throw scanner.unexpected('regex');
    return (key) => (typeof wanted === 'string' ? key === wanted : wanted.test(key)) === operator.startsWith('=');
  }
}
