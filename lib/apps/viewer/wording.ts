// Numbers, times and names as people read them.
import { type Tags, tagTexts } from '../../model/source.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../model/time/duration.js';
import type { Zone } from '../../model/time/zone.js';

const UNITS = [
  ['d', DAY_MS],
  ['h', HOUR_MS],
  ['min', MINUTE_MS],
  ['s', SECOND_MS],
] as const;
const PERIOD_NAMES: Readonly<Record<string, string>> = {
  ms: 'millisecond',
  s: 'second',
  m: 'minute',
  h: 'hour',
  d: 'day',
  w: 'week',
  M: 'month',
  y: 'year',
};

export function numberText(value: number, digits = 6): string {
  const size = Math.abs(value);
  if (!Number.isFinite(value)) return String(value);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return Number(value.toPrecision(digits)).toExponential();
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

export function valueText(value: unknown): string {
  return typeof value === 'number' && !Number.isInteger(value) ? numberText(value, 8) : String(value ?? '');
}

export function listText(items: readonly string[]): string {
  return new Intl.ListFormat('en-GB').format(items);
}

export function tagsText(tags: Tags): string {
  return tagTexts(tags).join(' ');
}

export function sourceText({ stream, tags }: { readonly stream: string; readonly tags: Tags }): string {
  return `${stream} ${tagsText(tags)}`.trim();
}

/** Whether the text has each word of a search, in any case. */
export function matcherOf(search = ''): (text: string) => boolean {
  const words = search.toLowerCase().split(/\s+/);
  return (text) => words.every((word) => text.toLowerCase().includes(word));
}

/** As `2026-03-01 10:00:00`, with milliseconds if there are any. */
export function clockText(ms: number, zone: Zone): string {
  return new Date(zone.wallAt(Math.floor(ms)))
    .toISOString()
    .replace('T', ' ')
    .replace(/(\.000)?Z$/, '');
}

export function timeText(time: string | null, zone: Zone): string {
  return time ? clockText(Date.parse(time), zone).slice(0, 19) : '';
}

/** As `1:05`, `2:01:05.25` or `3d 2:00:00`. */
export function elapsedText(ms: number): string {
  const size = Math.round(Math.abs(ms));
  const clock = new Date(size % DAY_MS)
    .toISOString()
    .slice(11, 23)
    .replace(/\.?0*$/, '');
  const days = Math.floor(size / DAY_MS);
  const text = days > 0 ? `${days}d ${clock.replace(/^0/, '')}` : clock.replace(/^(00:)?0?/, '');
  return (ms < 0 && size > 0 ? '-' : '') + text.replace(' 0:00:00', '');
}

/** In its two largest units, as `3 h 20 min`. */
export function lengthText(ms: number): string {
  const index = UNITS.findIndex(([, size]) => ms >= size);
  if (index < 0) return ms > 0 ? `${Math.round(ms)} ms` : '0 s';
  const [[unit, size], next] = [UNITS[index], UNITS[index + 1]];
  const rest = next ? Math.floor((ms % size) / next[1]) : 0;
  return `${Math.floor(ms / size)} ${unit}${rest > 0 ? ` ${rest} ${next[0]}` : ''}`;
}

export function levelName(per: string | undefined): string {
  return per === undefined
    ? 'raw samples'
    : per.replace(/^(\d+)(\w+)/, (_, count, unit) => `${count}-${PERIOD_NAMES[unit] ?? unit} buckets`);
}

/** A file's column often has them in its name already. */
export function withUnits(name: string, units?: string | null): string {
  return units && !name.includes(`(${units})`) && !name.includes(`[${units}]`) ? `${name} (${units})` : name;
}
