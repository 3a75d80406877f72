// Records' times, read from bytes. BigInt arithmetic is slow, so what one time shares with the last is kept.

import { InputError, quote } from '../../model/errors.js';
import {
  checkRange,
  nsOf,
  type Precision,
  parseIso,
  parseUnix,
  precisionBySize,
  scaleToNs,
} from '../../model/time/instants.js';
import { POWERS_OF_TEN } from '../segment/numbers/decimals.js';
import { COLON, DOT, isDigit, isExponentMark, QUOTE, type Scanner, ZERO } from './scanner.js';

const UPPER_Z = 0x5a;
const MINUTE = /^"\d{4}-\d\d-\d\dT([01]\d|2[0-3]):\d\d$/;
const MINUTE_BYTES = '"2026-01-15T10:00'.length;

/** A copy of 4 to 20 bytes, to compare a word at a time. The last word may overlap the one before it. */
class Remembered {
  length = 0;
  private readonly words = new Int32Array(5);

  keep({ view }: Scanner, start: number, length: number): void {
    this.length = start + length <= view.byteLength ? length : 0;
    for (let offset = 0; offset < this.length; offset += 4)
      this.words[offset >> 2] = view.getInt32(start + Math.min(offset, length - 4), true);
  }

  comesNext({ view, at }: Scanner): boolean {
    const { length, words } = this;
    if (length === 0 || at + length > view.byteLength) return false;
    for (let offset = 0; offset < length; offset += 4)
      if (words[offset >> 2] !== view.getInt32(at + Math.min(offset, length - 4), true)) return false;
    return true;
  }
}

export class UnixTimes {
  /** The last time and the byte that ended it. Sources that are sampled together repeat one time. */
  private readonly last = new Remembered();
  private lastNs = 0n;
  /** The share of the leading digits, which change seldom. */
  private lead = { digits: 0, length: 0, ns: 0n };

  constructor(
    private readonly scanner: Scanner,
    private readonly precision: Precision | undefined,
  ) {}

  read(): bigint {
    const { scanner, last } = this;
    if (last.comesNext(scanner)) {
      scanner.at += last.length - 1;
      return this.lastNs;
    }
    const start = scanner.at;
    const time = this.readWhole();
    if (time === undefined) return this.readAny(start);
    last.keep(scanner, start, scanner.at - start + 1);
    this.lastNs = time;
    return time;
  }

  /** From 10 to 19 digits, in two parts that integer arithmetic holds. */
  private readWhole(): bigint | undefined {
    const { scanner } = this;
    const start = scanner.at;
    const high = scanner.digits(9);
    const middle = scanner.digits(9);
    const low = scanner.digits(1);
    const length = scanner.at - start;
    const next = scanner.peek();
    if (length <= 9 || scanner.bytes[start] === ZERO || isDigit(next) || next === DOT || isExponentMark(next))
      return undefined;
    const rest = BigInt(length === 19 ? middle * 10 + low : middle);
    const unit = this.precision ?? precisionBySize(length);
    if (high !== this.lead.digits || length !== this.lead.length)
      this.lead = { digits: high, length, ns: scaleToNs(BigInt(high) * 10n ** BigInt(length - 9), unit) };
    return checkRange(this.lead.ns + (unit === 'ns' ? rest : scaleToNs(rest, unit)));
  }

  private readAny(start: number): bigint {
    const { scanner } = this;
    scanner.at = start;
    if (Number.isNaN(scanner.number())) scanner.fail('a Unix time');
    const time = parseUnix(scanner.textFrom(start), this.precision);
    if (time === undefined) throw new InputError(`${quote(scanner.textFrom(start))} is not a Unix time`);
    return checkRange(time);
  }
}

/** A short cut for the form that `toISOString` and most libraries write: `"2026-01-15T10:00:00.25Z"`. */
export class UtcTimes {
  private readonly minute = new Remembered();
  private minuteNs = 0n;

  constructor(private readonly scanner: Scanner) {}

  /** Returns nothing, and stays where it is, for any other text. */
  read(): bigint | undefined {
    const { scanner } = this;
    const start = scanner.at;
    const ns = this.readSeconds(start + MINUTE_BYTES);
    const end = scanner.at;
    scanner.at = start;
    if (ns < 0 || !(this.minute.comesNext(scanner) || this.keepMinute())) return undefined;
    scanner.at = end;
    return checkRange(this.minuteNs + BigInt(ns));
  }

  /** From the colon before the seconds to the closing quote, in nanoseconds, or -1. */
  private readSeconds(colon: number): number {
    const { scanner } = this;
    scanner.at = colon;
    if (!scanner.takeByte(COLON)) return -1;
    const seconds = scanner.digits(2);
    if (scanner.at !== colon + 3 || seconds > 59) return -1;
    let ns = seconds * 1e9;
    if (scanner.takeByte(DOT)) {
      const fraction = scanner.digits(9);
      const decimals = scanner.at - colon - 4;
      if (decimals === 0) return -1;
      ns += fraction * POWERS_OF_TEN[9 - decimals];
    }
    return scanner.takeByte(UPPER_Z) && scanner.takeByte(QUOTE) ? ns : -1;
  }

  private keepMinute(): boolean {
    const { scanner } = this;
    const text = scanner.textFrom(scanner.at, scanner.at + MINUTE_BYTES);
    const wall = MINUTE.test(text) ? parseIso(text.slice(1)) : undefined;
    if (!wall) return false;
    this.minute.keep(scanner, scanner.at, MINUTE_BYTES);
    this.minuteNs = nsOf(wall.wallMs);
    return true;
  }
}
