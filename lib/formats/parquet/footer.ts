// A file's footer, through hyparquet and its writer. Row groups are described by themselves, so that they can be moved.
import {
  type ColumnChunk,
  type ColumnMetaData,
  type CompressionCodec,
  type Encoding,
  parquetMetadata,
  type RowGroup,
  type SchemaElement,
} from 'hyparquet';
import { ByteWriter as FileWriter } from 'hyparquet-writer';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { sumOf } from '../../model/collections.js';
import { LIMITS } from '../../model/limits.js';
import { checkFormatVersion, FORMAT_VERSION } from '../../model/version.js';
import { toUtf8, viewOf } from '../bytes.js';
import type { ParquetColumn, ParquetType } from './columns.js';

/** The key in a file's metadata under which Millrace keeps its own notes. */
const NOTES_KEY = 'millrace';

const MAGIC = toUtf8('PAR1');
const MAGIC_BYTES = 4;
/** Holds any name whole, so that no bound is cut short. */
const LONGEST_BOUND_BYTES = 4 * LIMITS.nameLength;

const TRAILER_BYTES = 8;

const SCHEMA_TYPES: Readonly<Record<ParquetType, Partial<SchemaElement>>> = {
  double: { type: 'DOUBLE' },
  boolean: { type: 'BOOLEAN' },
  int64: { type: 'INT64' },
  timestamp: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
};

export type ParquetSchema = readonly Pick<ParquetColumn, 'name' | 'type'>[];

/** One column of one row group: perhaps a dictionary page, and then one data page. */
export interface ChunkLayout {
  /** From the start of its row group. */
  readonly offset: number;
  readonly length: number;
  readonly plainLength: number;
  readonly dictionaryLength: number;
  readonly codec: CompressionCodec;
  readonly encoding: Encoding;
  /** The least and the greatest value: texts, or milliseconds. */
  readonly bounds?: readonly [string, string] | readonly [number, number];
  readonly nullCount?: number;
}

export interface RowGroupLayout {
  readonly rowCount: number;
  readonly length: number;
  readonly chunks: readonly ChunkLayout[];
}

/** A row group that can go into any file with its schema, at any place. */
export interface EncodedRowGroup {
  readonly layout: RowGroupLayout;
  readonly bytes: Uint8Array;
}

export interface Footer<Notes> {
  readonly schema: ParquetSchema;
  readonly notes: Notes & { readonly version: number };
  readonly rowCount: number;
  readonly rowGroups: readonly RowGroupLayout[];
  /** Where each row group starts in the file, and last where the annex does. */
  readonly offsets: readonly number[];
}

/** `tail` is any end of a file that holds all of its footer. */
export function readFooter<Notes>(tail: Uint8Array): Footer<Notes> {
  const metadata = parquetMetadata(new Uint8Array(tail.subarray(tail.length - footerLength(tail))).buffer);
  const notes = JSON.parse(metadata.key_value_metadata?.find(({ key }) => key === NOTES_KEY)?.value ?? '{}');
  checkFormatVersion(notes.version);
  const offsets = [MAGIC_BYTES];
  const rowGroups = metadata.row_groups.map(({ columns, num_rows }): RowGroupLayout => {
    const start = offsets[offsets.length - 1];
    const chunks = columns.map(({ meta_data }) => chunkLayoutOf(meta_data as ColumnMetaData, start));
    const length = sumOf(chunks, (chunk) => chunk.length);
    offsets.push(start + length);
    return { rowCount: Number(num_rows), length, chunks };
  });
  const schema = metadata.schema.slice(1).map((element) => ({ name: element.name, type: typeOf(element) }));
  return { schema, notes, rowCount: Number(metadata.num_rows), rowGroups, offsets };
}

/**
 * A file as a list of its bytes: the row groups as they are, the annex, and the footer.
 * Other readers pass over the annex, since nothing in the footer points into it.
 */
