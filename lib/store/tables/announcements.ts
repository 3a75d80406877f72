// The intervals that a stream has announced, kept by the day of their announcement, which can be any day.
// For each month that a day's intervals reach, an item says what they cover of it, so that late telemetry finds them.
// Items are written before the object and only grow, so the object never holds an interval that they do not know.

import pMap from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { compare, groupBy } from '../../model/collections.js';
import type { Dataset } from '../../model/config/types.js';
import { PARTITIONS } from '../../model/key-names.js';
import { NO_TAGS } from '../../model/source.js';
import { spanOf } from '../../model/time/instants.js';
import { ALL_TIME, coalesce, covers, hull, intersect, overlaps, type Span } from '../../model/time/span.js';
import { IN_PARALLEL, queryAll, updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { StoredSegment } from '../stored-segment.js';
import { intervalsKey } from './keys.js';

export interface Interval {
  readonly announcedAt: bigint;
  readonly key: string;
  readonly start: bigint;
  readonly end: bigint;
  /** With `intervals.own`, this is JSON of the source's value for each key of `by`, or null where it has none. */
  readonly owner: string;
}

/** A day's item has this. Format 1 had only the span, of all that the day's intervals had ever covered. */
interface DayItem extends Span {
  /** This span holds the starts of the intervals that corrections took back. */
  readonly withdrawn?: readonly Span[];
}

const MOST_WITHDRAWN = 16;
/** A day's item is sorted by its date, and so comes before both of these. */
const INDEXED = 'indexed';
const BY_MONTH = 'month/';

export function spanOfInterval({ start, end }: Interval): Span {
  return spanOf(start, end);
}

export class Announcements {
  private readonly partition: string;
  private isIndexed = false;

  constructor(
    private readonly context: Context,
    private readonly dataset: Dataset,
    private readonly table: string,
  ) {
    this.partition = PARTITIONS.intervals(`${dataset.name}/${table}`);
  }

  async ofDate(date: string): Promise<{ intervals: Interval[]; etag: string | null }> {
    const stored = await StoredSegment.open(this.context.objects, intervalsKey(this.dataset, this.table, date));
    return { intervals: await decodeIntervals(stored), etag: stored?.etag ?? null };
  }

  /** The intervals come in order of announcement. */
  async over(wanted: Span): Promise<Interval[]> {
    await this.indexEarlierDays();
    const span = intersect(wanted, ALL_TIME);
    const bounds = { from: BY_MONTH + monthOf(span.from), to: `${BY_MONTH}${monthOf(span.to - 1)}/~` };
    const found = await queryAll<Span>(this.context.items, this.partition, bounds);
    const dates = new Set(found.filter(({ value }) => overlaps(value, span)).map(({ sort }) => sort.split('/')[2]));
    const read = await pMap([...dates].sort(), (date) => this.ofDate(date), IN_PARALLEL);
    return read.flatMap(({ intervals }) => intervals).filter((interval) => overlaps(spanOfInterval(interval), span));
  }

  /**
   * Replaces a day's `former` intervals by `fresh` ones, and leaves those `kept`. Returns spans that hold the starts
   * of all that the day has ever withdrawn, since the worker that withdrew one may have died before it removed the row.
   */
  async replace(
    date: string,
    etag: string | null,
    { kept, former, fresh }: Readonly<Record<'kept' | 'former' | 'fresh', readonly Interval[]>>,
  ): Promise<readonly Span[]> {
    const { items, objects, newId } = this.context;
    const remaining = new Set(fresh.map(idOfInterval));
    const starts = former.filter((interval) => !remaining.has(idOfInterval(interval))).map(spanOfStart);
    const item = await updateItem<DayItem | null>(items, this.partition, date, null, (known) => {
      const before = withdrawnIn(known);
      if (starts.every((start) => before.some((span) => covers(span, start)))) return undefined;
      const withdrawn = coalesce([...before, ...starts], MOST_WITHDRAWN);
      return { ...withdrawn.reduce(hull), withdrawn };
    });
    if (etag !== null || fresh.length > 0) {
      await this.index(date, fresh);
      const intervals = [...kept, ...fresh].sort((a, b) => compare(a.announcedAt, b.announcedAt));
      const key = intervalsKey(this.dataset, this.table, date);
      if (etag !== null && intervals.length === 0) await objects.delete(key, { ifMatch: etag });
      else await objects.put(key, encodeIntervals(intervals, newId()), { ifMatch: etag });
    }
    return withdrawnIn(item);
  }

  private async index(date: string, intervals: readonly Interval[]): Promise<void> {
    const byMonth = groupBy(intervals.map(spanOfInterval).flatMap(splitByMonth), ({ from }) => monthOf(from));
    const widen = ([month, spans]: [string, Span[]]): Promise<unknown> => {
      const needed = spans.reduce(hull);
      return updateItem<Span | null>(
        this.context.items,
        this.partition,
        `${BY_MONTH}${month}/${date}`,
        null,
        (known) => (known && covers(known, needed) ? undefined : hull(known ?? needed, needed)),
      );
    };
    await pMap(byMonth, widen, IN_PARALLEL);
  }

  /** This runs once for each table, since format 1 kept no items by month. */
  private async indexEarlierDays(): Promise<void> {
    const { items } = this.context;
    if (!this.isIndexed && !(await items.get(this.partition, INDEXED))) {
      const days = await queryAll<DayItem>(items, this.partition, { from: '0', to: '9' });
      await pMap(days, async ({ sort }) => this.index(sort, (await this.ofDate(sort)).intervals), IN_PARALLEL);
      await items.put(this.partition, INDEXED, true);
    }
    this.isIndexed = true;
  }
}

/** Of two announcements with the same id, the later corrects the earlier. */
export function idOfInterval({ start, key, owner }: Interval): string {
  return `${start} ${owner} ${key}`;
}

export function spanOfStart({ start }: Interval): Span {
  return spanOf(start, start);
}

function withdrawnIn(item: DayItem | null): readonly Span[] {
  return item ? (item.withdrawn ?? [item]) : [];
}

/** Months are in UTC, and are written as 2026-01. */
function monthOf(ms: number): string {
  return new Date(ms).toISOString().slice(0, 7);
}

function splitByMonth({ from, to }: Span): Span[] {
  const date = new Date(from);
  const end = Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1);
  return to <= end ? [{ from, to }] : [{ from, to: end }, ...splitByMonth({ from: end, to })];
}

function encodeIntervals(intervals: readonly Interval[], writeId: string): Uint8Array {
  const owner = intervals.some((interval) => interval.owner) ? (['owner'] as const) : [];
  const columns = (['key', 'start', 'end', ...owner] as const).map((field) => {
    return { field, kind: 'text', rows: null, values: intervals.map((interval) => String(interval[field])) } as const;
  });
  const times = BigInt64Array.from(intervals, ({ announcedAt }) => announcedAt);
  return encodeSegment({ writeId }, [
    { label: '', sources: [{ session: '', stream: '', tags: NO_TAGS }], times, columns },
  ]);
}

async function decodeIntervals(stored: StoredSegment<unknown> | undefined): Promise<Interval[]> {
  if (!stored) return [];
  const [{ times, columns }] = await stored.read();
  const [keys, starts, ends, owners] = columns.map((column) => column.values as string[]);
  return Array.from(times, (announcedAt, row) => ({
    announcedAt,
    key: keys[row],
    start: BigInt(starts[row]),
    end: BigInt(ends[row]),
    owner: owners?.[row] ?? '',
  }));
}
