import { InputError, quote } from '../../model/errors.js';
import { checkRange, type Precision, parseUnix, precisionBySize, scaleToNs } from '../../model/time.js';
import { POWERS_OF_TEN } from '../segment/values.js';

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
  at = 0;
  /** Whether the last number was whole, and too long to be sure that a double holds it. */
  wasLongInteger = false;
  wasWhole = false;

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
    this.wasLongInteger = this.wasWhole && digits > EXACT_DIGITS;
    if (hasExponent || digits > EXACT_DIGITS) return Number(this.textFrom(start));
    const size = dot < 0 ? mantissa : mantissa / POWERS_OF_TEN[at - dot - 1];
    return first === MINUS ? -size : size;
  }

  /** Reads a Unix time exactly. */
  unixTime(precision: Precision | undefined): bigint {
    const { bytes } = this;
    const start = this.at;
    let end = start;
    while (end < bytes.length && (bytes[end] - ZERO) >>> 0 <= 9) end++;
    const next = end < bytes.length ? bytes[end] : -1;
    const isPlain =
      end > start && end - start <= 19 && bytes[start] !== ZERO && next !== DOT && (next | LOWER_CASE_BIT) !== LOWER_E;
    if (!isPlain) {
      if (Number.isNaN(this.number())) this.fail('a Unix time');
      const time = parseUnix(this.textFrom(start), precision);
      if (time === undefined) throw new InputError(`${quote(this.textFrom(start))} is not a Unix time`);
      return checkRange(time);
    }
    const split = Math.max(start, end - 9);
    const count = BigInt(digitsValue(bytes, start, split)) * 1_000_000_000n + BigInt(digitsValue(bytes, split, end));
    const unit = precision ?? precisionBySize(end - start);
    this.at = end;
    return checkRange(unit === 'ns' ? count : scaleToNs(count, unit));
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

function digitsValue(bytes: Uint8Array, from: number, to: number): number {
  let value = 0;
  for (let at = from; at < to; at++) value = value * 10 + (bytes[at] - ZERO);
  return value;
}
