// One sample to a row, in JSON and CSV, written so that no value can be taken for one of another type.

import { isObject, jsonIn } from '../model/collections.js';
import type { Value } from '../model/columns/rows.js';
import { InputError } from '../model/errors.js';
import type { LatestRow, SampleRow } from '../model/replies.js';
import { csvLine, QuotedText } from './csv-output.js';

export const SAMPLE_COLUMNS = ['time', 'stream', 'tags', 'field', 'value'] as const;
export const LATEST_COLUMNS = ['time', 'session', 'stream', 'tags', 'field', 'value'] as const;

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;
/** Text that looks as if an apostrophe had been put before it. */
const LOOKS_DEFUSED = /^'+(\s*[=+\-@]|[\t\r])/;

/** The columns of CSV that starts with either header. Nothing for any other text. */
export function printedColumnsOf(text: string): readonly string[] | undefined {
  return [SAMPLE_COLUMNS, LATEST_COLUMNS].find((columns) => text.startsWith(csvLine(columns)));
}

/** JSON has no such numbers, and writes them as text. */
export function spellsNotFinite(value: Value): boolean {
  return value === 'NaN' || value === 'Infinity' || value === '-Infinity';
}

export function cellsOfSample({ time, stream, tags, field, value, text }: SampleRow): object {
  return { time, stream: guarded(stream), tags, field: guarded(field), value: cellOfValue(value, text) };
}

export function cellsOfLatest(row: LatestRow): object {
  return { ...cellsOfSample(row), session: guarded(row.session) };
}

/** Text that spells a number or a boolean is quoted, and text that looks defused gets one more apostrophe. */
export function cellOfValue(value: Value, text?: true): Value | QuotedText {
  const isText = typeof value === 'string' && (text || !spellsNotFinite(value));
  // A negative number is told from its text by the apostrophe already.
  const isMistakable = isText && (text || /^(true|false)$/.test(value) || (NUMBER.test(value) && value[0] !== '-'));
  return isMistakable ? new QuotedText(value) : isText ? guarded(value) : value;
}

function guarded(text: string): string {
  return LOOKS_DEFUSED.test(text) ? `'${text}` : text;
}

export function textOfCell(cell: string): string {
  return LOOKS_DEFUSED.test(cell) ? cell.slice(1) : cell;
}

export function valueOfCell(cell: string, isQuoted: boolean): Value {
  const text = textOfCell(cell);
  if (isQuoted) return text;
  // The command has -Infinity from JSON, as text, and so defuses it.
  if (NUMBER.test(cell) || spellsNotFinite(text)) return Number(text);
  return cell === 'true' || cell === 'false' ? cell === 'true' : text;
}

/** Each tag's name and then its value. */
export function tagsOfCell(cell: string): string[] {
  const tags = jsonIn(cell || '{}');
  const pairs = isObject(tags) ? Object.entries(tags).flat() : undefined;
  if (pairs?.every((part) => typeof part === 'string')) return pairs;
  throw new InputError('its tags are not a JSON object of texts');
}
