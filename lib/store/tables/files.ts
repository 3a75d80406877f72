// These are a table's Parquet files. Time is laid out in file spans of a day or less. Each starts as one file, and is
// split by time when that grows large. A file that ends before its span says so, and the next is named by that time.
// Files are never joined.
import { rowsWithin } from '../../model/columns/rearrange.js';
import { NO_ROWS, type Rows } from '../../model/columns/rows.js';
import type { Dataset, TableDefinition } from '../../model/config/types.js';
import { FormatError, StoredDataError } from '../../model/errors.js';
import { dayAt } from '../../model/time/calendar.js';
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../model/time/duration.js';
import { ALL_TIME, contains, intersect, isEmpty, type Span } from '../../model/time/span.js';
import { Zone } from '../../model/time/zone.js';
import { listKeys, untilUncontested } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { dateOf, dayStartOfKey } from '../keys.js';
import { RangedParquet } from '../ranged-parquet.js';
import { type FileNotes, openParquet } from '../stored-parquet.js';
import { tableKey, tablePrefix } from './keys.js';
import { decodeTable } from './rows.js';

export interface TableFile {
  readonly key: string;
  readonly span: Span;
  /** The ETag is null until the file is first written. */
  readonly etag: string | null;
  /** After a split, this names the object with the rows that follow the file, for as long as they have no file. */
  readonly rest?: Rest;
  /** Until the file is first written, this object holds the rows that a split moved here. */
  readonly moved?: string;
}

export interface Rest {
  readonly to: number;
  readonly moved?: string;
}

export interface TableNotes extends FileNotes {
  /** The file ends at this time, if that is before the end of its file span. */
  readonly to?: number;
  readonly rest?: Rest;
}

/** A file span is a day, or less where one key's rows can be so dense that rewriting a day would be slow. */
export function fileSpanAt(dataset: Dataset, table: TableDefinition, ms: number): Span {
  const day = dayAt(Zone.of(dataset.timezone), ms);
  const { windowMs = table.intervals ? SECOND_MS : 100 } = table;
  const lengthMs = windowMs >= SECOND_MS ? day.to - day.from : windowMs >= 20 ? HOUR_MS : 5 * MINUTE_MS;
  const from = ms - ((ms - day.from) % lengthMs);
  return intersect({ from, to: from + lengthMs }, day);
}

export class TableFiles {
  private readonly zone: Zone;
  /** The file that was last found is only a hint, which saves looking for it again, or for the next. */
  private latest: TableFile | undefined;

  constructor(
    readonly context: Context,
    readonly dataset: Dataset,
    readonly table: TableDefinition,
  ) {
    this.zone = Zone.of(dataset.timezone);
  }

  /** Gives the stored rows within a span, file by file, in order. */
  async *rowsWithin(wanted: Span): AsyncGenerator<{ rows: Rows; span: Span }> {
    for await (const fileSpan of this.fileSpansWithin(wanted)) {
      for (let at = fileSpan.from; at < fileSpan.to; ) {
        const { file, rows } = await this.read(at);
        const span = intersect(file.span, fileSpan);
        yield { rows: rowsWithin(rows, span), span };
        at = span.to;
      }
    }
  }

  /** Gives the parts of a span that may have files, one for each file span. */
  async *fileSpansWithin(wanted: Span): AsyncGenerator<Span> {
    const span = intersect(wanted, ALL_TIME);
    if (isEmpty(span)) return;
    if (span.to <= fileSpanAt(this.dataset, this.table, span.from).to) {
      yield span;
      return;
    }
    const prefix = tablePrefix(this.dataset, this.table.name);
    const after = `${prefix}date=${dateOf(this.zone, dayAt(this.zone, span.from).from)}`;
    for await (const start of this.listStarts(prefix, after)) {
      if (start >= span.to) return;
      const fileSpan = fileSpanAt(this.dataset, this.table, start);
      if (fileSpan.from === start && fileSpan.to > span.from) yield intersect(fileSpan, span);
    }
  }

