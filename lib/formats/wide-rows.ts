// A row for each time, and a column for each channel, in CSV and on a terminal.

import type { WideColumn, WideRow } from '../model/replies.js';
import { tagTexts } from '../model/source.js';
import { cellOfValue } from './sample-rows.js';

/** `time`, and then `stream.field` with any tags in braces. Names that would be the same are numbered. */
export function wideNamesOf(columns: readonly WideColumn[]): string[] {
  const names = new Set(['time']);
  for (const { stream, tags, field } of columns) {
    const pairs = tagTexts(tags);
    const name = `${stream}.${field}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''}`;
    let free = name;
    for (let number = 2; names.has(free); number++) free = `${name}#${number}`;
    names.add(free);
  }
  return [...names];
}

/** All times have nine decimals and the same form of offset, since pandas and others take their format from the first. */
export function cellsOfWide(names: readonly string[], [time, ...values]: WideRow, timezone: string): object {
  const [, seconds, decimals = '', offset] = /^(.{19})(?:\.(\d+))?(.*)$/.exec(time) ?? [];
  const even = `${seconds}.${decimals.padEnd(9, '0')}${offset === 'Z' && timezone !== 'UTC' ? '+00:00' : offset}`;
  const cells = [even, ...values.map((value) => (value === null ? null : cellOfValue(value)))];
  return Object.fromEntries(names.map((name, index) => [name, cells[index]]));
}
