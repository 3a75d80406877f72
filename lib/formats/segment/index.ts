// A segment's header and index: enough to know what it holds and where, without its body.
import { FormatError } from '../../model/errors.js';
import type { Source } from '../../model/source.js';
import { checkFormatVersion } from '../../model/version.js';
import { ByteReader, startsWith } from '../bytes.js';
import { COLUMN_CODES, type ColumnCode, checksum, HEADER_BYTES, PAGE_BYTES, SEGMENT_MAGIC } from './layout.js';
import { parseJson, textAt } from './texts.js';
import { STORED, type Trust } from './trust.js';

/** A stretch of the body. */
export interface Extent {
  readonly offset: number;
  readonly length: number;
}

export interface ColumnEntry extends Extent {
  readonly field: string;
  readonly code: ColumnCode;
  readonly count: number;
}

export interface SectionEntry {
  readonly label: string;
  readonly sources: readonly Source[];
  readonly rowCount: number;
  /** The times of the first and the last row. */
  readonly first: bigint;
  readonly last: bigint;
  readonly times: Extent;
  readonly columns: readonly ColumnEntry[];
}

export interface SegmentIndex<Meta> {
  readonly meta: Meta;
  readonly sections: readonly SectionEntry[];
  /** Of the index, unpacked. Long names can pack to a hundredth of it. */
  readonly length: number;
  readonly bodyStart: number;
  readonly bodyLength: number;
  readonly pageChecksums: readonly number[];
}

/** About what a parsed name, source or entry takes for each of its bytes in the index. */
const INDEX_EXPANSION = 16;

export function isSegment(bytes: Uint8Array): boolean {
  return startsWith(bytes, SEGMENT_MAGIC);
}

/** How many leading bytes `readIndex` needs. */
export function indexEnd(header: Uint8Array): number {
  if (!isSegment(header)) throw new FormatError('it is not a segment');
  const reader = new ByteReader(header, SEGMENT_MAGIC.length);
  checkFormatVersion(reader.uint32());
  return HEADER_BYTES + reader.uint32();
}

export function readIndex<Meta>(bytes: Uint8Array, trust: Trust = STORED): SegmentIndex<Meta> {
  const bodyStart = indexEnd(bytes);
  const header = new ByteReader(bytes, 12);
  const [indexLength, bodyLength, expected] = [header.uint32(), header.uint32(), header.uint32()];
  const packed = header.read(bodyStart - HEADER_BYTES);
  if (checksum(packed, checksum(bytes.subarray(0, HEADER_BYTES - 4))) !== expected) {
    throw new FormatError('its index fails its checksum');
  }
  trust.spend(indexLength * INDEX_EXPANSION);

  const reader = new ByteReader(trust.decompress(packed, indexLength));
  const { meta, names } = (parseJson(reader.read(reader.varint())) ?? {}) as { meta: Meta; names: unknown };
  const pageChecksums = repeat(Math.ceil(bodyLength / PAGE_BYTES), () => reader.uint32());
  const name = (): string => textAt(names, reader.varint());
  let offset = 0;

  const sections = repeat(reader.varint(), (): SectionEntry => {
    const label = name();
    const sources = repeat(reader.varint(), () => ({ session: name(), stream: name(), tags: name() }));
    const [rowCount, first, last] = [reader.varint(), reader.int64(), reader.int64()];
    const times = { offset, length: reader.varint() };
    const section = new IndexedSection(
      label,
      sources,
      rowCount,
      first,
      last,
      times,
      new ByteReader(reader.bytes, reader.at),
      names,
    );
    offset += times.length + skipColumns(reader);
    return section;
  });
  if (offset !== bodyLength) throw new FormatError('its index does not match the length of its body');
  return { meta, sections, length: indexLength, bodyStart, bodyLength, pageChecksums };
}

/** Its columns are parsed only if they are asked for, since a reader of one channel passes over thousands. */
class IndexedSection implements SectionEntry {
  private parsed: readonly ColumnEntry[] | undefined;

  constructor(
    readonly label: string,
    readonly sources: readonly Source[],
    readonly rowCount: number,
    readonly first: bigint,
    readonly last: bigint,
    readonly times: Extent,
    private readonly reader: ByteReader,
    private readonly names: unknown,
  ) {}

  get columns(): readonly ColumnEntry[] {
    this.parsed ??= this.parseColumns(new ByteReader(this.reader.bytes, this.reader.at));
    return this.parsed;
  }

  private parseColumns(reader: ByteReader): ColumnEntry[] {
    let offset = this.times.offset + this.times.length;
    return repeat(reader.varint(), () => {
      const tag = reader.varint();
      const entry = {
        field: textAt(this.names, Math.floor(tag / 8)),
        code: COLUMN_CODES[tag % 8],
        count: this.rowCount - reader.varint(),
        offset,
        length: reader.varint(),
      };
      if (!entry.code || entry.count < 0) throw new FormatError('a column has an unknown kind or an impossible length');
      offset += entry.length;
      return entry;
    });
  }
}

/** The same section with only some of its columns. */
export function withColumns(
  { label, sources, rowCount, first, last, times }: SectionEntry,
  columns: readonly ColumnEntry[],
): SectionEntry {
  return { label, sources, rowCount, first, last, times, columns };
}

/** Moves past a section's columns in the index, and returns their length in the body. */
function skipColumns(reader: ByteReader): number {
  let length = 0;
  for (let left = reader.varint(); left > 0; left--) {
    reader.varint();
    reader.varint();
    length += reader.varint();
  }
  return length;
}

/** Grows as it reads, so that a false count runs out of bytes before it runs out of memory. */
function repeat<T>(count: number, read: () => T): T[] {
  const items: T[] = [];
  while (items.length < count) items.push(read());
  return items;
}
