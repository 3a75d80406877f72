import { sumOf } from '../../model/collections.js';
import type { Column, RowNotes } from '../../model/columns/rows.js';
import { FormatError } from '../../model/errors.js';
import { ByteReader } from '../bytes.js';
import { type Extent, readIndex, type SectionEntry, type SegmentIndex } from './index.js';
import { MOST_INTEGERS_PER_BYTE, readIntegers } from './integers.js';
import { checksum, PAGE_BYTES, type Section } from './layout.js';
import { readDoubles } from './numbers/read.js';
import { scratch } from './scratch.js';
import { readTexts } from './texts.js';
import { readTimes } from './times.js';
import { STORED, type Trust } from './trust.js';

export interface Segment<Meta> {
  readonly meta: Meta;
  readonly sections: Section[];
}

/** Whole pages of a segment's body, from `offset` on. */
export interface Pages {
  readonly offset: number;
  readonly bytes: Uint8Array;
}

export function decodeSegment<Meta>(bytes: Uint8Array, trust: Trust = STORED): Segment<Meta> {
  const index = readIndex<Meta>(bytes, trust);
  const pages = [checkedPages(index, { offset: 0, length: index.bodyLength }, bytes.subarray(index.bodyStart))];
  return { meta: index.meta, sections: index.sections.map((entry) => decodeSection(entry, pages, trust)) };
}

/** The stretches of whole pages that hold these sections. Gaps under `bridgeBytes` are read through, to save requests. */
export function pagesFor(
  index: SegmentIndex<unknown>,
  entries: readonly SectionEntry[],
  bridgeBytes: number,
): Extent[] {
  const stretches: { offset: number; length: number }[] = [];
  for (const { offset, length } of entries.flatMap((entry) => [entry.times, ...entry.columns])) {
    const from = offset - (offset % PAGE_BYTES);
    const to = Math.min(Math.ceil((offset + length) / PAGE_BYTES) * PAGE_BYTES, index.bodyLength);
    const last = stretches.at(-1);
    if (last && from <= last.offset + last.length + bridgeBytes) last.length = to - last.offset;
    else stretches.push({ offset: from, length: to - from });
  }
  return stretches;
}

export function checkedPages(index: SegmentIndex<unknown>, { offset, length }: Extent, bytes: Uint8Array): Pages {
  if (bytes.length !== length) throw new FormatError('its body does not have its stated length');
  for (let at = 0; at < length; at += PAGE_BYTES) {
    const page = (offset + at) / PAGE_BYTES;
    if (checksum(bytes.subarray(at, at + PAGE_BYTES)) !== index.pageChecksums[page]) {
      throw new FormatError(`page ${page} of its body fails its checksum`);
    }
  }
  return { offset, bytes };
}

/** Decodes the columns that `entry` lists, which may be fewer than were written. */
export function decodeSection(entry: SectionEntry, pages: readonly Pages[], trust: Trust = STORED): Section {
  const { rowCount } = entry;
  const valueCount = sumOf(entry.columns, (column) => column.count);
  if (rowCount > MOST_INTEGERS_PER_BYTE * entry.times.length) throw new FormatError('it has more rows than times');
  trust.spend(8 * (rowCount + valueCount));
  const times = readTimes(readerAt(pages, entry.times), rowCount);
  // One allocation for the whole section: a typed array of its own costs more than a short column's decoding.
  const pool = new Float64Array(valueCount);
  const columns: Column[] = [];
  const notes: RowNotes = {};
  let used = 0;
  for (const column of entry.columns) {
    const { field, code, count } = column;
    const reader = readerAt(pages, column);
    const rows = count < rowCount ? readRowNumbers(reader, count, rowCount) : null;
    if (code === 'text') {
      columns.push({ field, kind: code, rows, values: readTexts(reader, count, trust) });
      continue;
    }
    const values = pool.subarray(used, used + count);
    used += count;
    readDoubles(reader, values, trust);
    if (code === 'number' || code === 'boolean') columns.push({ field, kind: code, rows, values });
    else if (rows) throw new FormatError(`its ${code} leave rows out`);
    else notes[code] = values;
  }
  return {
    label: entry.label,
    sources: entry.sources,
    times,
    columns,
    ...notes,
    stored: storedFormOf(entry, columns, pages),
  };
}

/** Nothing unless the columns lie side by side at the end of the section's entry, as they are written. */
function storedFormOf(entry: SectionEntry, columns: readonly Column[], pages: readonly Pages[]): Section['stored'] {
  const entries = entry.columns.slice(entry.columns.length - columns.length);
  const isContiguous = entries.every(
    ({ code, offset }, index) =>
      code === columns[index].kind && (index === 0 || offset === entries[index - 1].offset + entries[index - 1].length),
  );
  if (entries.length === 0 || !isContiguous) return undefined;
  const lengths = entries.map(({ length }) => length);
  const { bytes, at, end } = readerAt(pages, { offset: entries[0].offset, length: sumOf(lengths, (length) => length) });
  return { columns, bytes: bytes.subarray(at, end), lengths };
}

function readerAt(pages: readonly Pages[], { offset, length }: Extent): ByteReader {
  const found = pages.findLast((candidate) => candidate.offset <= offset) ?? pages[0];
  return new ByteReader(found.bytes, offset - found.offset, offset - found.offset + length);
}

export function readRowNumbers(reader: ByteReader, count: number, rowCount: number): Uint32Array {
  const numbers = scratch(count);
  readIntegers(reader, numbers, count);
  for (let index = 0; index < count; index++) {
    const ascends = numbers[index] > (index === 0 ? -1 : numbers[index - 1]);
    if (!ascends || numbers[index] >= rowCount) throw new FormatError('a column names rows that it cannot have');
  }
  return new Uint32Array(numbers.subarray(0, count));
}
