// Dates and times of day as people write them.
import { fractionToNs, parseIso, type WallTime, wallOf } from '../../../model/time/instants.js';
import { parseOffset } from '../../../model/time/zone.js';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** What a spreadsheet's day numbers count from. */
export const EXCEL_EPOCH_MS = Date.UTC(1899, 11, 30);

const MONTHS = [
  'january',
  'february',
  'march',
  'april',
  'may',
  'june',
  'july',
  'august',
  'september',
  'october',
  'november',
  'december',
];
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
const NUMERIC_DATE = /^(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?/;
const EAST_ASIAN_DATE = /^(\d{4})年(\d\d?)月(\d\d?)日/;
const COMPACT_DATE = /^((?:19|20)\d\d)(\d\d)(\d\d)(?=$|[T _:-]|\d\d$|\d{4}$|\d{6}(?:$|[.,Z+-]))/;
const DAY_THEN_NAME = /^(\d{4}|\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)(?!\d)/i;
const NAME_THEN_DAY = /^([a-z]{3,9})\.?[-/ ]+(\d\d?)(?:st|nd|rd|th)?,?[-/ ]+(\d{4}|\d\d)(?![\d:])/i;
/** As C's ctime writes it, with the year last. */
const YEAR_LAST = /^([a-z]{3} +\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?(?: \S+)?) (\d{4})$/i;
const CLOCK =
  /^(\d\d?)(?:[:.h-]?(\d\d)(?:[:.-]?(\d\d)(?:[.,:](\d+))?)?)? ?(?:([ap])\.? ?m\.?)? ?([^\d(][^(]*?)?(?: \(.+\))?$/i;

type Day = readonly [year: number, month: number, day: number];

/** Whether the text is a time of day and no more. */
export function isClock(text: string): boolean {
  return /^\d+:\d\d/.test(text) && (CLOCK.test(text) || parseElapsed(text) !== undefined);
}

/** Hours, minutes and seconds from some start, in nanoseconds. */
export function parseElapsed(text: string): bigint | undefined {
  // With decimals, two parts are minutes and seconds.
  const match =
    /^(\d{1,6}):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?$/.exec(text) ?? /^()(\d{1,6}):([0-5]\d)[.,](\d+)$/.exec(text);
  if (!match) return undefined;
  const [, hours, minutes, seconds = 0, fraction] = match;
  return (
    BigInt((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1_000_000_000n +
    BigInt(fractionToNs(fraction))
  );
}

/** The orders that the spelling of a date allows, whatever its numbers. None if it leaves no doubt. */
export function ordersBySpelling(text: string): readonly DateOrder[] {
  const match = NUMERIC_DATE.exec(text.replace(WEEKDAY, ''));
  if (!match || match[1].length === 4) return [];
  if (match[2] === '.') return ['dmy'];
  return match[2] === '-' && match[1].length === 2 && match[4].length === 2 ? DATE_ORDERS : ['dmy', 'mdy'];
}

/** A date, with or without a time of day. `order` matters only where the spelling leaves it open. */
export function parseWritten(
  written: string,
  order: DateOrder,
): (WallTime & { readonly hasClock: boolean }) | undefined {
  const iso = parseIso(written);
  if (iso) return { ...iso, hasClock: /\d[T ]\d/i.test(written) };
  const text = written.replace(/\s+/g, ' ').replace(WEEKDAY, '').replace(YEAR_LAST, '$1 $3 $2');
  const [day, rest] = readDay(text, order) ?? [];
  if (!day || rest === undefined) return undefined;
  const clockText = rest.replace(/^(?:,? at |[T_:-]|,? ?(?:- )?)/, '');
  const clock = CLOCK.exec(clockText || '0');
  if (!clock) return undefined;
  const [, hours, minute = 0, second = 0, fraction, half, offset] = clock;
  if (half && Number(hours) > 12) return undefined;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hours);
  const wallMs = wallOf(...day, hour, Number(minute), Number(second));
  const offsetMs = offset === undefined ? undefined : parseOffset(offset.replace(/^(UTC|GMT) /, '$1'));
  if (wallMs === undefined || (offset !== undefined && offsetMs === undefined)) return undefined;
  return { wallMs, fractionNs: fractionToNs(fraction), offsetMs, hasClock: clockText !== '' };
}

function readDay(text: string, order: DateOrder): [Day, string] | undefined {
  const found = (match: RegExpExecArray, year: string, month: number, day: string): [Day, string] => [
    [fullYear(year), month, Number(day)],
    text.slice(match[0].length),
  ];
  const numeric = NUMERIC_DATE.exec(text);
  if (numeric) {
    const [, a, , b, c] = numeric;
    if (a.length === 4 || order === 'ymd') return c.length === 4 ? undefined : found(numeric, a, Number(b), c);
    if (c.length === 1) return undefined;
    return order === 'dmy' ? found(numeric, c, Number(b), a) : found(numeric, c, Number(a), b);
  }
  const yearFirst = COMPACT_DATE.exec(text) ?? EAST_ASIAN_DATE.exec(text);
  if (yearFirst) return found(yearFirst, yearFirst[1], Number(yearFirst[2]), yearFirst[3]);
  const named = DAY_THEN_NAME.exec(text);
  if (named)
    return named[1].length === 4
      ? found(named, named[1], monthOf(named[2]), named[3])
      : found(named, named[3], monthOf(named[2]), named[1]);
  const american = NAME_THEN_DAY.exec(text);
  return american ? found(american, american[3], monthOf(american[1]), american[2]) : undefined;
}

/** 0 for no month. */
function monthOf(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

/** Two digits mean 1969 to 2068, as POSIX has it. */
function fullYear(digits: string): number {
  const year = Number(digits);
  return digits.length === 4 ? year : year + (year < 69 ? 2000 : 1900);
}
