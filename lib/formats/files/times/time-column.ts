// Which columns hold the time.

import { listOf } from '../../../model/errors.js';
import { OpenQuestion } from '../doubts.js';
import { type CellClass, classOfColumn } from '../grid/cell-classes.js';
import type { GridColumn } from '../grid/grid.js';
import { plainNumber } from '../grid/numbers.js';
import { plainWordsOf } from '../rules/title.js';
import { timeUnitOf } from '../rules/units.js';
import { splitZone } from '../rules/zone-names.js';
import { parseWritten } from './dates.js';

const TIME_NAME =
  /^(time ?stamp|date ?time|date and time|event ?time|time|ts|t|date|epoch|unix ?(time)?|elapsed( time)?|zeit(stempel)?|datum|tijd|fecha|horodatage)( (utc|gmt|local|s|sec|ms|us|µs|ns|seconds))?$/;
const TIME_WORD = /\b(time|timestamp|datetime|date|epoch)\b/;
const START_WORD = /\b(from|start|begin)\b/;
/** Each part of a date by its full name, and by those that count only right after the part before it. */
const DATE_PARTS: readonly (readonly [string, RegExp])[] = [
  ['year', /^(yr|yy|yyyy|jahr)$/],
  ['month', /^(mo|mon|mm|monat)$/],
  ['day', /^(dy|dd|da|tag)$/],
  ['hour', /^(hr|hh|stunde)$/],
  ['minute', /^(min|mn|mm( 2)?|mi)$/],
  ['second', /^(sec|ss|sekunde)$/],
];
const DAY_OF_YEAR = /^(doy|day of year|julian day|jday)$/;

export function isTimeName(name: string): boolean {
  return TIME_NAME.test(plainWordsOf(name));
}

/** What some instruments call their time, and others a coordinate. */
export function isAxisName(name: string): boolean {
  return /^x (value|axis)( \d+)?$/.test(plainWordsOf(name));
}

/** Digits such as 202403150030, under a name that speaks of time. */
export function holdsCompactTimes({ name, cells }: GridColumn): boolean {
  const filled = cells.filter((cell) => cell !== '');
  const isCompact = (cell: string): boolean =>
    /^(\d{8}|\d{10}|\d{12}|\d{14})$/.test(cell) && parseWritten(cell, 'ymd') !== undefined;
  return (
    /\b(time|timestamp|datetime|date|datum)\b/.test(plainWordsOf(name)) && filled.length > 0 && filled.every(isCompact)
  );
}

function datePartsOf(columns: readonly { name: string; words: string; kind: CellClass }[]): string[] | undefined {
  const found: number[] = [];
  for (const [name, short] of DATE_PARTS) {
    const next = found.length === 0 ? columns.findIndex(({ words }) => short.test(words)) : found[found.length - 1] + 1;
    const full = columns.findIndex(({ words, kind }) => words === name && kind === 'number');
    const column = full < 0 && short.test(columns[next]?.words ?? '-') && columns[next].kind === 'number' ? next : full;
    if (column < 0) break;
    found.push(column);
  }
  const day = columns.findIndex(({ words, kind }) => DAY_OF_YEAR.test(words) && kind === 'number');
  if (found.length === 1 && day >= 0) {
    const hour = columns.findIndex(({ words }) => /^(hour|hr|hhmm|hour minute)$/.test(words));
    return [found[0], day, hour].filter((column) => column >= 0).map((column) => columns[column].name);
  }
  return found.length >= 3 ? found.map((column) => columns[column].name) : undefined;
}

/** Numbers that never fall, in a unit of time. */
function countsUp({ cells, ...column }: GridColumn): boolean {
  const numbers = cells.map((cell) => Number(plainNumber(cell, 'point') ?? plainNumber(cell, 'comma')));
  const rises =
    numbers.every((number, row) => row === 0 || number >= numbers[row - 1]) && numbers[0] < (numbers.at(-1) ?? 0);
  return rises && timeUnitOf(column) !== undefined;
}

