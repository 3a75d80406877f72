// The times and lengths of time that only a query takes.

import { InputError, quote } from '../errors.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, parseDurationNs } from './duration.js';
import { checkRange, nsOf, parseTime } from './instants.js';
import type { Zone } from './zone.js';

/** Any time that a record may have, or `now`, `now-24h` or `now+1d`. */
export function parseQueryTime(text: string, zone: Zone, nowMs: number): bigint {
  const given = text.trim();
  if (!/^now/i.test(given)) return parseTime(text, zone);
  if (given.length === 3) return nsOf(nowMs);
  // A plus that was not escaped in the URL arrives as a space.
  const [, sign, duration] = /^now *([-+ ]) *(\d{1,20}(?:\.\d+)? ?[a-zµ]+)$/i.exec(given) ?? [];
  if (!sign) throw new InputError(`${quote(text)} is not a time: write now, now-24h or now+1d`);
  return checkRange(nsOf(nowMs) + BigInt(parseDurationNs(duration)) * (sign === '-' ? -1n : 1n));
}

/** How far a query looks or joins, in nanoseconds. Anything longer than all time is as good as this. */
export function parseDistanceNs(text: string): number {
  return text === '0' ? 0 : Math.min(parseDurationNs(text), 600 * 366 * DAY_MS * 1e6);
}

/** A time on the clock, as `8h`, `390m` or `06:30`, in milliseconds from midnight. */
export function parseTimeOfDay(text: string): number {
  const [, hours, minutes] = /^(\d\d?):([0-5]\d)$/.exec(text) ?? /^(\d\d?)h([0-5]?\d)m$/.exec(text) ?? [];
  const isNegative = text.startsWith('-');
  const ms = hours ? +hours * HOUR_MS + +minutes * MINUTE_MS : isNegative ? -1 : parseDistanceNs(text) / 1e6;
  if (ms < 0 || ms >= DAY_MS || !Number.isInteger(ms))
    throw new InputError(`${quote(text)} is not a time on the clock: give one from 0h up to 24h, as in 8h or 06:30`);
  return ms;
}
