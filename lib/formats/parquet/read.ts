// Reads the files of `encodeParquet` back into typed arrays, checking each page.
import {
  type ColumnMetaData,
  type FileMetaData,
  parquetMetadata,
  type SchemaElement,
  snappyUncompress,
} from 'hyparquet';
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { sumOf } from '../../model/collections.js';
import { FormatError } from '../../model/errors.js';
import { checkFormatVersion } from '../../model/version.js';
import { ByteReader, bytesOf, fromUtf8, viewOf } from '../bytes.js';
import { checksum } from '../segment/layout.js';
import { NOTES_KEY, type ParquetColumn, type ParquetType } from './write.js';

/** One row group of one column. Texts are numbers into `dictionary`; all else is in `values` as 8-byte words. */
interface ColumnChunk {
  readonly rows: Uint32Array | null;
  readonly values: Float64Array | Int32Array;
  readonly dictionary: string[];
}

const TRAILER_BYTES = 8;

/** How many of a file's last bytes hold its footer, given at least the last eight. */
export function footerLength(tail: Uint8Array): number {
  return viewOf(tail).getUint32(tail.length - TRAILER_BYTES, true) + TRAILER_BYTES;
}

export class ParquetFile<Notes> {
  readonly notes: Notes;
  readonly rowCount: number;
  private readonly metadata: FileMetaData;

  /** `bytes` may be the footer alone, if no column is to be read. */
  constructor(private readonly bytes: Uint8Array) {
    const footer = new Uint8Array(bytes.subarray(bytes.length - footerLength(bytes)));
    this.metadata = parquetMetadata(footer.buffer);
    this.rowCount = Number(this.metadata.num_rows);
    const notes = JSON.parse(this.metadata.key_value_metadata?.find(({ key }) => key === NOTES_KEY)?.value ?? '{}');
    checkFormatVersion(notes.version);
    this.notes = notes;
  }

  get columnNames(): string[] {
    return this.metadata.schema.slice(1).map(({ name }) => name);
  }

  column(name: string): ParquetColumn | undefined {
    const position = this.metadata.schema.slice(1).findIndex((element) => element.name === name);
    if (position < 0) return undefined;
    const type = typeOf(this.metadata.schema[position + 1]);
    const groups = this.metadata.row_groups;
    const chunks = groups.map((group) => this.readChunk(group.columns[position].meta_data as ColumnMetaData, type));
    const count = sumOf(chunks, (chunk) => chunk.values.length);
    const rows = count === this.rowCount ? null : new Uint32Array(count);
    const joined =
      chunks.length === 1 ? chunks[0].values : type === 'string' ? new Int32Array(count) : new Float64Array(count);
    let dictionary: string[] = [];
    for (let index = 0, at = 0, firstRow = 0; index < chunks.length; index++) {
      const { values, rows: own } = chunks[index];
      const known = dictionary.length;
      if (values !== joined)
        bytesOf(joined).set(
          bytesOf(known > 0 ? values.map((code) => code + known) : values),
          at * joined.BYTES_PER_ELEMENT,
        );
      if (rows) for (let each = 0; each < values.length; each++) rows[at + each] = firstRow + (own ? own[each] : each);
      dictionary = dictionary.concat(chunks[index].dictionary);
      at += values.length;
      firstRow += Number(groups[index].num_rows);
    }
    if (type === 'string') return { name, type, rows, values: { dictionary, codes: joined as Int32Array } };
    if (type === 'double' || type === 'boolean') return { name, type, rows, values: joined as Float64Array };
    return { name, type, rows, values: new BigInt64Array(joined.buffer, joined.byteOffset, count) };
  }

  private readChunk(chunk: ColumnMetaData, type: ParquetType): ColumnChunk {
    const page = new ByteReader(this.readPage(chunk, chunk.data_page_offset));
    const rowCount = Number(chunk.num_values);
    const rows = definedRows(page.read(page.uint32()), rowCount);
    const count = rows?.length ?? rowCount;
    if (chunk.dictionary_page_offset === undefined) {
      const values = type === 'string' ? new Int32Array(0) : new Float64Array(count);
      if (type === 'boolean')
        for (let index = 0; index < count; index++)
          values[index] = (page.bytes[page.at + (index >> 3)] >> (index & 7)) & 1;
      else bytesOf(values).set(page.read(count * 8));
      return { rows, values, dictionary: [] };
    }
    const entries = this.readPage(chunk, chunk.dictionary_page_offset);
    const width = page.byte();
    const codes = readHybrid(page.read(page.end - page.at), width, count);
    return type === 'string'
      ? { rows, values: codes, dictionary: readStrings(entries) }
      : { rows, values: lookUpWords(entries, codes), dictionary: [] };
  }

  private readPage(chunk: ColumnMetaData, offset: bigint): Uint8Array {
    const reader = { view: viewOf(this.bytes), offset: Number(offset) };
    const { field_2: plainSize, field_3: storedSize, field_4: crc } = deserializeTCompactProtocol(reader);
    const stored = this.bytes.subarray(reader.offset, reader.offset + storedSize);
    if ((checksum(stored) | 0) !== crc)
      throw new FormatError(`a page of column ${chunk.path_in_schema[0]} fails its checksum`);
    if (chunk.codec !== 'SNAPPY') return stored;
    const plain = new Uint8Array(plainSize);
    snappyUncompress(stored, plain);
    return plain;
  }
}

function typeOf({ type, converted_type }: SchemaElement): ParquetType {
  if (type === 'INT64') return converted_type ? 'timestamp' : 'int64';
  return type === 'BYTE_ARRAY' ? 'string' : type === 'BOOLEAN' ? 'boolean' : 'double';
}

function readHybrid(bytes: Uint8Array, width: number, count: number): Int32Array {
  const numbers = new Int32Array(count);
  readRleBitPackedHybrid({ view: viewOf(bytes), offset: 0 }, width, numbers, bytes.length);
  return numbers;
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
