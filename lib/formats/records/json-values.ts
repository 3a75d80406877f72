import { getOrAdd } from '../../model/collections.js';
import { InputError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { checkName } from '../../model/source.js';
import { fromUtf8 } from '../bytes.js';
import { ByteCache } from './byte-cache.js';
import { FieldPatterns, type FieldSyntax } from './field-pattern.js';
import { notFiniteOf, type RecordFields } from './record-fields.js';
import { BACKSLASH, COLON, COMMA, isLineEnd, QUOTE, type Scanner, SPACE, TAB } from './scanner.js';

export const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
export const OPEN_BRACKET = 0x5b;
export const CLOSE_BRACKET = 0x5d;

const LONGEST_NOT_FINITE = '-Infinity'.length;
const MOST_CACHED_PATHS = 100_000;

/** As JavaScript writes it, and as Python does. */
const FIELD_SYNTAX: FieldSyntax = {
  spellings: ['', ' '].map((gap) => (name, isFirst) => `${isFirst ? '{' : `,${gap}`}${JSON.stringify(name)}:${gap}`),
  isEnd: (byte) => byte === CLOSE_BRACE,
  marksIntegers: false,
};

export function isWhiteSpace(byte: number): boolean {
  return byte === SPACE || byte === TAB || isLineEnd(byte);
}

/** Reads JSON's strings, members and values straight from bytes. `JSON.parse` would round times and make objects. */
export class JsonValues {
  private readonly names = new ByteCache<string>(unescapeString);
  /** Joined names are kept, so that each is one string and compares by identity. */
  private readonly paths = new Map<string, Map<string | number, string>>();
  private pathCount = 0;
  private readonly patterns: FieldPatterns;
  /** Also leaves each number in `fields.texts` as it was written, for a reader that may take it as a time or a tag. */
  keepsDigits = false;

  constructor(
    private readonly scanner: Scanner,
    private readonly fields: RecordFields,
  ) {
    this.patterns = new FieldPatterns(FIELD_SYNTAX, scanner, fields);
  }

  /** The next byte that is not white space. */
  next(): number {
    const { scanner } = this;
    let byte = scanner.peek();
    while (byte <= SPACE && isWhiteSpace(byte)) {
      scanner.at++;
      byte = scanner.peek();
    }
    return byte;
  }

  /** Moves into an object, and returns its first key, or nothing if it is empty. */
  firstKey(): string | undefined {
    if (this.next() !== OPEN_BRACE) this.scanner.fail('an object');
    this.scanner.at++;
    return this.closes(CLOSE_BRACE) ? undefined : this.key();
  }

  nextKey(): string | undefined {
    return this.continues(CLOSE_BRACE) ? this.key() : undefined;
  }

  string(): string {
    const start = this.skipString();
    return unescapeString(fromUtf8(this.scanner.bytes.subarray(start, this.scanner.at - 1)));
  }

  /** A string that is likely to come again. */
  cachedString(cache: ByteCache<string>): string {
    const { scanner } = this;
    scanner.at++;
    const predicted = cache.predict(scanner, QUOTE);
    if (predicted !== undefined) return predicted;
    scanner.at--;
    return cache.get(scanner.bytes, this.skipString(), scanner.at - 1);
  }

  /** Adds the members of an object to the record, each under its own name. */
  members(): void {
    const { scanner, patterns } = this;
    const start = scanner.at;
    const mayUsePattern = this.fields.count === 0 && !this.keepsDigits;
    if (mayUsePattern && patterns.read()) {
      scanner.at++;
      return;
    }
    for (let name = this.firstKey(); name !== undefined; name = this.nextKey()) this.field(name, 1);
    if (mayUsePattern) patterns.learn(start);
  }

  /** Adds a value to the record, flattening objects and arrays to `a.b` and `a.0`. */
  field(name: string, depth: number): void {
    const { scanner, fields } = this;
    const byte = this.next();
    const start = scanner.at;
    if (scanner.numberInto(fields, name)) {
      if (this.keepsDigits) fields.texts[fields.count - 1] = scanner.textFrom(start);
    } else if (byte === QUOTE) fields.addText(name, this.string());
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) this.nested(name, depth + 1);
    else if (scanner.take('true')) fields.addBoolean(name, true);
    else if (scanner.take('false')) fields.addBoolean(name, false);
    else if (!scanner.take('null')) fields.addNumber(name, this.notFinite());
  }

  /** Moves past a value that may be broken, by its brackets alone. Returns false if they never balance. */
  skipLoosely(stop: number): boolean {
    const { scanner } = this;
    for (let depth = 0, inString = false; scanner.at < stop; scanner.at++) {
      const byte = scanner.peek();
      if (inString) {
        if (byte === BACKSLASH) scanner.at++;
        else inString = byte !== QUOTE && !isLineEnd(byte);
      } else if (byte === QUOTE) inString = true;
      else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
      else if (depth === 0 && (byte === COMMA || byte === CLOSE_BRACKET || byte === CLOSE_BRACE)) return true;
      else if ((byte === CLOSE_BRACE || byte === CLOSE_BRACKET) && --depth === 0) {
        scanner.at++;
        return true;
      }
    }
    return false;
  }

  /** JSON has no such numbers, but Python writes `NaN` and `Infinity`, and firmware in C `nan`, `-nan` and `inf`. */
  private notFinite(): number {
    const { scanner } = this;
    const [word = ''] = /^[+-]?[a-z]+/i.exec(scanner.textFrom(scanner.at, scanner.at + LONGEST_NOT_FINITE + 1)) ?? [];
    const value = notFiniteOf(word) ?? scanner.fail('a value');
    scanner.at += word.length;
    return value;
  }

  private nested(name: string, depth: number): void {
    if (depth > LIMITS.nesting) throw overLimit('nesting', 'the depth of the record');
    if (this.scanner.peek() === OPEN_BRACE) {
      for (let key = this.firstKey(); key !== undefined; key = this.nextKey()) this.field(this.join(name, key), depth);
      return;
    }
    this.scanner.at++;
    if (this.closes(CLOSE_BRACKET)) return;
    let index = 0;
    do this.field(this.join(name, index++), depth);
    while (this.continues(CLOSE_BRACKET));
  }

  private join(parent: string, child: string | number): string {
    const known = this.paths.get(parent)?.get(child);
    if (known !== undefined) return known;
    if (++this.pathCount % MOST_CACHED_PATHS === 0) this.paths.clear();
    const path = checkName(`${parent}.${child}`, 'field');
    getOrAdd(this.paths, parent, () => new Map()).set(child, path);
    return path;
  }

  private key(): string {
    const { scanner } = this;
    if (this.next() !== QUOTE) scanner.fail('a key in double quotes');
    const key = this.cachedString(this.names);
    if (this.next() !== COLON) scanner.fail('a colon');
    scanner.at++;
    return key;
  }

  private closes(closer: number): boolean {
    if (this.next() !== closer) return false;
    this.scanner.at++;
    return true;
  }

  /** After a member: whether another follows. A comma before the closing bracket is let pass. */
  private continues(closer: number): boolean {
    if (this.closes(closer)) return false;
    if (!this.closes(COMMA)) this.scanner.fail(`a comma or ${String.fromCharCode(closer)}`);
    return !this.closes(closer);
  }

  /** Moves past a string, and returns where its content starts. */
  private skipString(): number {
    const { scanner } = this;
    const start = ++scanner.at;
    for (let byte = scanner.peek(); byte !== QUOTE; byte = scanner.peek()) {
      if (byte < 0 || isLineEnd(byte)) scanner.fail('a closing quote');
      scanner.at += byte === BACKSLASH ? 2 : 1;
    }
    scanner.at++;
    return start;
  }
}

export function unescapeString(content: string): string {
  try {
    return content.includes('\\') ? (JSON.parse(`"${content}"`) as string) : content;
  } catch {
    throw new InputError('a string has an escape that JSON does not know');
  }
}
