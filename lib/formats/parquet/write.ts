// Flat Parquet files. Pages are our own, since they are on the per-sample path; the footer is hyparquet-writer's.

import type { ColumnChunk, CompressionCodec, PageHeader, RowGroup, SchemaElement, Statistics } from 'hyparquet';
import { ByteWriter as FileWriter } from 'hyparquet-writer';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { snappyCompress } from 'hyparquet-writer/src/snappy.js';
import { lowerBound, sumOf } from '../../model/collections.js';
import { timeBounds } from '../../model/time/words.js';
import { FORMAT_VERSION } from '../../model/version.js';
import { ByteWriter, bytesOf } from '../bytes.js';
import { checksum } from '../segment/layout.js';
import { type CodedTexts, codeStrings, codeWords, writeBooleans, writeCodes, writeDefinitionLevels } from './pages.js';

export type ParquetColumn = {
  readonly name: string;
  /** The rows that have a value, if not all do. */
  readonly rows?: Uint32Array | null;
} & (
  | { readonly type: 'double' | 'boolean'; readonly values: Float64Array }
  /** A timestamp counts milliseconds, UTC. */
  | { readonly type: 'int64' | 'timestamp'; readonly values: BigInt64Array }
  | { readonly type: 'string'; readonly values: CodedTexts }
);

export type ParquetType = ParquetColumn['type'];

/** The key in a file's metadata under which Millrace keeps its own notes. */
export const NOTES_KEY = 'millrace';

const MAGIC = 0x31524150;
const ROWS_PER_GROUP = 250_000;
const page = new ByteWriter();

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

export function encodeParquet(columns: readonly ParquetColumn[], rowCount: number, notes: object): Uint8Array {
  const file = new FileWriter(4096 + 4 * sumOf(columns, (column) => column.rows?.length ?? rowCount));
  file.appendUint32(MAGIC);
  const rowGroups: RowGroup[] = [];
  for (let from = 0; from < rowCount; from += ROWS_PER_GROUP) {
    const count = Math.min(ROWS_PER_GROUP, rowCount - from);
    const chunks = columns.map((column) =>
      writeChunk(file, count === rowCount ? column : sliceColumn(column, from, from + count), count),
    );
    const size = sumOf(chunks, (chunk) => Number(chunk.meta_data?.total_uncompressed_size));
    rowGroups.push({ columns: chunks, num_rows: BigInt(count), total_byte_size: BigInt(size) });
  }
  writeMetadata(file, {
    version: 1,
    created_by: 'millrace',
    schema: [
      { name: 'schema', num_children: columns.length },
      ...columns.map(({ name, type }): SchemaElement => ({ name, repetition_type: 'OPTIONAL', ...SCHEMA_TYPES[type] })),
    ],
    num_rows: BigInt(rowCount),
    row_groups: rowGroups,
    key_value_metadata: [{ key: NOTES_KEY, value: JSON.stringify({ version: FORMAT_VERSION, ...notes }) }],
    metadata_length: 0,
  });
  file.appendUint32(MAGIC);
  return file.getBytes();
}

function sliceColumn(column: ParquetColumn, from: number, to: number): ParquetColumn {
  const [start, end] = column.rows ? [lowerBound(column.rows, from), lowerBound(column.rows, to)] : [from, to];
  const rows = column.rows?.subarray(start, end).map((row) => row - from);
  if (column.type !== 'string') return { ...column, rows, values: column.values.subarray(start, end) } as ParquetColumn;
  // Each row group has its own dictionary, which should hold only its own texts.
  const { dictionary, codes } = column.values;
  const used: string[] = [];
  const renumbered = new Int32Array(dictionary.length);
  const own = codes.subarray(start, end).map((code) => {
    renumbered[code] ||= used.push(dictionary[code]);
    return renumbered[code] - 1;
  });
  return { ...column, rows, values: { dictionary: used, codes: own } };
}

function writeChunk(file: FileWriter, column: ParquetColumn, rowCount: number): ColumnChunk {
  const start = file.offset;
  const coded =
    column.type === 'string'
      ? codeStrings(column.values)
      : column.type === 'boolean'
        ? undefined
        : codeWords(column.values);
  const encoding = coded ? 'RLE_DICTIONARY' : 'PLAIN';
  // Snappy gains little on numbers, and would take most of the time.
  const codec = column.type === 'string' ? 'SNAPPY' : 'UNCOMPRESSED';
  let plainSize = 0;
  if (coded) {
    const header = { num_values: coded.entryCount, encoding: 'PLAIN' } as const;
    plainSize += writePage(file, coded.entries, codec, { type: 'DICTIONARY_PAGE', dictionary_page_header: header });
  }
  const dataStart = file.offset;
  page.length = 0;
  writeDefinitionLevels(page, column.rows ?? null, rowCount);
  if (coded) writeCodes(page, coded);
  else if (column.type === 'boolean') writeBooleans(page, column.values);
  else if (column.type !== 'string') page.write(bytesOf(column.values));
  plainSize += writePage(file, page.finish(), codec, {
    type: 'DATA_PAGE',
    data_page_header: {
      num_values: rowCount,
      encoding,
      definition_level_encoding: 'RLE',
      repetition_level_encoding: 'RLE',
    },
  });
  return {
    file_offset: BigInt(start),
    meta_data: {
      type: SCHEMA_TYPES[column.type].type ?? 'DOUBLE',
      encodings: coded ? ['PLAIN', 'RLE', encoding] : ['PLAIN', 'RLE'],
      path_in_schema: [column.name],
      codec,
      num_values: BigInt(rowCount),
      total_uncompressed_size: BigInt(plainSize),
      total_compressed_size: BigInt(file.offset - start),
      data_page_offset: BigInt(dataStart),
      dictionary_page_offset: coded ? BigInt(start) : undefined,
      statistics: column.type === 'timestamp' ? boundsOf(column.values, rowCount) : undefined,
    },
  };
}

/** Returns the size that the page would have without compression. */
function writePage(
  file: FileWriter,
  bytes: Uint8Array,
  codec: CompressionCodec,
  header: Omit<PageHeader, `${string}_page_size`>,
): number {
  const start = file.offset;
  const compressed = codec === 'SNAPPY' ? snappyCompress(bytes) : bytes;
  writePageHeader(file, {
    ...header,
    uncompressed_page_size: bytes.length,
    compressed_page_size: compressed.length,
    crc: checksum(compressed) | 0,
  });
  const headerSize = file.offset - start;
  file.appendBytes(compressed);
  return headerSize + bytes.length;
}

/** Lets query engines skip row groups by time. */
function boundsOf(values: BigInt64Array, rowCount: number): Statistics {
  const [low, high] = timeBounds(values);
  return { min_value: low, max_value: high, null_count: BigInt(rowCount - values.length) };
}
