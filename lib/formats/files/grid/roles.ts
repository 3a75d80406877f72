// Which column of a grid has which role.

import { InputError, listOf } from '../../../model/errors.js';
import { OpenQuestion } from '../doubts.js';
import type { FileOptions } from '../options.js';
import { type RowStep, stepInTitle } from '../rules/start-and-step.js';
import { isUnit, saysUnits } from '../rules/units.js';
import { findTimeColumns, isTimeName } from '../times/time-column.js';
import { classOfColumn } from './cell-classes.js';
import { columnsNamed } from './column-names.js';
import type { Grid } from './grid.js';

/** By index, and -1 for a role that no column has. */
export interface Roles {
  readonly time: readonly number[];
  /** In place of time columns. */
  readonly step?: RowStep;
  readonly tags: readonly number[];
  readonly tagObject: number;
  readonly session: number;
  readonly stream: number;
  readonly fields: readonly number[];
  /** In a long form, the column that names the field. */
  readonly name: number;
  /** The field that a row is a reading of, where it has one, and the column with that reading's unit. */
  readonly value: number;
  readonly unit: number;
}

export function stepOf({ step, time }: FileOptions): RowStep | undefined {
  if (step === undefined) return undefined;
  if (time) throw new InputError('--step is for rows that have no time: give it or --time, not both');
  return { ns: BigInt(step), per: 1n, offset: 0n, origin: '--step' };
}

export function longOf(columns: Parameters<typeof columnsNamed>[0], wanted: readonly string[]): number[] {
  const found = columnsNamed(columns, wanted, '--long');
  if (found.length !== 2 || found[0] === found[1])
    throw new InputError(
      '--long: give two columns, as NAME,VALUE: the one that names the field, and the one with its value',
    );
  return found;
}

export function rolesOf(grid: Grid, options: FileOptions): Roles {
  const { columns, roles: given = {} } = grid;
  if (columns.length === 0 || columns[0].cells.length === 0) throw new InputError('it has a header and no rows');
  const names = columns.map(({ name }) => name);
  const flagged = (flag: 'tags' | 'only' | 'skip'): number[] => columnsNamed(columns, options[flag] ?? [], `--${flag}`);
  const { time, step } = timeOf(grid, options);
  const [only, skip, named] = [flagged('only'), flagged('skip'), flagged('tags')];
  const long = options.long ? longOf(columns, options.long) : undefined;

  const claimed = new Set([...time, ...named, ...skip, ...(long ?? [])]);
  const unclaimed = (name: string | undefined): number =>
    name === undefined || claimed.has(names.indexOf(name)) ? -1 : names.indexOf(name);
  const usual = given.long?.map(unclaimed);
  const [name, namedValue] = long ?? (usual && !usual.includes(-1) ? usual : [-1, -1]);
  const session = options.session === undefined ? unclaimed('session') : -1;
  const stream = options.stream === undefined ? unclaimed(given.stream ?? 'stream') : -1;
  // Streams that the file tells apart stay apart under --stream.
  const usualTags = [...(given.tags ?? []), ...(stream < 0 ? [given.stream] : [])].map(unclaimed);
  const tags = [...named, ...usualTags.filter((column) => column >= 0 && column !== session && column !== stream)];
  const tagObject = unclaimed(given.tagObject);
  const taken = new Set([...time, ...tags, ...skip, session, stream, tagObject, name]);
  const isWanted = (column: number): boolean =>
    options.only ? only.includes(column) || column === namedValue : !given.skip?.includes(names[column]);
  const others = [...names.keys()].filter((column) => !taken.has(column) && isWanted(column));

  const unit = names.findIndex(
    (columnName, column) => saysUnits(columnName) && column !== name && column !== namedValue,
  );
  const value = name < 0 && unit >= 0 ? valueBeside(grid, others, unit) : namedValue;
  const fields = others.filter((column) => name < 0 || column !== unit);
  if (fields.length === 0) {
    throw new InputError(
      options.only || options.skip
        ? '--only and --skip leave no column to be a field'
        : `it has no column beside its time and tags (${listOf(names)}): if the separator is an unusual one, name it with --separator`,
    );
  }
  return { time, step, tags, tagObject, session, stream, fields, name, value, unit: value < 0 ? -1 : unit };
}

function timeOf({ columns, title, roles }: Grid, options: FileOptions): Pick<Roles, 'time' | 'step'> {
  const given = stepOf(options);
  if (given) return { time: [], step: given };
  const step = stepInTitle(title);
  const found =
    options.time ?? (roles?.time === undefined ? findTimeColumns(columns, options.start !== undefined) : [roles.time]);
  const time = found && columnsNamed(columns, found, '--time');
  // A reading in seconds that happens to rise is less of a sign than a step above the grid.
  const isWeak =
    !options.time &&
    time?.length === 1 &&
    !isTimeName(columns[time[0]].name) &&
    classOfColumn(columns[time[0]].cells) === 'number';
  const isFirstOrUnix = time?.[0] === 0 || /^\d{8}/.test(columns[time?.[0] ?? 0].cells[0]);
  if (step && (!time || (isWeak && !isFirstOrUnix))) return { time: [], step };
  if (time) return { time };
  throw new OpenQuestion(
    `no column looks like a time: name it with --time, or give --start and --step if there is none. There are ${listOf(columns.map(({ name }) => name))}`,
    [['time'], ['step'], ['header']],
  );
}

/** A column of units is about the numbers just before it, or else about the only numbers there are. */
function valueBeside({ columns }: Grid, fields: readonly number[], unit: number): number {
  const numbers = fields.filter((column) => classOfColumn(columns[column].cells) === 'number');
  // It may as well name a machine.
  if (columns[unit].cells.filter(isUnit).length <= columns[unit].cells.length / 4) return -1;
  return numbers.includes(unit - 1) ? unit - 1 : numbers.length === 1 ? numbers[0] : -1;
}
