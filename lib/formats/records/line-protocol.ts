import { getOrAdd } from '../../model/collections.js';
import { InputError, NotFoundError, quote } from '../../model/errors.js';
import { checkedSource, IDENTIFIER } from '../../model/source.js';
import type { Precision } from '../../model/time/instants.js';
import { fromUtf8 } from '../bytes.js';
import { ByteCache } from './byte-cache.js';
import { FieldPatterns, type FieldSyntax } from './field-pattern.js';
import { notFiniteOf } from './record-fields.js';
import { BACKSLASH, COMMA, isLineEnd, LOWER_I, QUOTE, SPACE, TAB } from './scanner.js';
import type { Target } from './targets.js';
import { TextReader } from './text-reader.js';
import { UnixTimes } from './times.js';

const EQUALS = 0x3d;
const HASH = 0x23;
const LOWER_U = 0x75;
const BOOLEAN = /^(?:(t|T|true|True|TRUE)|f|F|false|False|FALSE)$/;

const FIELD_SYNTAX: FieldSyntax = {
  spellings: [(name, isFirst) => `${isFirst ? '' : ','}${name.replace(/[,= \\]/g, '\\$&')}=`],
  isEnd: (byte) => byte === SPACE || isLineEnd(byte),
  marksIntegers: true,
};

/** What a line's start settles: where it goes, and by that the unit of its time. */
interface LineStart {
  readonly target: Target;
  readonly times: UnixTimes;
}

/** Reads InfluxDB line protocol: `measurement,tag=value field=1,other="text" time`. */
export class LineProtocolReader extends TextReader {
  private readonly starts = new ByteCache<LineStart>((text) => this.startOf(text));
  private readonly timesByUnit = new Map<Precision | undefined, UnixTimes>();
  private readonly names = new ByteCache<string>(unescapeName);
  private readonly patterns = new FieldPatterns(FIELD_SYNTAX, this.scanner, this.fields);

  protected skipSeparator(): boolean {
    const { scanner } = this;
    const byte = scanner.peek();
    if (byte === HASH) this.skipLine();
    else if (byte === SPACE || byte === TAB || isLineEnd(byte)) scanner.at++;
    else return false;
    return true;
  }

  protected readRecord(): void {
    const { scanner } = this;
    const { target, times } =
      this.starts.predict(scanner, SPACE) ?? this.readName(this.starts, SPACE, 'a space and then fields');
    this.skipSpaces();
    if (!this.patterns.read()) this.readFields();
    const isSpaced = this.skipSpaces();
    const time = isSpaced && !this.atLineEnd() ? times.read() : undefined;
    this.skipSpaces();
    if (!this.atLineEnd())
      scanner.fail(time === undefined ? 'a comma, a time or the end of the line' : 'the end of the line');
    this.checkLength();
    this.sink.add(target, time, this.fields);
  }

  private readFields(): void {
    const { scanner, names } = this;
    const start = scanner.at;
    for (;;) {
      this.readValue(names.predict(scanner, EQUALS) ?? this.readName(names, EQUALS, 'a field, as name=value'));
      if (scanner.peek() !== COMMA) break;
      scanner.at++;
    }
    this.patterns.learn(start);
  }

  private atLineEnd(): boolean {
    const byte = this.scanner.peek();
    return byte < 0 || isLineEnd(byte);
  }

  private skipSpaces(): boolean {
    const { scanner } = this;
    const start = scanner.at;
    while (scanner.peek() === SPACE || scanner.peek() === TAB) scanner.at++;
    return scanner.at > start;
  }

  /** Reads up to the first `terminator` that no backslash escapes, and moves past it. */
  private readName<T>(cache: ByteCache<T>, terminator: number, expected: string): T {
    const { scanner } = this;
    const start = scanner.at;
    for (let byte = scanner.peek(); byte !== terminator; byte = scanner.peek()) {
      if (this.atLineEnd() || (terminator === EQUALS && (byte === SPACE || byte === COMMA))) {
        if (terminator === EQUALS) scanner.at = start;
        scanner.fail(expected);
      }
      scanner.at++;
      if (byte === BACKSLASH && !this.atLineEnd()) scanner.at++;
    }
    return cache.get(scanner.bytes, start, scanner.at++);
  }

  private readValue(name: string): void {
    const { scanner, fields } = this;
    if (scanner.numberInto(fields, name)) {
      const suffix = scanner.peek();
      if (scanner.wasWhole && (suffix === LOWER_I || (suffix === LOWER_U && fields.numbers[fields.count - 1] >= 0)))
        scanner.at++;
    } else if (scanner.peek() === QUOTE) fields.addText(name, this.readString());
    else this.readWord(name);
  }

  private readString(): string {
    const { scanner } = this;
    const start = ++scanner.at;
    for (let byte = scanner.peek(); byte !== QUOTE; byte = scanner.peek()) {
      if (byte < 0) throw new InputError('a quoted value has no closing quote');
      scanner.at += byte === BACKSLASH ? 2 : 1;
    }
    return fromUtf8(scanner.bytes.subarray(start, scanner.at++)).replace(/\\(["\\])/g, '$1');
  }

  private readWord(name: string): void {
    const { scanner, fields } = this;
    const start = scanner.at;
    while (!this.atLineEnd() && ![COMMA, SPACE, TAB].includes(scanner.peek())) scanner.at++;
    const word = scanner.textFrom(start);
    const [boolean, notFinite] = [BOOLEAN.exec(word), notFiniteOf(word)];
    if (boolean) fields.addBoolean(name, boolean[1] !== undefined);
    else if (notFinite !== undefined) fields.addNumber(name, notFinite);
    else
      throw new InputError(
        `field ${quote(name)} has the value ${quote(word)}, which is no number, boolean or quoted text`,
      );
  }

  private startOf(text: string): LineStart {
    const { defaults } = this;
    const [measurement, ...pairs] = splitUnescaped(text, ',');
    let { dataset, session } = defaults;
    const takesDatasetTag = defaults.lineProtocolOf?.(dataset)?.datasetTag ?? true;
    const tags: [string, string][] = [];
    for (const pair of pairs) {
      const [name, value, ...extra] = splitUnescaped(pair, '=').map(unescapeName);
      if (!value || extra.length > 0)
        throw new InputError(
          `tag ${quote(pair)} is not name=value: escape spaces, commas and = with a backslash, and do not end a value with one`,
        );
      if (name === 'dataset' && takesDatasetTag && IDENTIFIER.test(value)) dataset = value;
      else if (name === 'session') session = value;
      else tags.push([name, value]);
    }
    this.checkDataset(dataset);
    const unit = defaults.precision ?? defaults.lineProtocolOf?.(dataset)?.precision;
    return {
      target: { dataset, source: checkedSource(session, unescapeName(measurement), tags) },
      times: getOrAdd(this.timesByUnit, unit, () => new UnixTimes(this.scanner, unit)),
    };
  }

  private checkDataset(dataset: string): void {
    try {
      this.defaults.zoneOf(dataset);
    } catch (error) {
      if (!(error instanceof NotFoundError) || dataset === this.defaults.dataset) throw error;
      throw new NotFoundError(`${error.message}. If dataset is an ordinary tag, set lineProtocol.datasetTag: false`);
    }
  }
}

function unescapeName(text: string): string {
  return text.replace(/\\([,= \\])/g, '$1');
}

function splitUnescaped(text: string, separator: string): string[] {
  const texts: string[] = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === separator) {
      texts.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...texts, text.slice(start)];
}
