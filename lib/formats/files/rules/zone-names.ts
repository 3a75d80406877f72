// Time zones as files name them.
import { MINUTE_MS } from '../../../model/time/duration.js';
import { parseOffset, Zone } from '../../../model/time/zone.js';

export interface NamedZone {
  readonly zone: Zone;
  /** Where the name is that of a fixed offset, and people also say it for a place that has summer time. */
  readonly place?: Zone;
  /** The name is also in use for another offset. */
  readonly isAmbiguous?: boolean;
}

/** Each place with its standard and summer abbreviations, its standard offset, and its name in words. */
const PLACES: readonly (readonly [string, string, string, number, string?])[] = [
  ['America/St_Johns', 'NST', 'NDT', -3.5, 'newfoundland'],
  ['America/Halifax', 'AST', 'ADT', -4, 'atlantic'],
  ['America/New_York', 'EST', 'EDT', -5, 'eastern'],
  ['America/Chicago', 'CST', 'CDT', -6, 'central'],
  ['America/Denver', 'MST', 'MDT', -7, 'mountain'],
  ['America/Los_Angeles', 'PST', 'PDT', -8, 'pacific'],
  ['America/Anchorage', 'AKST', 'AKDT', -9, 'alaskan?'],
  ['Pacific/Honolulu', 'HST', '', -10, 'hawaii(?:an)?'],
  ['America/Sao_Paulo', 'BRT', '', -3],
  ['Europe/London', '', 'BST', 0, 'british'],
  ['Europe/Lisbon', 'WET', 'WEST', 0, 'western european'],
  ['Europe/Berlin', 'CET', 'CEST', 1, 'central europe(?:an)?|w\\. europe|romance'],
  ['Europe/Berlin', 'MEZ', 'MESZ', 1],
  ['Europe/Helsinki', 'EET', 'EEST', 2, 'eastern european'],
  ['Africa/Johannesburg', 'SAST', '', 2, 'south africa'],
  ['Europe/Moscow', 'MSK', '', 3, 'moscow'],
  ['Asia/Kolkata', 'IST', '', 5.5, 'india'],
  ['Asia/Singapore', 'SGT', '', 8, 'singapore'],
  ['Asia/Hong_Kong', 'HKT', '', 8, 'china|beijing'],
  ['Asia/Tokyo', 'JST', '', 9, 'japan|tokyo'],
  ['Asia/Seoul', 'KST', '', 9, 'korea'],
  ['Australia/Perth', 'AWST', '', 8, 'australian western'],
  ['Australia/Adelaide', 'ACST', 'ACDT', 9.5, 'australian central'],
  ['Australia/Sydney', 'AEST', 'AEDT', 10, 'aus(?:tralian)? eastern'],
  ['Pacific/Auckland', 'NZST', 'NZDT', 12, 'new zealand'],
];
const AMBIGUOUS = ['AST', 'CST', 'IST'];
const LONGEST_TEXT = 400;

export function zoneAt(offsetMs: number): Zone {
  const clock = new Date(Math.abs(offsetMs)).toISOString().slice(11, 16);
  return Zone.of(offsetMs === 0 ? 'UTC' : `${offsetMs < 0 ? '-' : '+'}${clock}`);
}

function fixedAt(place: string, hours: number, name = ''): NamedZone {
  return { zone: zoneAt(hours * 60 * MINUTE_MS), place: Zone.of(place), isAmbiguous: AMBIGUOUS.includes(name) };
}

function isAbbreviation(word: string): boolean {
  return word !== '' && PLACES.some(([, standard, summer]) => word === standard || word === summer);
}

/** A time, and the abbreviation of a zone that follows it. */
export function splitZone(text: string): [time: string, zone?: string] {
  const word =
    text.endsWith('T') || text.endsWith('Z') || text.endsWith('K') ? text.slice(text.lastIndexOf(' ') + 1) : '';
  return word !== text && isAbbreviation(word) ? [text.slice(0, -word.length - 1), word] : [text];
}

