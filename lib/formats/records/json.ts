import { InputError, quote } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { parseTime } from '../../model/time/instants.js';
import { ByteCache } from './byte-cache.js';
import { CLOSE_BRACKET, isWhiteSpace, JsonValues, OPEN_BRACE, OPEN_BRACKET, unescapeString } from './json-values.js';
import { COMMA, isLineEnd, QUOTE } from './scanner.js';
import { Targets } from './targets.js';
import { TextReader } from './text-reader.js';
import { UnixTimes, UtcTimes } from './times.js';

/** What a record says beside its address and its fields. */
export interface RecordNotes {
  readonly time: string | bigint | undefined;
  readonly ends: boolean;
  /** It has the key `fields`. */
  readonly hasFields: boolean;
  /** A key that has no role, and so was read as a field. */
  readonly strayKey: string | undefined;
}

/**
 * The end of a bad record is looked for up to `lineBytes` ahead. Searches that find none may together pass over the
 * text this many times. After that each goes only a little way, or their work would grow with the square of its size.
 */
const VAIN_PASSES = 4;
const SHORT_SEARCH_BYTES = 1024;

/** Reads JSON records: one to a line, back to back, or in arrays. */
export class JsonReader extends TextReader {
  protected readonly values = new JsonValues(this.scanner, this.fields);
  /** The dataset, session and stream of the record being read, then its tags' names and values. */
  protected readonly address: string[] = [];
  private readonly labels = new ByteCache<string>(unescapeString);
  private readonly unixTimes = new UnixTimes(this.scanner, this.defaults.precision);
  private readonly utcTimes = new UtcTimes(this.scanner);
  protected readonly targets = new Targets(this.defaults.zoneOf);
  protected isInArray = false;
  private vainBytesLeft = 0;

  protected override restart(): void {
    this.isInArray = false;
  }

  protected override startPortion(): void {
    this.vainBytesLeft = VAIN_PASSES * this.scanner.bytes.length;
  }

  protected skipSeparator(): boolean {
    const { scanner } = this;
    const byte = scanner.peek();
    if (byte === (this.isInArray ? CLOSE_BRACKET : OPEN_BRACKET)) this.isInArray = !this.isInArray;
    else if (!isWhiteSpace(byte) && byte !== COMMA) return false;
    scanner.at++;
    return true;
  }

  protected override finish(): void {
    if (!this.isInArray) return;
    this.start = this.scanner.at;
    const error = new InputError('the array has no closing ]: the input was cut short');
    this.sink.refuse(error, this.currentLine(), new Uint8Array(0));
  }

  /** In JSON Lines a bad record ends with its line. In an array, or spread over lines, it ends where its brackets do. */
  protected override skipRecord(): void {
    const { scanner, start } = this;
    const spansLines =
      scanner.peek() === OPEN_BRACE && isLineEnd(scanner.bytes[start + 1]) && isWhiteSpace(scanner.bytes[start + 2]);
    this.skipLine();
    const lineEnd = scanner.at;
    if (!this.isInArray && !spansLines && scanner.bytes[start] !== OPEN_BRACE) return;
    scanner.at = start;
    const searchBytes = this.vainBytesLeft > 0 ? LIMITS.lineBytes : SHORT_SEARCH_BYTES;
    const stop =
      this.isInArray || spansLines ? Math.min(scanner.bytes.length, Math.max(lineEnd, start + searchBytes)) : lineEnd;
    const isBalanced = this.values.skipLoosely(stop);
    const end = scanner.at;
    const isFollowedByRecord = this.isInArray || [OPEN_BRACE, -1].includes(this.values.next());
    scanner.at = isBalanced && (isFollowedByRecord || end > lineEnd) ? end : lineEnd;
    this.vainBytesLeft -= Math.max(0, end - scanner.at);
  }

  protected readRecord(): void {
    const { values, address, defaults } = this;
    address.length = 3;
    address[0] = defaults.dataset;
    address[1] = defaults.session;
    address[2] = defaults.stream;
    let time: string | bigint | undefined;
    let ends = false;
    let hasFields = false;
    let strayKey: string | undefined;
    for (let key = values.firstKey(); key !== undefined; key = values.nextKey()) {
      const byte = values.next();
      if (key === 'time') time = this.readTime(time);
      else if (key === 'dataset') address[0] = this.readLabel(key) ?? address[0];
      else if (key === 'session') address[1] = this.readLabel(key) ?? address[1];
      else if (key === 'stream') address[2] = this.readLabel(key) ?? address[2];
      else if (key === 'tags') this.readTags();
      else if (key === 'fields') {
        hasFields = true;
        if (byte !== OPEN_BRACE) this.scanner.fail('an object as the value of fields');
        values.members();
      } else if (key === 'end' && this.scanner.take('true')) ends = true;
      else if (key !== 'end' || !this.scanner.take('false')) {
        strayKey = key;
        this.readStray(key);
      }
    }
    this.checkLength();
    if (!hasFields && strayKey === undefined && !ends) throw new InputError('the record has no fields');
    this.emit({ time, ends, hasFields, strayKey });
  }

  /** Hands the record on, once its address and fields are filled in. */
  protected emit({ time, ends, hasFields, strayKey }: RecordNotes): void {
    if (hasFields && strayKey !== undefined) {
      throw new InputError(
        `the record has fields, so its other key ${quote(strayKey)} would be lost: move it into fields or tags`,
      );
    }
    const target = this.targets.of(this.address);
    if (!ends || this.fields.count > 0) {
      const instant =
        typeof time === 'string'
          ? parseTime(time, this.defaults.zoneOf(target.dataset), this.defaults.precision)
          : time;
      this.sink.add(target, instant, this.fields);
    }
    if (ends) this.sink.end(target);
  }

  protected readStray(key: string): void {
    this.values.field(key, 0);
  }

  protected readTime(earlier: string | bigint | undefined): string | bigint | undefined {
    if (earlier !== undefined) throw new InputError('the time is given twice');
    if (this.scanner.peek() === QUOTE) return this.utcTimes.read() ?? this.values.string();
    return this.scanner.take('null') ? undefined : this.unixTimes.read();
  }

  /** A name or a tag's value. Numbers and booleans count as the text that they are written in. */
  protected readLabel(key: string): string | undefined {
    const { scanner } = this;
    if (this.values.next() === QUOTE) return this.values.cachedString(this.labels);
    if (scanner.take('null')) return undefined;
    const start = scanner.at;
    if (Number.isNaN(scanner.number()) && !scanner.take('true') && !scanner.take('false'))
      scanner.fail(`text as the value of ${quote(key)}`);
    return scanner.textFrom(start);
  }

  private readTags(): void {
    const { values } = this;
    if (this.scanner.take('null')) return;
    if (values.next() !== OPEN_BRACE) this.scanner.fail('an object as the value of tags');
    for (let name = values.firstKey(); name !== undefined; name = values.nextKey()) {
      const value = this.readLabel(name);
      if (value !== undefined) this.address.push(name, value);
    }
  }
}
