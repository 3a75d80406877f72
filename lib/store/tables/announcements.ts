// The intervals that a stream has announced, kept by the day of their announcement, which can be any day.
// An item for each such day says what times its intervals cover, so that late telemetry finds them.

import pMap from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { compare } from '../../model/collections.js';
import type { Dataset } from '../../model/config/types.js';
import { NO_TAGS } from '../../model/source.js';
import { spanOf } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { covers, hull, overlaps } from '../../model/time/span.js';
import { IN_PARALLEL, queryAll, updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { PARTITIONS } from '../keys.js';
import { StoredSegment } from '../stored-segment.js';
import { intervalsKey } from './keys.js';

export interface Interval {
  readonly announcedAt: bigint;
  readonly key: string;
  readonly start: bigint;
  readonly end: bigint;
}

export function spanOfInterval({ start, end }: Interval): Span {
  return spanOf(start, end);
}

export class Announcements {
  private readonly partition: string;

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

  /** In order of announcement. */
  async over(span: Span): Promise<Interval[]> {
    const days = (await queryAll<Span>(this.context.items, this.partition)).filter(({ value }) =>
      overlaps(value, span),
    );
    const read = await pMap(days, ({ sort }) => this.ofDate(sort), IN_PARALLEL);
    return read.flatMap(({ intervals }) => intervals).filter((interval) => overlaps(spanOfInterval(interval), span));
  }

  /** Replaces a day's intervals by `kept` and `fresh`. Returns what that day's intervals have ever covered. */
  async replace(
    date: string,
    etag: string | null,
    kept: readonly Interval[],
    fresh: readonly Interval[],
  ): Promise<Span | undefined> {
    const { items, objects, newId } = this.context;
    // The item comes first and only grows, so the object never holds an interval that it does not cover.
    const cover = await updateItem<Span | null>(items, this.partition, date, null, (known) => {
      const needed = [...fresh.map(spanOfInterval), ...(known ? [known] : [])];
      return needed.length === 0 || (known && covers(known, needed.reduce(hull))) ? undefined : needed.reduce(hull);
    });
    if (!cover) return undefined;
    const intervals = [...kept, ...fresh].sort((a, b) => compare(a.announcedAt, b.announcedAt));
    await objects.put(intervalsKey(this.dataset, this.table, date), encodeIntervals(intervals, newId()), {
      ifMatch: etag,
    });
    return cover;
  }
}

function encodeIntervals(intervals: readonly Interval[], writeId: string): Uint8Array {
  const columns = (['key', 'start', 'end'] as const).map((field) => {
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
  const [keys, starts, ends] = columns.map((column) => column.values as string[]);
  return Array.from(times, (announcedAt, row) => ({
    announcedAt,
    key: keys[row],
    start: BigInt(starts[row]),
    end: BigInt(ends[row]),
  }));
}
