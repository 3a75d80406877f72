// A Parquet file in the bucket, of which only the footer and the chosen column chunks are fetched.

import { concatBytes } from '../formats/bytes.js';
import type { ParquetColumn } from '../formats/parquet/columns.js';
import type { ChunkLayout, EncodedRowGroup, Footer } from '../formats/parquet/footer.js';
import { footerLength, readFooter } from '../formats/parquet/footer.js';
import { decodeChunk } from '../formats/parquet/read.js';
import type { Extent } from '../formats/segment/index.js';
import { FormatError, StoredDataError } from '../model/errors.js';
import type { Span } from '../model/time/span.js';
import { ConflictError, type Context, type GetOptions, type StoredObject } from '../platform/platform.js';
import { bytesAmong, joinExtents } from './byte-ranges.js';
import { decoding } from './stored-segment.js';

interface Opened<Notes> {
  readonly etag: string;
  readonly footer: Footer<Notes>;
  /** This end of the file came with the footer. For a small file it is all of it. */
  readonly tail: Uint8Array;
  readonly tailStart: number;
}

/** Gives one column of a row group that was fetched. */
export type ChunkReader = (rowGroup: number, name: string) => ParquetColumn;

const USUAL_FOOTER_BYTES = 16 * 1024;
const TRAILER = { lastBytes: 8 } as const;
const BRIDGE_BYTES = 8 * 1024;
const MOST_RANGES = 8;
/** A parsed footer takes about this much memory for each of its bytes. */
const FOOTER_EXPANSION = 5;

export class RangedParquet<Notes> {
  private constructor(
    private readonly context: Context,
    readonly key: string,
    private readonly opened: Opened<Notes>,
  ) {}

  /** A footer that is cached costs one small read, which shows whether the file is still that one. */
  static async open<Notes>(context: Context, key: string): Promise<RangedParquet<Notes> | undefined> {
    const { objects, cache } = context;
    const known = cache.get<Opened<Notes>>(key);
    const found = await objects.get(key, { range: known ? TRAILER : { lastBytes: USUAL_FOOTER_BYTES } });
    if (!found) return undefined;
    if (found.etag === known?.etag) return new RangedParquet(context, key, known);
    const needed = decoding(key, () => footerLength(found.bytes));
    const bytes = needed <= found.bytes.length ? found.bytes : await longerTail(context, key, found, needed);
    const file = RangedParquet.of<Notes>(context, key, { ...found, bytes });
    cache.set(key, file.opened, bytes.length + FOOTER_EXPANSION * needed);
    return file;
  }

  /** `bytes` are any end of the file that holds all of its footer. */
  static of<Notes>(context: Context, key: string, { bytes: tail, etag, size }: StoredObject): RangedParquet<Notes> {
    const footer = decoding(key, () => readFooter<Notes>(tail));
    return new RangedParquet(context, key, { etag, footer, tail, tailStart: size - tail.length });
  }

  get etag(): string {
    return this.opened.etag;
  }

  get footer(): Footer<Notes> {
    return this.opened.footer;
  }

  layoutOf(rowGroup: number, name: string): ChunkLayout {
    return this.footer.rowGroups[rowGroup].chunks[this.positionOf(name)];
  }

  /**
   * Row groups must ascend. Throws `ConflictError` if the file was replaced since it was opened.
   * With `remembers`, decoded chunks are cached: for the few that a dashboard asks for again and again.
   */
  async fetch(rowGroups: readonly number[], names: readonly string[], remembers = false): Promise<ChunkReader> {
    const { footer, context, key, etag } = this;
    const positions = names.map((name) => this.positionOf(name)).sort((a, b) => a - b);
    const idOf = (rowGroup: number, position: number): string => `${key} ${etag} ${rowGroup} ${position}`;
    const extentOf = (rowGroup: number, position: number): Extent => {
      const { offset, length } = footer.rowGroups[rowGroup].chunks[position];
      return { offset: footer.offsets[rowGroup] + offset, length };
    };
    const known = new Map<string, ParquetColumn>();
    const missing: Extent[] = [];
    for (const rowGroup of rowGroups)
      for (const position of positions) {
        const column = remembers && context.cache.get<ParquetColumn>(idOf(rowGroup, position));
        if (column) known.set(idOf(rowGroup, position), column);
        else missing.push(extentOf(rowGroup, position));
      }
    const bytesAt = await this.fetchExtents(missing);
    return (rowGroup, name) => {
      const position = this.positionOf(name);
      const { rowCount, chunks } = footer.rowGroups[rowGroup];
      const decode = (): ParquetColumn =>
        decoding(key, () =>
          decodeChunk(bytesAt(extentOf(rowGroup, position)), chunks[position], footer.schema[position], rowCount),
        );
      if (!remembers) return decode();
      const id = idOf(rowGroup, position);
      return known.get(id) ?? context.cache.set(id, decode(), 8 * rowCount + chunks[position].plainLength);
    };
  }

  /** Gives row groups as they are stored, to go into another file. */
  async copy(rowGroups: readonly number[]): Promise<EncodedRowGroup[]> {
    const { offsets, rowGroups: layouts } = this.footer;
    const extents = rowGroups.map((index) => ({ offset: offsets[index], length: layouts[index].length }));
    const bytesAt = await this.fetchExtents(extents);
    return rowGroups.map((index, at) => ({ layout: layouts[index], bytes: bytesAt(extents[at]) }));
  }

  /** Reads ranges of the annex, whose offsets count from its start. */
  async annex(extents: readonly Extent[]): Promise<Uint8Array[]> {
    const start = this.footer.offsets[this.footer.rowGroups.length];
    const inFile = extents.map(({ offset, length }) => ({ offset: start + offset, length }));
    return inFile.map(await this.fetchExtents(inFile));
  }

  private positionOf(name: string): number {
    const position = this.footer.schema.findIndex((column) => column.name === name);
    if (position < 0) throw new StoredDataError(this.key, new FormatError(`it has no column ${name}`));
    return position;
  }

  private async fetchExtents(extents: readonly Extent[]): Promise<(extent: Extent) => Uint8Array> {
    const { tail, tailStart, etag } = this.opened;
    const ranges = joinExtents(extents, BRIDGE_BYTES, MOST_RANGES);
    const read = async ({ from, to }: Span): Promise<Uint8Array> =>
      from >= tailStart
        ? tail.subarray(from - tailStart, to - tailStart)
        : (await readUnchanged(this.context, this.key, etag, { offset: from, length: to - from })).bytes;
    return bytesAmong(ranges, await Promise.all(ranges.map(read)));
  }
}

async function longerTail(
  context: Context,
  key: string,
  { bytes, etag, size }: StoredObject,
  length: number,
): Promise<Uint8Array> {
  if (length > size) throw new StoredDataError(key, new FormatError('its footer is longer than the file'));
  const before = await readUnchanged(context, key, etag, { offset: size - length, length: length - bytes.length });
  return concatBytes([before.bytes, bytes]);
}

async function readUnchanged(
  { objects }: Context,
  key: string,
  etag: string,
  range: GetOptions['range'],
): Promise<StoredObject> {
  const found = await objects.get(key, { range, ifMatch: etag });
  if (!found) throw new ConflictError(`${key} was deleted while it was read`);
  return found;
}
