import { InputError, quote } from '../../model/errors.js';
import { viewOf } from '../bytes.js';
import { POWERS_OF_TEN } from '../segment/numbers/decimals.js';
import type { RecordFields } from './record-fields.js';

export const TAB = 0x09;
export const LINE_FEED = 0x0a;
export const RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const BACKSLASH = 0x5c;
const PLUS = 0x2b;
export const MINUS = 0x2d;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
export const LOWER_I = 0x69;
const LOWER_E = 0x65;
const LOWER_CASE_BIT = 0x20;

/** A double holds any 15 digits exactly, so one division by a power of ten then rounds correctly. */
export const EXACT_DIGITS = 15;
const lenientDecoder = new TextDecoder();

export function isLineEnd(byte: number): boolean {
  return byte === LINE_FEED || byte === RETURN;
}

export function isDigit(byte: number): boolean {
  return (byte - ZERO) >>> 0 <= 9;
}

export function isExponentMark(byte: number): boolean {
  return (byte | LOWER_CASE_BIT) === LOWER_E;
}

/** A position in UTF-8 text, and the reading of numbers that JSON and line protocol share. */
export class Scanner {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = viewOf(this.bytes);
  at = 0;
  /** Whether the last number had neither a point nor an exponent. */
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

  /** Moves past `byte` if it comes next. */
  takeByte(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    return true;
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
      if (isDigit(byte)) mantissa = mantissa * 10 + (byte - ZERO);
      else if (byte === DOT && dot < 0) dot = at;
      else break;
    }
    const digits = at - digitsStart - (dot < 0 ? 0 : 1);
    if (digits === 0) return Number.NaN;
    this.at = at;
    const hasExponent = isExponentMark(byte) && this.skipExponent();
    this.wasWhole = dot < 0 && !hasExponent;
    if (hasExponent || digits > EXACT_DIGITS) return Number(this.textFrom(start));
    const size = dot < 0 ? mantissa : mantissa / POWERS_OF_TEN[at - dot - 1];
    return first === MINUS ? -size : size;
  }

  /** Adds a number to a record's fields, if one comes next. */
  numberInto(fields: RecordFields, name: string): boolean {
    if (!this.shortNumber(fields.numbers, fields.count)) return this.anyNumberInto(fields, name);
    fields.keepNumber(name);
    return true;
  }

  /** Reads up to `most` digits, which must be nine or fewer, as a whole number. */
  digits(most: number): number {
    const { bytes } = this;
    const stop = Math.min(bytes.length, this.at + most);
    let value = 0;
    let at = this.at;
    for (; at < stop && isDigit(bytes[at]); at++) value = (Math.imul(value, 10) + bytes[at] - ZERO) | 0;
    this.at = at;
    return value;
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
      if (isDigit(byte)) mantissa = (Math.imul(mantissa, 10) + byte - ZERO) | 0;
      else if (byte === DOT && dot < 0) dot = at;
      else break;
    }
    if (at === stop || at - start === (dot < 0 ? 0 : 1) || isExponentMark(byte)) return false;
    const size = dot < 0 ? mantissa : mantissa / POWERS_OF_TEN[at - dot - 1];
    numbers[index] = isNegative ? -size : size;
    this.wasWhole = dot < 0;
    this.at = at;
    return true;
  }

  private anyNumberInto(fields: RecordFields, name: string): boolean {
    const start = this.at;
    const value = this.number();
    if (Number.isNaN(value)) return false;
    if (this.wasWhole && this.at - start > EXACT_DIGITS) fields.addInteger(name, this.textFrom(start));
    else fields.addNumber(name, value);
    return true;
  }

  private skipExponent(): boolean {
    const { bytes } = this;
    const digits = bytes[this.at + 1] === MINUS || bytes[this.at + 1] === PLUS ? this.at + 2 : this.at + 1;
    let end = digits;
    while (end < bytes.length && isDigit(bytes[end])) end++;
    if (end > digits) this.at = end;
    return end > digits;
  }
}