  /** Reads the file that has or will have the rows of a time, with all its rows. */
  read(ms: number): Promise<{ file: TableFile; rows: Rows }> {
    return untilUncontested(async () => {
      const { latest } = this;
      const likely = latest?.span.to === ms ? ms : latest && contains(latest.span, ms) ? latest.span.from : undefined;
      const hit = likely === undefined ? undefined : await this.readFrom(likely, ms);
      if (hit) return hit;
      const file = await this.find(ms);
      const read =
        file.etag === null ? { file, rows: await this.movedRows(file) } : await this.readFrom(file.span.from, ms);
      if (!read) throw new ConflictError(`${file.key} was split while it was read`);
      return read;
    });
  }

  /** Finds the same file as `read`, from footers alone. */
  async find(ms: number): Promise<TableFile> {
    const fileSpan = fileSpanAt(this.dataset, this.table, ms);
    let file = (await this.startingAt(fileSpan.from)) ?? { key: this.keyAt(fileSpan.from), span: fileSpan, etag: null };
    if (ms >= file.span.to) file = (await this.lastListed(file, ms)) ?? file;
    while (ms >= file.span.to) file = await this.after(file);
    this.latest = file;
    return file;
  }

  /** Gives the file that follows one that ends before its file span. */
  async after({ key, span, rest }: TableFile): Promise<TableFile> {
    const next = await this.startingAt(span.to);
    if (next) return next;
    if (!rest) throw new StoredDataError(key, new FormatError(`the file after it, ${this.keyAt(span.to)}, is missing`));
    return { key: this.keyAt(span.to), span: { from: span.to, to: rest.to }, etag: null, moved: rest.moved };
  }

  async movedRows({ moved }: TableFile): Promise<Rows> {
    if (moved === undefined) return NO_ROWS;
    const stored = await openParquet(this.context.objects, moved);
    if (!stored) throw new ConflictError(`${moved} was put in its place while it was read`);
    return decodeTable(stored);
  }

  keyAt(from: number): string {
    return tableKey(this.dataset, this.zone, this.table.name, dayAt(this.zone, from), from);
  }

  async startingAt(from: number): Promise<TableFile | undefined> {
    const stored = await untilUncontested(() => RangedParquet.open<TableNotes>(this.context, this.keyAt(from)));
    return stored && this.fileOf(from, stored.etag, stored.footer.notes);
  }

  /** Reads the file that starts at `from`, if there is one and it reaches `ms`. */
  private async readFrom(from: number, ms: number): Promise<{ file: TableFile; rows: Rows } | undefined> {
    const stored = await openParquet<TableNotes>(this.context.objects, this.keyAt(from));
    if (!stored) return undefined;
    this.latest = this.fileOf(from, stored.etag, stored.file.notes);
    return ms < this.latest.span.to ? { file: this.latest, rows: decodeTable(stored) } : undefined;
  }

  private fileOf(from: number, etag: string, notes: TableNotes): TableFile {
    const { to = fileSpanAt(this.dataset, this.table, from).to, rest } = notes;
    return { key: this.keyAt(from), span: { from, to }, etag, rest };
  }

  /** A listing finds a day's last file at once, which saves following its files one by one. */
  private async lastListed({ key }: TableFile, ms: number): Promise<TableFile | undefined> {
    let last: number | undefined;
    for await (const start of this.listStarts(key.slice(0, key.lastIndexOf('/') + 1), key)) {
      if (start > ms) break;
      last = start;
    }
    return last === undefined ? undefined : this.startingAt(last);
  }

  private async *listStarts(prefix: string, after: string): AsyncGenerator<number> {
    for await (const key of listKeys(this.context.objects, prefix, after)) {
      const [dayMs, seconds] = [dayStartOfKey(this.zone, key), /from_(\d+)\.parquet$/.exec(key)?.[1]];
      if (dayMs !== undefined && seconds !== undefined) yield dayMs + Number(seconds) * SECOND_MS;
    }
  }
}