/** Nothing if no column looks like a time. Throws if several do equally. */
export function findTimeColumns(samples: readonly GridColumn[], hasStart = false): string[] | undefined {
  const columns = samples.map((sample) => {
    const { name, cells } = sample;
    const kind = classOfColumn(cells);
    const isUnix =
      kind === 'number' &&
      cells.filter((cell) => /^1\d{9}(\d{3}){0,3}([.,]\d+)?$/.test(cell)).length > cells.length / 2;
    return { sample, name, kind, isUnix, words: plainWordsOf(name), isNamed: isTimeName(name) };
  });
  type Candidate = (typeof columns)[number];
  const pick = (fits: (column: Candidate) => boolean): string[] | undefined => {
    const fitting = columns.filter(fits);
    // Beside another time, one with a zone's abbreviation is a copy for people, and one in minutes and seconds a duration.
    const plain = fitting.filter(
      ({ sample: { cells } }) => !splitZone(cells[0] ?? '')[1] && !/^\d+:\d\d[.,]/.test(cells[0]),
    );
    const all = plain.length > 0 ? plain : fitting;
    const best = [all.filter(({ isNamed }) => isNamed), all.filter(({ words }) => START_WORD.test(words)), all].find(
      (some) => some.length > 0,
    );
    // Some instruments write the same time before each channel.
    if (best?.some(({ sample }) => String(sample.cells) !== String(best[0].sample.cells))) {
      throw new OpenQuestion(
        `any of ${listOf(best.map(({ name }) => name))} could be the time: choose with --time`,
        best.slice(0, 9).map(({ name }) => ['time', name]),
      );
    }
    return best && [best[0].name];
  };
  const isDate = ({ kind, words }: Candidate): boolean =>
    kind === 'date' || (kind === 'number' && /^(date|yyyymmdd)$/.test(words));
  const dateAndClock = (): string[] | undefined => {
    const isTimeOfDay = ({ kind, words, isUnix }: Candidate): boolean =>
      kind === 'clock' || (kind === 'number' && /^(hour|hh)$/.test(words) && !isUnix);
    const clock = columns.some(isDate) ? pick(isTimeOfDay) : undefined;
    return clock && [...(pick(isDate) ?? []), ...clock];
  };
  return (
    pick(({ isNamed, kind, isUnix }) => isNamed && (kind === 'datetime' || isUnix)) ??
    (hasStart ? pick((column) => column.isNamed && column.kind === 'number' && !isDate(column)) : undefined) ??
    dateAndClock() ??
    pick(({ kind }) => kind === 'datetime') ??
    pick(({ isUnix, words }) => isUnix && TIME_WORD.test(words)) ??
    datePartsOf(columns) ??
    pick(({ isNamed, kind }) => isNamed && kind !== 'missing') ??
    pick(({ kind }) => kind === 'date' || kind === 'clock') ??
    (columns[0]?.isUnix && /^column1$/.test(columns[0].name) ? [columns[0].name] : undefined) ??
    pick(({ sample }) => holdsCompactTimes(sample)) ??
    (columns[0]?.kind === 'number' && isAxisName(columns[0].name) ? [columns[0].name] : undefined) ??
    pick(
      ({ sample, kind }) =>
        kind === 'number' && /^column\d+$/.test(sample.name) && (sample.aliases ?? []).some(isTimeName),
    ) ??
    pick(({ sample, kind }) => kind === 'number' && countsUp(sample))
  );
}

/** What makes one text of the cells of these columns. */
export function joinerOf(names: readonly string[]): (cells: readonly string[]) => string {
  if (!DAY_OF_YEAR.test(plainWordsOf(names[1] ?? ''))) return joinTimeCells;
  const hasMinutes = /^(hhmm|hour minute)$/.test(plainWordsOf(names[2] ?? ''));
  return ([year, day, hour = '0']) => {
    if (!/^\d{4} \d{1,3} \d{1,4}(\.\d+)?$/.test(`${year} ${day} ${hour}`)) return `${year} ${day} ${hour}`.trim();
    const minutes = hasMinutes ? Math.floor(Number(hour) / 100) * 60 + (Number(hour) % 100) : Number(hour) * 60;
    return new Date(Date.UTC(Number(year), 0, Number(day)) + Math.round(minutes * 60) * 1000)
      .toISOString()
      .slice(0, 19);
  };
}

/** One text from the cells of several time columns: a date and a time of day, or year, month, day and so on. */
function joinTimeCells(cells: readonly string[]): string {
  if (cells.length === 1) return cells[0];
  if (cells.length === 2) return `${cells[0].replace(/[ T]00:00(:00)?$/, '')} ${cells[1]}`.trim();
  const [year, month, day, ...clock] = cells;
  return `${year}-${month}-${day} ${clock.map((part) => part.replace(/^\d(?!\d)/, '0$&')).join(':')}`.trim();
}
