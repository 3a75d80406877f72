// Which announcement each of a table's rows comes from. Announcements are shared by all rows, unless the table has
// `intervals.own`. Then each has an owner, and holds only for the rows that agree with that.

import { groupBy } from '../../model/collections.js';
import type { Rows } from '../../model/columns/rows.js';
import type { TableDefinition } from '../../model/config/types.js';
import type { Source } from '../../model/source.js';
import { type Interval, idOfInterval } from '../../store/tables/announcements.js';
import { keyValuesOf } from '../../store/tables/rows.js';
import { keysOf } from './compute.js';

/** An owner has a value for each key of `by`. Null agrees with any row. */
type Owner = readonly (string | null)[];

export function ownerOf({ by, intervals }: TableDefinition, source: Source): Interval['owner'] {
  if (!intervals?.own) return '';
  const owner: Owner = keysOf({ by }, source).map((value) => value || null);
  return JSON.stringify(owner);
}

/** Gives the values of `by` for the row that an interval has when no sample lies in it. */
export function keysOfOwner({ owner }: Interval): string[] {
  return parsed(owner).map((value) => value ?? '');
}

export function agreesWith({ owner }: Interval): (keys: readonly string[]) => boolean {
  const wanted = parsed(owner);
  return (keys) => wanted.every((value, index) => value === null || value === keys[index]);
}

function parsed(owner: Interval['owner']): Owner {
  return owner === '' ? [] : JSON.parse(owner);
}

/** Where several announcements with one key and start hold for a row, only the last one counts. */
export class CurrentIntervals {
  readonly all: readonly Interval[];
  private readonly byKeyAndStart: ReadonlyMap<string, { interval: Interval; agrees: ReturnType<typeof agreesWith> }[]>;

  /** `announced` must be in order of announcement. */
  constructor(announced: readonly Interval[]) {
    const last = new Map(announced.map((interval) => [idOfInterval(interval), interval]));
    this.all = announced.filter((interval) => last.get(idOfInterval(interval)) === interval);
    this.byKeyAndStart = groupBy(
      this.all.map((interval) => ({ interval, agrees: agreesWith(interval) })),
      ({ interval }) => `${interval.start} ${interval.key}`,
    );
  }

  /** `keys` are the row's interval key, and then its values of `by`. */
  ofRow(start: bigint, [key, ...keys]: readonly string[]): Interval | undefined {
    return this.byKeyAndStart.get(`${start} ${key}`)?.findLast(({ agrees }) => agrees(keys))?.interval;
  }

  ofRows(table: TableDefinition, rows: Rows): (Interval | undefined)[] {
    const columns = keyValuesOf(table, rows);
    return Array.from(rows.times, (start, row) =>
      this.ofRow(
        start,
        columns.map((values) => values[row]),
      ),
    );
  }
}
