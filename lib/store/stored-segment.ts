import pMap from 'p-map';
import { type Extent, indexEnd, readIndex, type SectionEntry, type SegmentIndex } from '../formats/segment/index.js';
import type { Section } from '../formats/segment/layout.js';
import { checkedPages, decodeSection, pagesFor } from '../formats/segment/read.js';
import { encodeSegment } from '../formats/segment/write.js';
import { FormatError, StoredDataError } from '../model/errors.js';
import { IN_PARALLEL } from '../platform/operations.js';
import { ConflictError, type ObjectStore, type StoredObject } from '../platform/platform.js';

/** This much usually holds a header and an index. It is fetched where the index's length is not on record. */
export const USUAL_INDEX_BYTES = 256 * 1024;

const BRIDGE_BYTES = 16 * 1024;
const MOST_RANGES = 16;

/** Runs a decoder, and reports its complaint under the object's key. */
export function decoding<T>(key: string, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    throw error instanceof StoredDataError ? error : new StoredDataError(key, error);
  }
}

/** Of a segment in the bucket, only the index and the chosen columns are fetched. */
export class StoredSegment<Meta> {
  private constructor(
    private readonly objects: ObjectStore,
    readonly key: string,
    private readonly start: StoredObject,
    readonly index: SegmentIndex<Meta>,
  ) {}

  /** Fetches the first `leadingBytes`, or without them the whole object. */
  static async open<Meta>(
    objects: ObjectStore,
    key: string,
    leadingBytes?: number,
  ): Promise<StoredSegment<Meta> | undefined> {
    const start = await objects.get(key, {
      range: leadingBytes === undefined ? undefined : { offset: 0, length: leadingBytes },
    });
    if (!start) return undefined;
    const needed = decoding(key, () => indexEnd(start.bytes));
    if (start.bytes.length === leadingBytes && needed > leadingBytes) return StoredSegment.open(objects, key, needed);
    return new StoredSegment(
      objects,
      key,
      start,
      decoding(key, () => readIndex<Meta>(start.bytes)),
    );
  }

  /** Something on record points to this object, so its absence is an error. */
  static async require<Meta>(objects: ObjectStore, key: string, leadingBytes?: number): Promise<StoredSegment<Meta>> {
    const segment = await StoredSegment.open<Meta>(objects, key, leadingBytes);
    if (!segment) throw new StoredDataError(key, new FormatError('it is missing'));
    return segment;
  }

  /** An empty segment stands in for an object that has no sections left, and so has been deleted. */
  static empty<Meta extends object>(objects: ObjectStore, key: string, meta: Meta): StoredSegment<Meta> {
    const bytes = encodeSegment(meta, []);
    return new StoredSegment(objects, key, { bytes, etag: '', size: bytes.length }, readIndex<Meta>(bytes));
  }

  /** Gives the segment through another view of the bucket, since a cached one outlives the request that opened it. */
  through(objects: ObjectStore): StoredSegment<Meta> {
    return new StoredSegment(objects, this.key, this.start, this.index);
  }

  get etag(): string {
    return this.start.etag;
  }

  get heldBytes(): number {
    return this.start.bytes.length;
  }

  get meta(): Meta {
    return this.index.meta;
  }

  /** Entries must be in the index's order. Throws `ConflictError` if the object was replaced since it was opened. */
  async read(entries: readonly SectionEntry[] = this.index.sections): Promise<Section[]> {
    return (await this.fetchSections(entries))();
  }

  /** Does what `read` does, but leaves the decoding to the function that it gives. */
  async fetchSections(entries: readonly SectionEntry[]): Promise<() => Section[]> {
    let extents = pagesFor(this.index, entries, BRIDGE_BYTES);
    for (let bridge = BRIDGE_BYTES * 4; extents.length > MOST_RANGES; bridge *= 4)
      extents = pagesFor(this.index, entries, bridge);
    const fetched = await pMap(extents, (extent) => this.fetch(extent), IN_PARALLEL);
    const pages = decoding(this.key, () => extents.map((extent, at) => checkedPages(this.index, extent, fetched[at])));
    return () => decoding(this.key, () => entries.map((entry) => decodeSection(entry, pages)));
  }

  private async fetch({ offset, length }: Extent): Promise<Uint8Array> {
    const from = this.index.bodyStart + offset;
    if (from + length <= this.start.bytes.length || length === 0) return this.start.bytes.subarray(from, from + length);
    const found = await this.objects.get(this.key, { range: { offset: from, length }, ifMatch: this.etag });
    if (!found) throw new ConflictError(`${this.key} was deleted while it was read`);
    return found.bytes;
  }
}
