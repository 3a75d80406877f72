// Reads the files of `encodeParquet` back into typed arrays, checking each page.
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { sumOf } from '../../model/collections.js';
import { FormatError } from '../../model/errors.js';
import { ByteReader, bytesOf, fromUtf8, viewOf } from '../bytes.js';
import { checksum } from '../segment/layout.js';
import type { ParquetColumn, ParquetType } from './columns.js';
import { decompressPage } from './compression.js';
import { readDeltaPacked } from './deltas.js';
import { type ChunkLayout, type Footer, type ParquetSchema, type RowGroupLayout, readFooter } from './footer.js';

/** A whole file in memory. */
export class ParquetFile<Notes> {
  readonly notes: Notes;
  readonly rowCount: number;
  private readonly footer: Footer<Notes>;

  constructor(private readonly bytes: Uint8Array) {
    this.footer = readFooter(bytes);
    this.rowCount = this.footer.rowCount;
    this.notes = this.footer.notes;
  }

  get columnNames(): string[] {
    return this.footer.schema.map(({ name }) => name);
  }

  column(name: string): ParquetColumn | undefined {
    const position = this.footer.schema.findIndex((column) => column.name === name);
    return position < 0 ? undefined : this.columnAt(position);
  }

  columnAt(position: number): ParquetColumn {
    const { schema, rowGroups, offsets } = this.footer;
    const chunks = rowGroups.map(({ chunks: { [position]: layout }, rowCount }, index) =>
      decodeChunk(this.bytes.subarray(offsets[index] + layout.offset), layout, schema[position], rowCount),
    );
    return chunks.length === 1 ? chunks[0] : joinChunks(schema[position], chunks, rowGroups);
  }
}

/** `bytes` start with the chunk. */
export function decodeChunk(
  bytes: Uint8Array,
  layout: ChunkLayout,
  { name, type }: ParquetSchema[number],
  rowCount: number,
): ParquetColumn {
  const page = new ByteReader(readPage(bytes.subarray(layout.dictionaryLength), layout, name));
  const rows = definedRows(page.read(page.uint32()), rowCount);
  const count = rows?.length ?? rowCount;
  if (layout.dictionaryLength > 0) {
    const entries = readPage(bytes, layout, name);
    const width = page.byte();
    const codes = readHybrid(page.read(page.end - page.at), width, count);
    return type === 'string'
      ? { name, type, rows, values: { dictionary: readStrings(entries), codes } }
      : columnOfWords(name, type, rows, lookUpWords(entries, codes));
  }
  if (type === 'string') return { name, type, rows, values: { dictionary: [], codes: new Int32Array(0) } };
  if (layout.encoding === 'DELTA_BINARY_PACKED')
    return { name, type: type as 'int64', rows, values: readDeltaPacked(page, count) };
  const values = new Float64Array(count);
  if (type === 'boolean')
    for (let index = 0; index < count; index++) values[index] = (page.bytes[page.at + (index >> 3)] >> (index & 7)) & 1;
  else bytesOf(values).set(page.read(count * 8));
  return columnOfWords(name, type, rows, values);
}

function columnOfWords(
  name: string,
  type: Exclude<ParquetType, 'string'>,
  rows: Uint32Array | null,
  words: Float64Array,
): ParquetColumn {
  if (type === 'double' || type === 'boolean') return { name, type, rows, values: words };
  return { name, type, rows, values: new BigInt64Array(words.buffer, words.byteOffset, words.length) };
}

