// InfluxQL's tokens. They are read on demand, since only the parser knows whether a slash divides or starts a pattern.

import { RE2JS } from 're2js';
import { InputError, messageOf } from '../../model/errors.js';
import type { RegexLiteral } from './syntax.js';

export interface Token {
  readonly kind: 'keyword' | 'name' | 'string' | 'number' | 'duration' | 'parameter' | 'symbol' | 'end';
  /** Keywords are in upper case, and quoted text is unquoted. */
  readonly text: string;
  readonly end: number;
}

const KEYWORDS = new Set(
  `ALL ALTER ANALYZE AND ANY AS ASC BEGIN BY CARDINALITY CONTINUOUS CREATE DATABASE DATABASES DEFAULT DELETE DESC
  DESTINATIONS DIAGNOSTICS DISTINCT DROP DURATION END EVERY EXACT EXPLAIN FALSE FIELD FOR FROM GRANT GRANTS GROUP GROUPS IN
  INF INSERT INTO KEY KEYS KILL LIMIT MEASUREMENT MEASUREMENTS NAME OFFSET ON OR ORDER PASSWORD POLICIES POLICY PRIVILEGES
  QUERIES QUERY READ REPLICATION RESAMPLE RETENTION REVOKE SELECT SERIES SET SHARD SHARDS SHOW SLIMIT SOFFSET STATS
  SUBSCRIPTION SUBSCRIPTIONS TAG TO TRUE USER USERS VALUES WHERE WITH WRITE`.split(/\s+/),
);

const PLAIN_TOKENS = [
  ['name', /[A-Za-z_]\w*/y],
  ['duration', /\d+[A-Za-zµ][A-Za-zµ\d]*/y],
  ['number', /\d+\.?\d*|\.\d+/y],
  ['parameter', /\$\w+/y],
  ['symbol', /::|=~|!~|!=|<>|<=|>=|./suy],
] as const;
const BLANK = /\s+|--[^\n]*|\/\*.*?\*\//sy;
const ESCAPED: Readonly<Record<string, string>> = { n: '\n', '\\': '\\', '"': '"', "'": "'" };
const MOST_REMEMBERED_MATCHES = 50_000;

export class Tokenizer {
  /** Where the next token starts. */
  private at = 0;
  private ahead: Token | undefined;

  constructor(private readonly text: string) {
    this.moveTo(0);
  }

  peek(): Token {
    this.ahead ??= this.scan();
    return this.ahead;
  }

  next(): Token {
    const token = this.peek();
    this.moveTo(token.end);
    return token;
  }

  /** Whether this keyword or symbol is next. */
  sees(text: string): boolean {
    const token = this.peek();
    return (token.kind === 'keyword' || token.kind === 'symbol') && token.text === text;
  }

  take(text: string): boolean {
    return this.sees(text) && this.next() !== undefined;
  }

  /** For `fill` and `tz`, which are not reserved. */
  takeWord(word: string): boolean {
    return this.peek().kind === 'name' && this.peek().text.toLowerCase() === word && this.next() !== undefined;
  }

  expect(...texts: string[]): void {
    for (const text of texts) if (!this.take(text)) throw this.unexpected(text);
  }

  name(): string {
    if (this.peek().kind !== 'name') throw this.unexpected('identifier');
    return this.next().text;
  }

  list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.take(',')) items.push(item());
    return items;
  }

  /** A regular expression, if one is next. */
  pattern(): RegexLiteral | undefined {
    const { text, at } = this;
    if (text[at] !== '/') return undefined;
    let end = at + 1;
    for (; text[end] !== '/'; end += text.startsWith('\\/', end) ? 2 : 1)
      if (end >= text.length || text[end] === '\n') throw this.fault('unterminated regex');
    const source = text.slice(at + 1, end).replaceAll('\\/', '/');
    let compiled: RE2JS;
    try {
      compiled = RE2JS.compile(source);
    } catch (error) {
      throw this.fault(messageOf(error));
    }
    this.moveTo(end + 1);
    return { type: 'pattern', source, test: remembering((subject) => compiled.matcher(subject).find()) };
  }

  unexpected(expected: string): InputError {
    const { kind, text } = this.peek();
    return this.fault(`found ${kind === 'end' ? 'EOF' : text.slice(0, 60)}, expected ${expected}`);
  }

  fault(message: string): InputError {
    const lines = this.text.slice(0, this.at).split('\n');
    return new InputError(`${message} at line ${lines.length}, char ${lines[lines.length - 1].length + 1}`);
  }

  private moveTo(position: number): void {
    this.ahead = undefined;
    this.at = position;
    for (BLANK.lastIndex = position; BLANK.test(this.text); ) this.at = BLANK.lastIndex;
    if (this.text.startsWith('/*', this.at)) throw this.fault('unterminated comment');
  }

  private scan(): Token {
    const { text, at } = this;
    if (text[at] === '"' || text[at] === "'") return this.scanQuoted(text[at]);
    for (const [kind, form] of PLAIN_TOKENS) {
      form.lastIndex = at;
      const [found] = form.exec(text) ?? [];
      if (found === undefined) continue;
      const [upper, end] = [found.toUpperCase(), form.lastIndex];
      if (kind === 'name' && KEYWORDS.has(upper)) return { kind: 'keyword', text: upper, end };
      return { kind, text: found === '<>' ? '!=' : found, end };
    }
    return { kind: 'end', text: '', end: at };
  }

  private scanQuoted(quote: string): Token {
    const { text } = this;
    let [content, at] = ['', this.at + 1];
    for (; text[at] !== quote; at++) {
      if (at >= text.length || text[at] === '\n') throw this.fault(`found no closing ${quote}`);
      const character: string | undefined = text[at] === '\\' ? ESCAPED[text[++at]] : text[at];
      if (character === undefined) throw this.fault(`bad escape: ${text.slice(at - 1, at + 1)}`);
      content += character;
    }
    return { kind: quote === '"' ? 'name' : 'string', text: content, end: at + 1 };
  }
}

/** The same few names are tried for row after row. */
function remembering(test: (text: string) => boolean): (text: string) => boolean {
  const known = new Map<string, boolean>();
  return (text) => {
    const matches = known.get(text) ?? test(text);
    if (known.size < MOST_REMEMBERED_MATCHES) known.set(text, matches);
    return matches;
  };
}
