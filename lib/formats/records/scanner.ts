import { InputError, quote } from '../../model/errors.js';
import { checkRange, type Precision, parseUnix, precisionBySize, scaleToNs } from '../../model/time.js';
import { viewOf } from '../bytes.js';
import { POWERS_OF_TEN } from '../segment/values.js';
import type { Draft } from './draft.js';

export const TAB = 0x09;
export const LINE_FEED = 0x0a;
export const RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const BACKSLASH = 0x5c;
const PLUS = 0x2b;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
const LOWER_E = 0x65;
const LOWER_CASE_BIT = 0x20;

/** A double holds any 15 digits exactly, so one division by a power of ten then rounds correctly. */
const EXACT_DIGITS = 15;
const lenientDecoder = new TextDecoder();

export function isLineEnd(byte: number): boolean {
  return byte === LINE_FEED || byte === RETURN;
}

/** A position in UTF-8 text, and the reading of numbers that JSON and line protocol share. */
export class Scanner {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = viewOf(this.bytes);
  at = 0;
  /** Whether the last number had neither a point nor an exponent. */
  wasWhole = false;
  private lead: { digits: number; length: number; unit: Precision; ns: bigint } = {
    digits: 0,
    length: 0,
    unit: 'ns',
    ns: 0n,
  };

  /** The current byte, or -1 at the end. */
  peek(): number {
    return this.at < this.bytes.length ? this.bytes[this.at] : -1;
  }

  textFrom(start: number, end: number = this.at): string {
    return lenientDecoder.decode(this.bytes.subarray(start, end));
  }

  fail(expected: string): never {
    const ahead = this.textFrom(this.at, this.at + 24).split(/[\r\n]/)[0];
    throw new InputError(`expected ${expected}, but ${ahead ? `found ${quote(ahead)}` : 'the line ends'}`);
  }

  /** Moves past `word` if it comes next. */
  take(word: string): boolean {
    for (let index = 0; index < word.length; index++)
      if (this.bytes[this.at + index] !== word.charCodeAt(index)) return false;
    this.at += word.length;
    return true;
  }

  /** Reads a decimal number. Returns NaN, and stays where it is, if there is none. */
  number(): number {
    const { bytes } = this;
    const start = this.at;
    const { length } = bytes;
    const first = this.peek();
    const digitsStart = first === MINUS || first === PLUS ? start + 1 : start;
    let at = digitsStart;
    let mantissa = 0;
    let dot = -1;
    let byte = -1;
    for (; at < length; at++) {
      byte = bytes[at];
      if ((byte - ZERO) >>> 0 <= 9) mantissa = mantissa * 10 + (byte - ZERO);
      else if (byte === DOT && dot < 0) dot = at;
      else break;
    }
    const digits = at - digitsStart - (dot < 0 ? 0 : 1);
    if (digits === 0) return Number.NaN;
    this.at = at;
    const hasExponent = (byte | LOWER_CASE_BIT) === LOWER_E && this.skipExponent();
    this.wasWhole = dot < 0 && !hasExponent;
    if (hasExponent || digits > EXACT_DIGITS) return Number(this.textFrom(start));
    const size = dot < 0 ? mantissa : mantissa / POWERS_OF_TEN[at - dot - 1];
    return first === MINUS ? -size : size;
  }

  /** Adds a number to a draft, if one comes next. */
  numberInto(draft: Draft, name: string): boolean {
    if (!this.shortNumber(draft.numbers, draft.count)) return this.anyNumberInto(draft, name);
    draft.keepNumber(name);
    return true;
  }

  /** Reads a Unix time exactly. */
  unixTime(precision: Precision | undefined): bigint {
    const { bytes } = this;
    const start = this.at;
    // Up to 18 digits in two parts of nine, which integer arithmetic holds, and then any that are left.
    const high = this.digits(9);
    const middle = this.digits(9);
    const middleEnd = this.at;
    const low = this.digits(1);
    const end = this.at;
    const next = this.peek();
    const isPlain =
      end - start > 9 &&
      bytes[start] !== ZERO &&
      (next - ZERO) >>> 0 > 9 &&
      next !== DOT &&
      (next | LOWER_CASE_BIT) !== LOWER_E;
    if (!isPlain) {
      this.at = start;
      if (Number.isNaN(this.number())) this.fail('a Unix time');
      const time = parseUnix(this.textFrom(start), precision);
      if (time === undefined) throw new InputError(`${quote(this.textFrom(start))} is not a Unix time`);
      return checkRange(time);
    }
    const rest = end > middleEnd ? middle * 10 + low : middle;
    const unit = precision ?? precisionBySize(end - start);
    // The leading digits change seldom, so their share is kept.
    if (high !== this.lead.digits || end - start !== this.lead.length || unit !== this.lead.unit) {
      const ns = scaleToNs(BigInt(high) * 10n ** BigInt(end - start - 9), unit);
      this.lead = { digits: high, length: end - start, unit, ns };
    }
    return checkRange(this.lead.ns + (unit === 'ns' ? BigInt(rest) : scaleToNs(BigInt(rest), unit)));
  }

  /**
   * Reads a decimal of up to nine digits, as most are, straight into `numbers[index]`.
   * Returns false, and stays where it is, for anything else.
   */
  private shortNumber(numbers: Float64Array, index: number): boolean {
    const { bytes } = this;
    // Near the end it is left to `number`, so that no read here is out of bounds.
    if (this.at + 12 >= bytes.length) return false;
    const isNegative = bytes[this.at] === MINUS;
    const start = isNegative ? this.at + 1 : this.at;
    const stop = start + 10;
    let at = start;
    let dot = -1;
    let mantissa = 0;
    let byte = bytes[at];
    for (; at < stop; byte = bytes[++at]) {
      if ((byte - ZERO) >>> 0 <= 9) mantissa = (Math.imul(mantissa, 10) + byte - ZERO) | 0;
      else if (byte === DOT && dot < 0) dot = at;
      else break;
    }
    if (at === stop || at - start === (dot < 0 ? 0 : 1) || (byte | LOWER_CASE_BIT) === LOWER_E) return false;
    const size = dot < 0 ? mantissa : mantissa / POWERS_OF_TEN[at - dot - 1];
    numbers[index] = isNegative ? -size : size;
    this.wasWhole = dot < 0;
    this.at = at;
    return true;
  }

  private anyNumberInto(draft: Draft, name: string): boolean {
    const start = this.at;
    const value = this.number();
    if (Number.isNaN(value)) return false;
    if (this.wasWhole && this.at - start > EXACT_DIGITS) draft.addInteger(name, this.textFrom(start));
    else draft.addNumber(name, value);
    return true;
  }

  private digits(most: number): number {
    const { bytes } = this;
    const stop = Math.min(bytes.length, this.at + most);
    let value = 0;
    let at = this.at;
    for (; at < stop && (bytes[at] - ZERO) >>> 0 <= 9; at++) value = (Math.imul(value, 10) + bytes[at] - ZERO) | 0;
    this.at = at;
    return value;
  }

  private skipExponent(): boolean {
    const { bytes } = this;
    const digits = bytes[this.at + 1] === MINUS || bytes[this.at + 1] === PLUS ? this.at + 2 : this.at + 1;
    let end = digits;
    while (end < bytes.length && (bytes[end] - ZERO) >>> 0 <= 9) end++;
    if (end > digits) this.at = end;
    return end > digits;
  }
}
