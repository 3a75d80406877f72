import { InputError, quote } from '../errors.js';

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

const UNIT_NS = new Map<string, number>([
  ['ns', 1],
  ['us', 1e3],
  ['µs', 1e3],
  ['ms', 1e6],
  ['s', 1e9],
  ['m', MINUTE_MS * 1e6],
  ['min', MINUTE_MS * 1e6],
  ['h', HOUR_MS * 1e6],
  ['d', DAY_MS * 1e6],
  ['w', 7 * DAY_MS * 1e6],
  // The longest that each can be, so that a retention never falls short.
  ['M', 31 * DAY_MS * 1e6],
  ['y', 366 * DAY_MS * 1e6],
]);

export function parseDurationNs(text: string): number {
  const match = /^(\d+(?:\.\d+)?) ?(\D+)$/.exec(text.trim());
  const unitNs = match && UNIT_NS.get(match[2]);
  if (!unitNs)
    throw new InputError(`${quote(text)} is not a duration: write a number and a unit, as in 500ms, 10s, 5m, 1h or 7d`);
  return Math.round(Number(match[1]) * unitNs);
}
