// How a stream's day is divided into files. It starts as one, and a file that grows too large is split for good.
import type { Group } from '../../model/config/lookup.js';
import type { Span } from '../../model/time/span.js';
import { updateItem } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { dateOf, digestOf } from '../keys.js';

export interface SampleSlice extends Span {
  /** Its bounds have changed, so its file must be written whole, from raw data. */
  readonly isStale: boolean;
}

export class DayLayout {
  private readonly partition: string;
  private readonly sort: string;
  private readonly undivided: readonly SampleSlice[];

  constructor(
    private readonly context: Context,
    group: Group,
    stream: string,
    day: Span,
  ) {
    this.partition = `samples/${group.id}`;
    this.sort = `${dateOf(group.zone, day.from)}/${digestOf(stream, 32)}`;
    this.undivided = [{ ...day, isStale: false }];
  }

  async read(): Promise<readonly SampleSlice[]> {
    return (await this.context.table.get<SampleSlice[]>(this.partition, this.sort))?.value ?? this.undivided;
  }

  /** Throws `ConflictError` if another worker has split it elsewhere. */
  async split(slice: Span, at: number): Promise<void> {
    const halves = [
      { from: slice.from, to: at, isStale: true },
      { from: at, to: slice.to, isStale: true },
    ];
    const slices = await this.update((known) =>
      known.some((other) => isSame(other, slice))
        ? known.flatMap((other) => (isSame(other, slice) ? halves : [other]))
        : undefined,
    );
    if (!slices.some((other) => isSame(other, halves[0])))
      throw new ConflictError('A file of samples was split by another worker');
  }

  /** One that has been split since stays as it is. */
  async markWritten(spans: readonly Span[]): Promise<void> {
    await this.update((slices) =>
      slices.map((slice) => (spans.some((span) => isSame(span, slice)) ? { ...slice, isStale: false } : slice)),
    );
  }

  private update(
    change: (slices: readonly SampleSlice[]) => readonly SampleSlice[] | undefined,
  ): Promise<readonly SampleSlice[]> {
    return updateItem(this.context.table, this.partition, this.sort, this.undivided, change);
  }
}

function isSame(a: Span, b: Span): boolean {
  return a.from === b.from && a.to === b.to;
}