function joinChunks(
  { name, type }: ParquetSchema[number],
  chunks: readonly ParquetColumn[],
  rowGroups: readonly RowGroupLayout[],
): ParquetColumn {
  const lengthOf = (chunk: ParquetColumn): number =>
    (chunk.type === 'string' ? chunk.values.codes : chunk.values).length;
  const count = sumOf(chunks, lengthOf);
  const rows = count === sumOf(rowGroups, ({ rowCount }) => rowCount) ? null : new Uint32Array(count);
  const codes = new Int32Array(type === 'string' ? count : 0);
  const words = new Float64Array(type === 'string' ? 0 : count);
  let dictionary: string[] = [];
  for (let index = 0, at = 0, firstRow = 0; index < chunks.length; index++) {
    const chunk = chunks[index];
    if (chunk.type === 'string') {
      const known = dictionary.length;
      const shifted = chunk.values.codes.map((code) => code + known);
      codes.set(shifted, at);
      dictionary = dictionary.concat(chunk.values.dictionary);
    } else bytesOf(words).set(bytesOf(chunk.values), 8 * at);
    const length = lengthOf(chunk);
    if (rows)
      for (let each = 0; each < length; each++) rows[at + each] = firstRow + (chunk.rows ? chunk.rows[each] : each);
    at += length;
    firstRow += rowGroups[index].rowCount;
  }
  return type === 'string'
    ? { name, type, rows, values: { dictionary, codes } }
    : columnOfWords(name, type, rows, words);
}

function readPage(bytes: Uint8Array, { codec }: ChunkLayout, name: string): Uint8Array {
  const reader = { view: viewOf(bytes), offset: 0 };
  const { field_2: plainLength, field_3: storedLength, field_4: crc } = deserializeTCompactProtocol(reader);
  const stored = bytes.subarray(reader.offset, reader.offset + storedLength);
  if ((checksum(stored) | 0) !== crc) throw new FormatError(`a page of column ${name} fails its checksum`);
  return decompressPage(stored, codec, plainLength);
}

/** Parquet's mix of repeats and bit-packed groups of eight, for numbers of up to 24 bits. */
function readHybrid(bytes: Uint8Array, width: number, count: number): Int32Array {
  const numbers = new Int32Array(count);
  const reader = new ByteReader(bytes);
  for (let at = 0; at < count; ) {
    const header = reader.varint();
    const length = Math.min(count - at, (header >>> 1) * (header & 1 ? 8 : 1));
    if (header & 1) unpackBits(reader.read((header >>> 1) * width), width, numbers.subarray(at, at + length));
    else {
      let value = 0;
      for (let shift = 0; shift < width; shift += 8) value |= reader.byte() << shift;
      if (value !== 0) numbers.fill(value, at, at + length);
    }
    at += length;
  }
  return numbers;
}

function unpackBits(bytes: Uint8Array, width: number, into: Int32Array): void {
  const mask = (1 << width) - 1;
  for (let index = 0, at = 0, pending = 0, pendingBits = 0; index < into.length; index++) {
    for (; pendingBits < width; pendingBits += 8) pending |= bytes[at++] << pendingBits;
    into[index] = pending & mask;
    pending >>>= width;
    pendingBits -= width;
  }
}

function definedRows(levels: Uint8Array, rowCount: number): Uint32Array | null {
  const firstRepeat = new ByteReader(levels);
  if (firstRepeat.varint() === rowCount * 2 && firstRepeat.byte() === 1) return null;
  const defined = readHybrid(levels, 1, rowCount);
  const rows = new Uint32Array(rowCount);
  let count = 0;
  for (let row = 0; row < rowCount; row++) if (defined[row]) rows[count++] = row;
  return rows.subarray(0, count);
}

function readStrings(entries: Uint8Array): string[] {
  const reader = new ByteReader(entries);
  const strings: string[] = [];
  while (reader.at < reader.end) strings.push(fromUtf8(reader.read(reader.uint32())));
  return strings;
}

function lookUpWords(entries: Uint8Array, codes: Int32Array): Float64Array {
  const known = new Int32Array(new Uint8Array(entries).buffer);
  const words = new Int32Array(codes.length * 2);
  for (let index = 0; index < codes.length; index++) {
    words[2 * index] = known[2 * codes[index]];
    words[2 * index + 1] = known[2 * codes[index] + 1];
  }
  return new Float64Array(words.buffer);
}
