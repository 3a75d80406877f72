// Whether frozen rows can honour a deletion: each must lie wholly within it, or wholly outside.

import { greatest, least } from '../../model/collections.js';
import { type Group, groupsOf } from '../../model/config/lookup.js';
import type { Dataset, TableDefinition } from '../../model/config/types.js';
import type { Deletion } from '../../model/deletion.js';
import { quote } from '../../model/errors.js';
import { bucketAt, type Level, PERIODS, type Period } from '../../model/time/calendar.js';
import { formatMs, formatTime, msOf, nsOf } from '../../model/time/instants.js';
import { ALL_TIME, contains, intersect, isEmpty, type Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { expiredBefore, keptFrom } from '../ledgers/expired.js';
import type { Ledger } from '../ledgers/ledger.js';
import { firstDaysWithData } from '../raw/parts.js';
import { levelFiles } from '../rollups/level-files.js';
import { Announcements } from '../tables/announcements.js';
import { TableFiles } from '../tables/files.js';
import { frozenSpanOf } from './frozen.js';

/** Gives the reason why the deletion cannot be done, if there is one. Its samples lie within `possible`. */
export async function refusalOfDeletion(
  context: Context,
  group: Group,
  ledger: Ledger,
  deletion: Deletion,
  possible: Span,
): Promise<string | undefined> {
  const rawFrom = keptFrom([ledger], 'raw');
  if (await isExpiringForTables(context, group, deletion, intersect(possible, { from: rawFrom, to: ALL_TIME.to })))
    return 'raw data of that range is expiring just now, and the tables can no longer be worked out from it: try again in a few minutes';
  const expired = intersect(possible, { from: ALL_TIME.from, to: rawFrom });
  if (isEmpty(expired)) return undefined;
  const check = new FrozenRows(context, group, ledger, deletion, expired);
  const problem = (await check.problemOfFilter()) ?? (await check.problemOfRange());
  return problem && `raw data before ${formatMs(rawFrom, group.zone)} has expired, and ${problem}`;
}

/** Tables join all groups, so they are frozen once any group's raw data has expired. A sweep or two later, each one's has. */
async function isExpiringForTables(context: Context, group: Group, deletion: Deletion, kept: Span): Promise<boolean> {
  const { dataset } = group;
  if (dataset.groups === 1 || dataset.retentionMs.raw === undefined || tablesHitBy(deletion, dataset).length === 0)
    return false;
  const frozen = { from: ALL_TIME.from, to: await expiredBefore(context, groupsOf(dataset), 'raw') };
  return (await firstDaysWithData(context, group, intersect(kept, frozen), 1)).days.length > 0;
}

function tablesHitBy(deletion: Deletion, { tables }: Dataset): TableDefinition[] {
  return tables.filter((table) => columnsTakenOf(table, deletion) > 0 || takesAnnouncements(table, deletion));
}

export function columnsTakenOf({ columns }: TableDefinition, { scope }: Deletion): number {
  const { streams, fields } = scope;
  return columns.filter(({ stream, field }) => (streams?.includes(stream) ?? true) && (fields?.includes(field) ?? true))
    .length;
}

function takesAnnouncements({ intervals }: TableDefinition, { scope }: Deletion): boolean {
  if (!intervals) return false;
  const { stream, key, start, end } = intervals;
  return (
    (scope.streams?.includes(stream) ?? true) &&
    (scope.fields?.some((name) => [key, start, end].includes(name)) ?? true)
  );
}

class FrozenRows {
  /** The deletion tells sources apart by these keys. */
  private readonly keys: readonly string[];

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly ledger: Ledger,
    private readonly deletion: Deletion,
    private readonly expired: Span,
  ) {
    const { sessions, tags = [] } = deletion.scope;
    this.keys = [...(sessions ? ['session'] : []), ...tags.map(([name]) => name)];
  }

  async problemOfFilter(): Promise<string | undefined> {
    const { dataset } = this.group;
    const remedy = 'leave that filter out, or start the range there';
    const merged = this.keys.find((key) => dataset.groupBy?.includes(key) === false);
    for (const level of merged === undefined ? [] : dataset.levels)
      if (await this.levelHas(level, this.expired))
        return `rollups.groupBy does not keep ${quote(merged as string)} apart: ${remedy}`;
    for (const table of this.tables) {
      const key = this.keys.find((each) => table.intervals || !table.by.includes(each));
      const isWhole =
        columnsTakenOf(table, this.deletion) === table.columns.length &&
        (!table.intervals || takesAnnouncements(table, this.deletion));
      if ((key !== undefined || !isWhole) && (await this.tableHas(table, this.expired)))
        return `the rows of table ${table.name} join several ${key === undefined ? 'streams or fields' : `values of ${quote(key)}`}: ${remedy}`;
    }
    return undefined;
  }

  async problemOfRange(): Promise<string | undefined> {
    const { start, end } = this.deletion;
    const [from, to] = [await this.rowBoundFrom(start, 'from'), await this.rowBoundFrom(end, 'to')];
    if (from === start && to === end) return undefined;
    const bounds = [
      ...(from > nsOf(ALL_TIME.from) ? [`start=${formatTime(from, this.group.zone)}`] : []),
      ...(to < nsOf(ALL_TIME.to) ? [`end=${formatTime(to, this.group.zone)}`] : []),
    ];
    return `the range would split a bucket that is all that is left of it. The nearest range that works is ${bounds.join(' ')}`;
  }

  private get tables(): TableDefinition[] {
    return tablesHitBy(this.deletion, this.group.dataset);
  }

  /** Gives the nearest time, on the given side, that lies within no frozen row. */
  private async rowBoundFrom(time: bigint, side: keyof Span): Promise<bigint> {
    const bounds = (await this.rowsAround(time)).map((row) => row[side]);
    const next = side === 'from' ? least(bounds) : greatest(bounds);
    return next === undefined ? time : this.rowBoundFrom(next, side);
  }

  private async rowsAround(time: bigint): Promise<Record<keyof Span, bigint>[]> {
    const { context, group, ledger } = this;
    const ms = msOf(time);
    if (!contains({ from: ALL_TIME.from + 1, to: keptFrom([ledger], 'raw') }, ms)) return [];
    const bucketOf = (period: Period): Span => bucketAt(group.zone, period, ms);
    const spans: Span[] = [];
    const rows: Record<keyof Span, bigint>[] = [];
    for (const level of group.dataset.levels)
      if (await this.levelHas(level, { from: ms, to: ms + 1 })) spans.push(bucketOf(PERIODS[level]));
    for (const table of this.tables) {
      const window = table.windowMs ? bucketOf({ ms: table.windowMs }) : undefined;
      if (window && (await this.tableHas(table, window))) spans.push(window);
      if (!table.intervals) continue;
      const intervals = await new Announcements(context, group.dataset, table.name).over({ from: ms, to: ms + 1 });
      rows.push(...intervals.map(({ start, end }) => ({ from: start, to: end })));
    }
    return [...rows, ...spans.map(({ from, to }) => ({ from: nsOf(from), to: nsOf(to) }))].filter(
      ({ from, to }) => from < time && time < to,
    );
  }

  private async levelHas(level: Level, wanted: Span): Promise<boolean> {
    const { context, group, ledger } = this;
    const span = intersect(wanted, frozenSpanOf(group, ledger, level));
    return !(await levelFiles(context, group.dataset, level, [group], span, true).next()).done;
  }

  /** A row lies at the start of its window or interval, which may be before the span. */
  private async tableHas(table: TableDefinition, wanted: Span): Promise<boolean> {
    const { context, group } = this;
    if (table.intervals) return (await new Announcements(context, group.dataset, table.name).over(wanted)).length > 0;
    const span = { from: bucketAt(group.zone, { ms: table.windowMs ?? 1 }, wanted.from).from, to: wanted.to };
    for await (const { rows } of new TableFiles(context, group.dataset, table).rowsWithin(span))
      if (rows.times.length > 0) return true;
    return false;
  }
}
