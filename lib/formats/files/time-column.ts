// Which columns hold the time.
import { InputError, quote } from '../../model/errors.js';
import { DATE_ORDERS, isClock, parseWritten } from './dates.js';
import { isMissing, plainNumber } from './numbers.js';

export type CellClass = 'datetime' | 'date' | 'clock' | 'number' | 'text' | 'missing';

export interface ColumnSample {
  readonly name: string;
  readonly cells: readonly string[];
}

const TIME_NAME =
  /^(time ?stamp|date ?time|date and time|event ?time|time|ts|t|date|epoch|unix ?(time)?|elapsed( time)?|zeit(stempel)?|datum|tijd|fecha|horodatage)( (utc|gmt|local|s|sec|ms|us|µs|ns|seconds))?$/;
const TIME_WORD = /\b(time|timestamp|datetime|date|epoch)\b/;
const START_WORD = /\b(from|start|begin)\b/;
const DATE_PARTS = ['year', 'month', 'day', 'hour', 'minute', 'second'];

function wordsOf(name: string): string {
  return name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, ' ')
    .trim();
}

export function isTimeName(name: string): boolean {
  return TIME_NAME.test(wordsOf(name));
}

export function classOfCell(text: string): CellClass {
  if (isMissing(text)) return 'missing';
  if (plainNumber(text, 'point') ?? plainNumber(text, 'comma')) return 'number';
  const written = DATE_ORDERS.map((order) => parseWritten(text, order)).find(Boolean);
  if (written) return written.hasClock ? 'datetime' : 'date';
  return isClock(text) ? 'clock' : 'text';
}

/** What most of the cells are. A spreadsheet leaves the time out at midnight, so dates count with times. */
export function classOfColumn(cells: readonly string[]): CellClass {
  const classes = cells.map(classOfCell).filter((kind) => kind !== 'missing');
  const merged = classes.includes('datetime') ? classes.map((kind) => (kind === 'date' ? 'datetime' : kind)) : classes;
  const countOf = (kind: CellClass): number => merged.filter((other) => other === kind).length;
  return (['datetime', 'date', 'clock', 'number', 'text'] as const).reduce<CellClass>(
    (best, kind) => (countOf(kind) > countOf(best) ? kind : best),
    'missing',
  );
}

/** Finds a column by its exact name, else in any letter case, else by its number from 1. */
export function columnNamed(names: readonly string[], wanted: string, flag: string): string {
  const loose = (name: string): string => name.normalize().trim().toLowerCase();
  const found =
    names.find((name) => name === wanted) ??
    names.find((name) => loose(name) === loose(wanted)) ??
    (/^\d+$/.test(wanted) ? names[Number(wanted) - 1] : undefined);
  if (found === undefined)
    throw new InputError(`${flag}: there is no column ${quote(wanted)}; there are ${listOf(names)}`);
  return found;
}

export function listOf(names: readonly string[], most = 12): string {
  const shown = names.slice(0, most).map((name) => (/^[^\p{C},"]+$/u.test(name) ? name : quote(name)));
  return shown.join(', ') + (names.length > most ? ` and ${names.length - most} more` : '');
}

/** Nothing if no column looks like a time. Throws if several do equally. */
export function findTimeColumns(samples: readonly ColumnSample[]): string[] | undefined {
  const columns = samples.map(({ name, cells }) => {
    const kind = classOfColumn(cells);
    const isUnix =
      kind === 'number' &&
      cells.filter((cell) => /^1\d{9}(\d{3}){0,3}([.,]\d+)?$/.test(cell)).length > cells.length / 2;
    return { name, kind, isUnix, words: wordsOf(name), isNamed: isTimeName(name) };
  });
  type Candidate = (typeof columns)[number];
  const pick = (fits: (column: Candidate) => boolean): string[] | undefined => {
    const all = columns.filter(fits);
    const best = [all.filter(({ isNamed }) => isNamed), all.filter(({ words }) => START_WORD.test(words)), all].find(
      (some) => some.length > 0,
    );
    if (best && best.length > 1)
      throw new InputError(`any of ${listOf(best.map(({ name }) => name))} could be the time: choose with --time`);
    return best && [best[0].name];
  };
  const isDate = ({ kind, words }: Candidate): boolean => kind === 'date' || (kind === 'number' && words === 'date');
  const dateAndClock = (): string[] | undefined => {
    const isTimeOfDay = ({ kind, words, isUnix }: Candidate): boolean =>
      kind === 'clock' || (kind === 'number' && words === 'hour' && !isUnix);
    const clock = columns.some(isDate) ? pick(isTimeOfDay) : undefined;
    return clock && [...(pick(isDate) ?? []), ...clock];
  };
  const parts = DATE_PARTS.map((part) => columns.find(({ words, kind }) => words === part && kind === 'number')?.name);
  const leadingParts = parts.slice(0, parts.includes(undefined) ? parts.indexOf(undefined) : undefined) as string[];
  return (
    pick(({ isNamed, kind, isUnix }) => isNamed && (kind === 'datetime' || isUnix)) ??
    dateAndClock() ??
    pick(({ kind }) => kind === 'datetime') ??
    pick(({ isUnix, words }) => isUnix && TIME_WORD.test(words)) ??
    (leadingParts.length >= 3 ? leadingParts : undefined) ??
    pick(({ isNamed, kind }) => isNamed && kind !== 'missing') ??
    pick(({ kind }) => kind === 'date' || kind === 'clock') ??
    (columns[0]?.isUnix && /^column1$/.test(columns[0].name) ? [columns[0].name] : undefined)
  );
}

/** One text from the cells of several time columns: a date and a time of day, or year, month, day and so on. */
export function joinTimeCells(cells: readonly string[]): string {
  if (cells.length === 1) return cells[0];
  if (cells.length === 2) return `${cells[0].replace(/[ T]00:00(:00)?$/, '')} ${cells[1]}`.trim();
  const [year, month, day, ...clock] = cells;
  return `${year}-${month}-${day} ${clock.map((part) => part.replace(/^\d(?!\d)/, '0$&')).join(':')}`.trim();
}
