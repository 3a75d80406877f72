import { InputError, quote } from '../errors.js';
import { MINUTE_MS, SECOND_MS } from './duration.js';
import { ALL_TIME, type Span } from './span.js';
import { parseOffset, type Zone } from './zone.js';

export type Precision = 's' | 'ms' | 'us' | 'ns' | 'm' | 'h';

export const NS_PER_MS = 1_000_000n;

const NS_PER_UNIT: Readonly<Record<Precision, bigint>> = {
  h: 3_600_000_000_000n,
  m: 60_000_000_000n,
  s: 1_000_000_000n,
  ms: NS_PER_MS,
  us: 1000n,
  ns: 1n,
};
const PRECISION_ALIASES = new Map<string, Precision>([
  ['n', 'ns'],
  ['u', 'us'],
  ['µs', 'us'],
  ['μs', 'us'],
]);
const EARLIEST_NS = nsOf(ALL_TIME.from);
const END_NS = nsOf(ALL_TIME.to);

const DECIMAL = /^([+-]?)(\d{1,30})(?:\.(\d{0,40}))?(?:[eE]([+-]?\d{1,2}))?$/;
const ISO =
  /^(\d{4})-(\d\d)(?:-(\d\d)(?:[Tt ](\d\d)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?)?)? ?([^[\d][^[]*)?(?:\[.+\])?$/;
const ISO_BASIC = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)?(?:[.,](\d+))?(\D.*)?$/;

/** A clock reading, before a zone has placed it. */
export interface WallTime {
  readonly wallMs: number;
  readonly fractionNs: number;
  readonly offsetMs?: number;
}

export function nsOf(ms: number): bigint {
  return BigInt(ms) * NS_PER_MS;
}

/** Rounds down, also before 1970. */
export function msOf(ns: bigint): number {
  return Number(ns >= 0n ? ns / NS_PER_MS : (ns - NS_PER_MS + 1n) / NS_PER_MS);
}

/** The whole milliseconds that hold two instants. */
export function spanOf(first: bigint, last: bigint): Span {
  return { from: msOf(first), to: msOf(last) + 1 };
}

export function parsePrecision(text: string): Precision {
  const precision = PRECISION_ALIASES.get(text) ?? text;
  if (!Object.hasOwn(NS_PER_UNIT, precision))
    throw new InputError(`${quote(text)} is not a precision: use s, ms, us or ns`);
  return precision as Precision;
}

/** Reads any form of time that a record may have. A repeated local time means its first occurrence. */
export function parseTime(text: string, zone: Zone, precision?: Precision): bigint {
  const trimmed = text.trim();
  const wall = parseIso(trimmed);
  if (wall) return instantsOf(wall, zone, text)[0];
  const unix = parseUnix(trimmed, precision);
  if (unix !== undefined) return checkRange(unix);
  throw new InputError(`${quote(text)} is not a time: use ISO 8601, as in 2026-03-01T10:00:00Z, or a Unix number`);
}

/** The unit of a Unix time, told by the number of digits before the point. */
export function precisionBySize(digits: number): Precision {
  return digits <= 11 ? 's' : digits <= 14 ? 'ms' : digits <= 17 ? 'us' : 'ns';
}

export function scaleToNs(count: bigint, precision: Precision): bigint {
  return count * NS_PER_UNIT[precision];
}

/** A decimal count of some unit in nanoseconds, by integer arithmetic alone. Finer digits are dropped. */
export function parseUnix(text: string, precision?: Precision): bigint | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const digits = BigInt(whole + fraction);
  const shift = Number(exponent) - fraction.length;
  const scaled = scaleToNs(digits, precision ?? precisionBySize(digits ? digits.toString().length + shift : 0));
  const ns = shift >= 0 ? scaled * 10n ** BigInt(shift) : scaled / 10n ** BigInt(-shift);
  return sign === '-' ? -ns : ns;
}

export function parseIso(text: string): WallTime | undefined {
  const match = ISO.exec(text) ?? ISO_BASIC.exec(text);
  if (!match) return undefined;
  const [, year, month, day = 1, hour = 0, minute = 0, second = 0, fraction, offset] = match;
  const offsetMs = offset === undefined ? undefined : offset === 'Z' ? 0 : parseOffset(offset.replace(/ UTC$/, ''));
  const wallMs = wallOf(+year, +month, +day, +hour, +minute, +second);
  if (wallMs === undefined || (offset !== undefined && offsetMs === undefined)) return undefined;
  return { wallMs, fractionNs: fractionToNs(fraction), offsetMs };
}

export function fractionToNs(digits: string | undefined): number {
  return digits ? Number(digits.slice(0, 9).padEnd(9, '0')) : 0;
}

/** Undefined for a date that no calendar has. 24:00 is the next midnight, and a leap second the next second. */
export function wallOf(year: number, month: number, day: number, hour = 0, minute = 0, second = 0): number | undefined {
  const isDate = year >= 100 && month >= 1 && month <= 12 && day >= 1;
  if (!isDate || (day > 28 && Date.UTC(year, month - 1, day) >= Date.UTC(year, month))) return undefined;
  if (minute > 59 || second > 60 || hour > (minute || second ? 23 : 24)) return undefined;
  return Date.UTC(year, month - 1, day, hour, minute, second);
}

/** One instant, or two where clocks went back. */
export function instantsOf(time: WallTime, zone: Zone, text: string): bigint[] {
  const instants = time.offsetMs === undefined ? zone.instantsOf(time.wallMs) : [time.wallMs - time.offsetMs];
  if (instants.length === 0) throw new InputError(`${quote(text)} does not exist in ${zone.name}: clocks skipped it`);
  return instants.map((ms) => checkRange(nsOf(ms) + BigInt(time.fractionNs)));
}

export function checkRange(ns: bigint): bigint {
  if (ns < EARLIEST_NS || ns >= END_NS) {
    throw new InputError('the time is outside the years 1678 to 2261: check its unit, or name it with precision');
  }
  return ns;
}

/** ISO 8601 with the zone's offset, and as many decimals as it takes to keep every nanosecond. */
export function formatTime(ns: bigint, zone: Zone): string {
  const ms = msOf(ns);
  return formatMs(ms, zone, Number(ns - nsOf(ms)));
}

export function formatMs(ms: number, zone: Zone, extraNs = 0): string {
  const zoneOffset = zone.offsetAt(ms);
  // ISO offsets have no seconds, which local mean times had.
  const offset = zoneOffset % MINUTE_MS === 0 ? zoneOffset : 0;
  const iso = new Date(ms + offset).toISOString();
  const fraction = extraNs === 0 && ms % SECOND_MS === 0 ? '' : iso.slice(19, 23) + String(extraNs).padStart(6, '0');
  return iso.slice(0, 19) + fraction.replace(/(000)+$/, '') + formatOffset(offset);
}

function formatOffset(offsetMs: number): string {
  if (offsetMs === 0) return 'Z';
  return (offsetMs < 0 ? '-' : '+') + new Date(Math.abs(offsetMs)).toISOString().slice(11, 16);
}
