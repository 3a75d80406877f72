// Giving columns their names, and finding those that a flag names.

import { upTo } from '../../../model/collections.js';
import { InputError, listOf, quote } from '../../../model/errors.js';
import type { GridColumn } from './grid.js';

/** A column without a name is numbered, and so is a name that comes again. */
export function namesOf(cells: readonly string[], width: number = cells.length): string[] {
  const names = new Set<string>();
  const copies = new Map<string, number>();
  for (const column of upTo(width)) {
    const written = cells[column]?.replace(/\s+/g, ' ') || `column${column + 1}`;
    let [name, copy] = [written, copies.get(written) ?? 1];
    while (names.has(name)) name = `${written}_${++copy}`;
    copies.set(written, copy);
    names.add(name);
  }
  return [...names];
}

/** Finds a column by its exact name, else in any letter case, else by its number from 1. */
function columnNamed(names: readonly string[], wanted: string, flag: string): string {
  const loose = (name: string): string => name.normalize().trim().toLowerCase();
  const found =
    names.find((name) => name === wanted) ??
    names.find((name) => loose(name) === loose(wanted)) ??
    (/^\d+$/.test(wanted) ? names[Number(wanted) - 1] : undefined);
  if (found === undefined)
    throw new InputError(`${flag}: there is no column ${quote(wanted)}; there are ${listOf(names)}`);
  return found;
}

/** As `columnNamed`, and by their aliases too. A name with commas in it has come in pieces, which are joined again. */
export function columnsNamed(
  columns: readonly Pick<GridColumn, 'name' | 'aliases'>[],
  wanted: readonly string[],
  flag: string,
): number[] {
  const names = columns.map(({ name }) => name);
  const found: number[] = [];
  for (let at = 0; at < wanted.length; ) {
    const joined = (end: number): string => wanted.slice(at, end).join(',');
    const whole = upTo(wanted.length - at).findLast((more) => names.includes(joined(at + more + 1))) ?? 0;
    const name = joined(at + whole + 1);
    const isKnown = /^\d+$/.test(name) || names.some((known) => known.toLowerCase() === name.toLowerCase());
    const aliased = isKnown
      ? -1
      : columns.findIndex(({ aliases }) => aliases?.some((alias) => alias.toLowerCase() === name.toLowerCase()));
    found.push(aliased < 0 ? names.indexOf(columnNamed(names, name, flag)) : aliased);
    at += whole + 1;
  }
  return found;
}
