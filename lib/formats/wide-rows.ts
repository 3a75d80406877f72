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
export function wideCellsOf(row: WideRow, timezone: string): unknown[] {
  const [, seconds, decimals = '', offset] = /^(.{19})(?:\.(\d+))?(.*)$/.exec(row[0]) ?? [];
  const even = `${seconds}.${decimals.padEnd(9, '0')}${offset === 'Z' && timezone !== 'UTC' ? '+00:00' : offset}`;
  return row.map((value, index) => (index === 0 ? even : value === null ? null : cellOfValue(value)));
}

export function cellsOfWide(names: readonly string[], row: WideRow, timezone: string): object {
  const cells = wideCellsOf(row, timezone);
  return Object.fromEntries(names.map((name, index) => [name, cells[index]]));
}
