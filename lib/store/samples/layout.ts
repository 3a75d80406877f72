// How a stream's day is divided into files. It starts as one, and a file that grows too large is split for good.
import type { Group } from '../../model/config/lookup.js';
import { PARTITIONS } from '../../model/key-names.js';
import type { Span } from '../../model/time/span.js';
import { updateItem } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { dateOf, digestOf } from '../keys.js';

export interface SampleFile extends Span {
  /** The file's bounds have changed, so it must be written whole, from raw data. */
  readonly isStale: boolean;
}

export class DayLayout {
  private readonly partition: string;
  private readonly sort: string;
  private readonly undivided: readonly SampleFile[];

  constructor(
    private readonly context: Context,
    group: Group,
    stream: string,
    day: Span,
  ) {
    this.partition = PARTITIONS.samples(group.id);
    this.sort = `${dateOf(group.zone, day.from)}/${digestOf(stream, 32)}`;
    this.undivided = [{ ...day, isStale: false }];
  }

  async read(): Promise<readonly SampleFile[]> {
    return (await this.context.items.get<SampleFile[]>(this.partition, this.sort))?.value ?? this.undivided;
  }

  /** Throws `ConflictError` if another worker has split the file elsewhere. */
  async split(file: Span, at: number): Promise<void> {
    const halves = [
      { from: file.from, to: at, isStale: true },
      { from: at, to: file.to, isStale: true },
    ];
    const files = await this.update((known) =>
      known.some((other) => isSame(other, file))
        ? known.flatMap((other) => (isSame(other, file) ? halves : [other]))
        : undefined,
    );
    if (!files.some((other) => isSame(other, halves[0])))
      throw new ConflictError('A file of samples was split by another worker');
  }

  /** A file that has been split again since stays stale. */
  async markWritten(spans: readonly Span[]): Promise<void> {
    await this.update((files) =>
      files.map((file) => (spans.some((span) => isSame(span, file)) ? { ...file, isStale: false } : file)),
    );
  }

  private update(
    change: (files: readonly SampleFile[]) => readonly SampleFile[] | undefined,
  ): Promise<readonly SampleFile[]> {
    return updateItem(this.context.items, this.partition, this.sort, this.undivided, change);
  }
}

function isSame(a: Span, b: Span): boolean {
  return a.from === b.from && a.to === b.to;
}