export function assembleParquet(
  schema: ParquetSchema,
  rowGroups: readonly EncodedRowGroup[],
  notes: object,
  annex: readonly Uint8Array[] = [],
): Uint8Array[] {
  let start = MAGIC_BYTES;
  const described = rowGroups.map(({ layout }): RowGroup => {
    const columns = layout.chunks.map((chunk, index) => describeChunk(chunk, schema[index], start, layout.rowCount));
    start += layout.length;
    const plainLength = sumOf(layout.chunks, (chunk) => chunk.plainLength);
    return { columns, num_rows: BigInt(layout.rowCount), total_byte_size: BigInt(plainLength) };
  });
  const footer = new FileWriter();
  const metadata = {
    version: 1,
    created_by: 'millrace',
    schema: [
      { name: 'schema', num_children: schema.length },
      ...schema.map(({ name, type }): SchemaElement => ({ name, repetition_type: 'OPTIONAL', ...SCHEMA_TYPES[type] })),
    ],
    num_rows: BigInt(sumOf(rowGroups, ({ layout }) => layout.rowCount)),
    row_groups: described,
    key_value_metadata: [{ key: NOTES_KEY, value: JSON.stringify({ version: FORMAT_VERSION, ...notes }) }],
    metadata_length: 0,
  };
  writeMetadata(footer, metadata, LONGEST_BOUND_BYTES);
  return [MAGIC, ...rowGroups.map(({ bytes }) => bytes), ...annex, footer.getBytes(), MAGIC];
}

function chunkLayoutOf(chunk: ColumnMetaData, rowGroupStart: number): ChunkLayout {
  const start = Number(chunk.dictionary_page_offset ?? chunk.data_page_offset);
  const { min_value: low, max_value: high, null_count: nullCount } = chunk.statistics ?? {};
  return {
    offset: start - rowGroupStart,
    length: Number(chunk.total_compressed_size),
    plainLength: Number(chunk.total_uncompressed_size),
    dictionaryLength: Number(chunk.data_page_offset) - start,
    codec: chunk.codec,
    encoding: chunk.dictionary_page_offset === undefined ? chunk.encodings[0] : 'RLE_DICTIONARY',
    bounds: low === undefined ? undefined : typeof low === 'string' ? [low, String(high)] : [Number(low), Number(high)],
    nullCount: nullCount === undefined ? undefined : Number(nullCount),
  };
}

function describeChunk(
  chunk: ChunkLayout,
  { name, type }: ParquetSchema[number],
  rowGroupStart: number,
  rowCount: number,
): ColumnChunk {
  const start = rowGroupStart + chunk.offset;
  const [low, high] = chunk.bounds?.map((bound) => (typeof bound === 'string' ? bound : BigInt(bound))) ?? [];
  return {
    // The format has retired this field, and asks for 0.
    file_offset: 0n,
    meta_data: {
      type: SCHEMA_TYPES[type].type ?? 'DOUBLE',
      encodings: chunk.dictionaryLength > 0 ? ['PLAIN', 'RLE', chunk.encoding] : [chunk.encoding, 'RLE'],
      path_in_schema: [name],
      codec: chunk.codec,
      num_values: BigInt(rowCount),
      total_uncompressed_size: BigInt(chunk.plainLength),
      total_compressed_size: BigInt(chunk.length),
      data_page_offset: BigInt(start + chunk.dictionaryLength),
      dictionary_page_offset: chunk.dictionaryLength > 0 ? BigInt(start) : undefined,
      statistics: chunk.bounds && { min_value: low, max_value: high, null_count: BigInt(chunk.nullCount ?? 0) },
    },
  };
}

/** How many of a file's last bytes hold its footer, given at least the last eight. */
export function footerLength(tail: Uint8Array): number {
  return viewOf(tail).getUint32(tail.length - TRAILER_BYTES, true) + TRAILER_BYTES;
}

function typeOf({ type, converted_type }: SchemaElement): ParquetType {
  if (type === 'INT64') return converted_type ? 'timestamp' : 'int64';
  return type === 'BYTE_ARRAY' ? 'string' : type === 'BOOLEAN' ? 'boolean' : 'double';
}
