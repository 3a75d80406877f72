// Flat Parquet files. Pages are our own, since they are on the per-sample path.
import type { Encoding, PageHeader } from 'hyparquet';
import { ByteWriter as FileWriter } from 'hyparquet-writer';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { compareUtf8, sumOf } from '../../model/collections.js';
import { timeBounds } from '../../model/time/words.js';
import { ByteWriter, bytesOf, concatBytes } from '../bytes.js';
import { checksum } from '../segment/layout.js';
import { type ParquetColumn, sliceColumn } from './columns.js';
import { compressPages } from './compression.js';
import { fitsDeltas, writeDeltaPacked } from './deltas.js';
import { assembleParquet, type ChunkLayout, type EncodedRowGroup } from './footer.js';
import { type Coded, codeStrings, codeWords, writeBooleans, writeCodes, writeDefinitionLevels } from './pages.js';

const ROWS_PER_GROUP = 250_000;
/** A smaller row group costs less to read than its texts' bounds would add to the footer. */
const LEAST_ROWS_FOR_BOUNDS = 256;

const page = new ByteWriter();
const pageHeader = new FileWriter();

export function encodeParquet(columns: readonly ParquetColumn[], rowCount: number, notes: object): Uint8Array {
  const rowGroups: EncodedRowGroup[] = [];
  for (let from = 0; from < rowCount; from += ROWS_PER_GROUP) {
    const count = Math.min(ROWS_PER_GROUP, rowCount - from);
    const sliced = count === rowCount ? columns : columns.map((column) => sliceColumn(column, from, from + count));
    rowGroups.push(encodeRowGroup(sliced, count));
  }
  return concatBytes(assembleParquet(columns, rowGroups, notes));
}

/** Timestamps get their bounds recorded, and so do the text columns that are named in `bounded`. */
export function encodeRowGroup(
  columns: readonly ParquetColumn[],
  rowCount: number,
  bounded: readonly string[] = [],
): EncodedRowGroup {
  const writer = new ByteWriter(64 * columns.length + 3 * sumOf(columns, (column) => column.rows?.length ?? rowCount));
  const chunks = columns.map((column) => {
    const isBounded =
      column.type === 'timestamp' || (rowCount >= LEAST_ROWS_FOR_BOUNDS && bounded.includes(column.name));
    return writeChunk(writer, column, rowCount, isBounded ? boundsOf(column) : undefined);
  });
  return { layout: { rowCount, length: writer.length, chunks }, bytes: writer.finish() };
}

function writeChunk(
  writer: ByteWriter,
  column: ParquetColumn,
  rowCount: number,
  bounds: ChunkLayout['bounds'],
): ChunkLayout {
  const offset = writer.length;
  page.length = 0;
  writeDefinitionLevels(page, column.rows ?? null, rowCount);
  const { encoding, coded } = writeValues(page, column);
  const plain = coded ? [coded.entries, page.finish()] : [page.finish()];
  const { codec, stored } = compressPages(plain);
  if (coded) {
    const header = { num_values: coded.entryCount, encoding: 'PLAIN' } as const;
    writePage(writer, stored[0], coded.entries.length, { type: 'DICTIONARY_PAGE', dictionary_page_header: header });
  }
  const dictionaryLength = writer.length - offset;
  writePage(writer, stored[stored.length - 1], page.length, {
    type: 'DATA_PAGE',
    data_page_header: {
      num_values: rowCount,
      encoding,
      definition_level_encoding: 'RLE',
      repetition_level_encoding: 'RLE',
    },
  });
  const length = writer.length - offset;
  const plainLength = length + sumOf(plain, (bytes) => bytes.length) - sumOf(stored, (bytes) => bytes.length);
  const nullCount = bounds && rowCount - (column.rows?.length ?? rowCount);
  return { offset, length, plainLength, dictionaryLength, codec, encoding, bounds, nullCount };
}

function writeValues(writer: ByteWriter, column: ParquetColumn): { encoding: Encoding; coded?: Coded } {
  if (column.type === 'boolean') {
    writeBooleans(writer, column.values);
    return { encoding: 'PLAIN' };
  }
  const coded = column.type === 'string' ? codeStrings(column.values) : codeWords(column.values);
  if (coded) {
    writeCodes(writer, coded);
    return { encoding: 'RLE_DICTIONARY', coded };
  }
  if (column.values instanceof BigInt64Array && fitsDeltas(column.values)) {
    writeDeltaPacked(writer, column.values);
    return { encoding: 'DELTA_BINARY_PACKED' };
  }
  if (column.type !== 'string') writer.write(bytesOf(column.values));
  return { encoding: 'PLAIN' };
}

function writePage(
  writer: ByteWriter,
  stored: Uint8Array,
  plainLength: number,
  header: Omit<PageHeader, `${string}_page_size`>,
): void {
  writePageHeader(pageHeader, {
    ...header,
    uncompressed_page_size: plainLength,
    compressed_page_size: stored.length,
    crc: checksum(stored) | 0,
  });
  writer.write(pageHeader.getBytes());
  pageHeader.offset = pageHeader.index = 0;
  writer.write(stored);
}

/** Lets readers skip row groups. */
function boundsOf(column: ParquetColumn): ChunkLayout['bounds'] {
  if (column.type === 'string') {
    const texts = column.values.dictionary.toSorted(compareUtf8);
    // The footer's reader would drop a leading byte-order mark.
    const isUsable = column.values.codes.length > 0 && !texts.some((text) => text.startsWith('\uFEFF'));
    return isUsable ? [texts[0], texts[texts.length - 1]] : undefined;
  }
  const [low, high] = timeBounds(column.values as BigInt64Array);
  return [Number(low), Number(high)];
}
