// Units: in a column's name, in a row of their own, and in a legend.

import type { Precision } from '../../../model/time/instants.js';
import { LONGEST_UNIT } from '../../../model/units.js';
import { plainWordsOf } from './title.js';

const SYMBOLS =
  'm|g|s|A|K|V|W|Wh|Wp|VA|VAh|VAr|var|varh|VArh|VAR|Ah|Hz|N|Nm|Pa|J|C|F|H|T|S|Ω|Ohm|ohm|L|l|mol|bar|barg|B|bit|b|bps|eV|Gy|Sv|Bq|lx|lm|rad|ε|t|G|Vpp|Vrms|Arms|Vdc|Vac';
const WORDS =
  'volts?|amps?|amperes?|watts?|ohms?|newtons?|joules?|pascals?|hertz|kelvin|celsius|fahrenheit|degrees?|deg[ _]?[cfktn]?|grad|(?:kilo|centi|milli)?met(?:er|re)s?|feet|foot|ft|inch(?:es)?|in|inhg|mmhg|miles?|mi|nmi|knots?|kts?|kn|mph|kph|kmh|rpm|rps|psi[ag]?|atm|torr|pp[mbt]v?|db[acm]?|pct|percent|rh|lux|ntu|ph|psu|lbs?|lbf|gal|gpm|cfm|cfs|lpm|hp|bpm|counts?|(?:micro)?strain|bytes?|[kmgt]i?b|(?:milli|micro|nano)?sec(?:ond)?s?|msec|min(?:ute)?s?|h|hrs?|hours?|d|days?|yr|mo|dy|mn|u|eur|usd|co2|h2o';
const SYMBOL = new RegExp(`^(?:[pnuµμmcdhkMG]?(?:${SYMBOLS})|[°º][ ]?[CFK]?|℃|℉|%(?:RH|rh|rF)?|‰|€|\\$)$`);
const WORD = new RegExp(`^(?:${WORDS})$`, 'i');
const TIME_UNITS: readonly (readonly [RegExp, Precision])[] = [
  [/^(s|secs?|seconds?|sek(unden)?)$/i, 's'],
  [/^(ms|msecs?|millis(ec(ond)?s?)?)$/i, 'ms'],
  [/^([uµμ]s|usecs?|micros(ec(ond)?s?)?)$/i, 'us'],
  [/^(ns|nsecs?|nanos(ec(ond)?s?)?)$/i, 'ns'],
  [/^(mins?|minutes?)$/i, 'm'],
  [/^(h|hrs?|hours?)$/i, 'h'],
];

/** Made of known units, as kWh, m/s² and umol m-2 s-1 are. */
export function isUnit(text: string): boolean {
  if (text.length > LONGEST_UNIT) return false;
  const isOne = (part: string): boolean => SYMBOL.test(part) || WORD.test(part);
  const parts = text
    .replace(/^1\//, '')
    .split(/ per |[/*·. ]|-(?=\p{L})/u)
    .map((part) => part.replace(/[()]/g, ''))
    .filter((part) => part !== '');
  // A1 and T2 are names far more often than powers.
  const withoutPower = (part: string): string =>
    parts.length > 1 || /^[ck]?m[23]$|[\^²³]/.test(part) ? part.replace(/\^?-?\d$|⁻?[¹²³]$/, '') : part;
  return isOne(text) || (parts.length > 0 && parts.every((part) => isOne(part) || isOne(withoutPower(part))));
}

function withoutBrackets(cell: string): string {
  return /^\[(.*)\]$|^\((.*)\)$/.exec(cell)?.slice(1).join('').trim() ?? cell;
}

/** In brackets, or a unit that is known. */
export function isUnitCell(cell: string): boolean {
  return withoutBrackets(cell) !== cell || isUnit(cell);
}

/** A cell that is known to stand for a unit, without what stands for none. */
export function unitOfCell(cell: string | undefined): string | undefined {
  const unit = withoutBrackets(cell ?? '');
  return /^(|-+|n\/?a|none|unitless)$/i.test(unit) || unit.length > LONGEST_UNIT ? undefined : unit;
}

/** As in `Temp (°C)`, `Speed [km/h]`, `Temp, °C` and `U / V`. */
export function unitInName(written: string): string | undefined {
  if (written.length > 400) return undefined;
  const name = written.replace(/ ?（/g, ' (').replaceAll('）', ')');
  const square = /\S ?\[([^\]]+)\]$/.exec(name)?.[1].trim();
  if (square && !/^[\d:, ]+$/.test(square) && (isUnit(square) || / \[/.test(name))) return unitOfCell(square);
  const round = [...name.matchAll(/(.)\(([^()]+)\)/g)].findLast(
    // Gb(n) and f(t) name functions.
    ([, before, inner]) => isUnit(inner.trim()) && (before === ' ' || !/^[a-z]$/.test(inner) || /^\w{3,}\(/.test(name)),
  )?.[2];
  const after = /(?:, | \/ | in )([^,(]+?)(?: \(.*)?$/.exec(name)?.[1];
  return round?.trim() ?? (after && isUnit(after) ? after : undefined);
}

/** A line such as `T2m: air temperature (degree Celsius)`. */
export function unitInLegend(line: string): [name: string, unit: string] | undefined {
  const [, name, text] = /^[#\s]*([^:]{1,80}?) *: +(.{1,300})$/.exec(line.trim()) ?? [];
  const unit = text === undefined ? undefined : unitInName(text.replace(/[.,;\s]+$/, ''));
  return unit === undefined ? undefined : [name, unit];
}

export function saysUnits(label: string): boolean {
  return /^(y |eng |engineering )?(units?|uom|einheit(en)?|unités?)( label| of measure(ment)?)?$/.test(
    plainWordsOf(label),
  );
}

/** The unit of time that a column has, or that its name ends in. */
export function timeUnitOf({ name, unit }: { name: string; unit?: string }): Precision | undefined {
  const precisionOf = (text = ''): Precision | undefined => TIME_UNITS.find(([pattern]) => pattern.test(text))?.[1];
  return (
    precisionOf(unit) ??
    precisionOf(plainWordsOf(name).split(' ').at(-1)) ??
    precisionOf(/[^a-z]([a-zµ]+)[)\]]?$/i.exec(name)?.[1])
  );
}
