import { InputError, quote } from '../errors.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from './duration.js';
import { wallOf } from './instants.js';
import type { Span } from './span.js';
import { parseOffset, type Zone } from './zone.js';

const PATTERN = /^(\d{4})-(\d\d|\*\*)-(\d\d|\*\*)[ T](\d\d|\*\*):(\d\d|\*\*):(\d\d|\*\*) ?(\S+)?$/;
const LENGTHS_MS = [DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS];

/** The span of a pattern such as `2018-01-** **:**:** +05:30`. Without an offset it is read in `zone`. */
export function parsePattern(text: string, zone: Zone): Span {
  const fail = (problem: string): never => {
    throw new InputError(`${quote(text)} ${problem}, as in 2018-01-** **:**:** or 2018-01-05 10:**:** +05:30`);
  };
  const [, ...parts] =
    PATTERN.exec(text.trim()) ?? fail('is not a pattern: write a date and a time with stars for what may vary');
  const offset = parts.pop();
  const given = parts.filter((part) => part !== '**').map(Number);
  if (parts.slice(0, given.length).includes('**')) fail('has a star before a number: stars fill from the right');
  const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = given;
  const from =
    (hour < 24 && second < 60 ? wallOf(year, month, day, hour, minute, second) : undefined) ??
    fail('names a date or time that does not exist: write a real one');
  const endOfMonths = Date.UTC(year, given.length === 2 ? month : 12);
  const to = given.length > 2 ? from + LENGTHS_MS[given.length - 3] : endOfMonths;
  if (offset === undefined) return { from: zone.firstInstantFrom(from), to: zone.firstInstantFrom(to) };
  const offsetMs = parseOffset(offset) ?? fail('ends in something that is not an offset: write one');
  return { from: from - offsetMs, to: to - offsetMs };
}