/** As Windows writes it, with the minutes to add for UTC: `(Eastern Standard Time)(300)`. */
function byBias(text: string): NamedZone | undefined {
  const minutes = Number(/\p{L}\) ?\((-?\d{1,3})\)$/u.exec(text)?.[1]);
  return minutes % 15 === 0 && Math.abs(minutes) <= 840 ? { zone: zoneAt(-minutes * MINUTE_MS) } : undefined;
}

function byIanaName(text: string): NamedZone | undefined {
  const name =
    /\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)(?:\/[A-Z][\w+-]+)+/.exec(
      text,
    )?.[0];
  try {
    return name === undefined ? undefined : { zone: Zone.of(name) };
  } catch {
    return undefined;
  }
}

function byOffset(text: string): NamedZone | undefined {
  const [, sign, size] =
    /(?<![a-z])(?:UTC|GMT) ?([+\-−]) ?(\d\d?(?::?\d\d|\.\d\d?)?)(?!\d)/i.exec(text) ??
    /(?:^|[ (])([+\-−])(\d\d:\d\d)\)?$/.exec(text) ??
    [];
  if (size === undefined) return undefined;
  const ms = size.includes('.') ? Number(sign.replace('−', '-') + size) * 60 * MINUTE_MS : parseOffset(sign + size);
  return ms === undefined || Math.abs(ms) > 840 * MINUTE_MS ? undefined : { zone: zoneAt(ms) };
}

function byAbbreviation(text: string): NamedZone | undefined {
  const words = text.split(/[^A-Za-z]+/);
  for (const [place, standard, summer, hours] of PLACES) {
    const [hasStandard, hasSummer] = [standard, summer].map((name) => name !== '' && words.includes(name));
    if (hasStandard && hasSummer) return { zone: Zone.of(place) };
    if (hasStandard || hasSummer) return fixedAt(place, hours + Number(hasSummer), hasStandard ? standard : summer);
  }
  return undefined;
}

function byWords(text: string): NamedZone | undefined {
  // From the end, since Australia's eastern time is not America's.
  for (const [place, , , hours, words] of PLACES.toReversed()) {
    const match = words && new RegExp(`\\b(?:${words}) (standard |daylight |summer )?time`, 'i').exec(text);
    if (match) return match[1] ? fixedAt(place, hours + Number(!/^st/i.test(match[1]))) : { zone: Zone.of(place) };
  }
  return undefined;
}

function byUtc(text: string): NamedZone | undefined {
  const isUtc =
    /(?<![a-z])(utc|gmt|zulu)(?![a-z+\d-]| \d\d?\b)|universal time/i.test(text) || /[a-z](Utc|UTC|GMT)$/.test(text);
  return isUtc && !/offset/i.test(text) ? { zone: Zone.of('UTC') } : undefined;
}

const RULES = [byBias, byIanaName, byOffset, byAbbreviation, byWords, byUtc];

/** The zone that is named somewhere in a text. */
export function zoneInText(text: string): NamedZone | undefined {
  if (text.length > LONGEST_TEXT) return undefined;
  for (const rule of RULES) {
    const found = rule(text);
    if (found) return found;
  }
  return undefined;
}

/** For a value that is known to be a zone, so that a bare number is an offset: in hours, minutes or seconds, by its size. */
export function zoneOfValue(value: string): NamedZone | undefined {
  // -0330 is hours and minutes, and -3600 is seconds.
  if (/^(z|[+-](0\d|1[0-4]):?([03][05]|45))$/i.test(value)) return { zone: zoneAt(parseOffset(value) ?? 0) };
  const number = /^[+-]?\d+([.,]\d+)?( ?h(ours?)?)?$/.test(value)
    ? Number.parseFloat(value.replace(',', '.'))
    : undefined;
  if (number === undefined)
    return zoneInText(value) ?? (isAbbreviation(value.toUpperCase()) ? zoneInText(value.toUpperCase()) : undefined);
  const isInMinutes = Math.abs(number) > 14 && Math.abs(number) <= 840;
  const minutes = Math.abs(number) <= 14 ? number * 60 : isInMinutes ? number : number / 60;
  // Minutes are counted eastwards by some programs, and westwards by others.
  return minutes % 15 === 0 && Math.abs(minutes) <= 840
    ? { zone: zoneAt(minutes * MINUTE_MS), isAmbiguous: isInMinutes }
    : undefined;
}
