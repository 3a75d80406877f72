import { Numbering, sumOf } from '../../model/collections.js';
import { type Column, ROW_NOTES, sampleCount } from '../../model/columns/rows.js';
import { FORMAT_VERSION } from '../../model/version.js';
import { ByteWriter, toUtf8 } from '../bytes.js';
import { compressBlock } from '../lz4.js';
import { writeIntegers } from './integers.js';
import {
  COLUMN_CODES,
  type ColumnCode,
  checksum,
  HEADER_BYTES,
  PAGE_BYTES,
  SEGMENT_MAGIC,
  type Section,
} from './layout.js';
import { writeDoubles } from './numbers/write.js';
import { writeTexts } from './texts.js';
import { writeTimes } from './times.js';

export function encodeSegment(meta: object, sections: readonly Section[]): Uint8Array {
  const names = new Numbering<string>((name) => name);
  const directory = new ByteWriter();
  const body = new ByteWriter(1024 + 2 * sumOf(sections, sampleCount));
  directory.varint(sections.length);
  for (const section of sections) writeSection(section, names, directory, body);

  const json = toUtf8(JSON.stringify({ meta, names: names.values }));
  // Room for all of it, since growing would copy the names, which can be many megabytes.
  const index = new ByteWriter(16 + json.length + 4 * Math.ceil(body.length / PAGE_BYTES) + directory.length);
  index.varint(json.length);
  index.write(json);
  for (let at = 0; at < body.length; at += PAGE_BYTES) {
    index.uint32(checksum(body.bytes.subarray(at, Math.min(at + PAGE_BYTES, body.length))));
  }
  index.write(directory.finish());
  const packed = compressBlock(index.finish());

  const segment = new ByteWriter(HEADER_BYTES + packed.length + body.length);
  segment.write(Uint8Array.from(SEGMENT_MAGIC));
  for (const word of [FORMAT_VERSION, packed.length, index.length, body.length]) segment.uint32(word);
  segment.uint32(checksum(packed, checksum(segment.finish())));
  segment.write(packed);
  segment.write(body.finish());
  return segment.finish();
}

function writeSection(section: Section, names: Numbering<string>, directory: ByteWriter, body: ByteWriter): void {
  const { times } = section;
  directory.varint(names.numberOf(section.label));
  directory.varint(section.sources.length);
  for (const { session, stream, tags } of section.sources) {
    directory.varint(names.numberOf(session));
    directory.varint(names.numberOf(stream));
    directory.varint(names.numberOf(tags));
  }
  directory.varint(times.length);
  directory.int64(times[0] ?? 0n);
  directory.int64(times.at(-1) ?? 0n);

  let written = body.length;
  const noteLength = (length: number = body.length - written): void => {
    directory.varint(length);
    written += length;
  };
  const noteColumn = (field: string, code: ColumnCode, count: number, length?: number): void => {
    directory.varint(names.numberOf(field) * 8 + COLUMN_CODES.indexOf(code));
    directory.varint(times.length - count);
    noteLength(length);
  };

  writeTimes(body, times);
  noteLength();
  directory.varint(section.columns.length + ROW_NOTES.filter((name) => section[name]).length);
  for (const name of ROW_NOTES) {
    const note = section[name];
    if (!note) continue;
    writeDoubles(body, note);
    noteColumn('', name, note.length);
  }
  const stored = section.stored?.columns === section.columns ? section.stored : undefined;
  if (stored) body.write(stored.bytes);
  for (const [index, column] of section.columns.entries()) {
    if (!stored) writeColumn(body, column, times.length);
    noteColumn(column.field, column.kind, column.values.length, stored?.lengths[index]);
  }
}

export function writeColumn(body: ByteWriter, column: Column, rowCount: number): void {
  if (column.rows && column.rows.length < rowCount) writeIntegers(body, new Float64Array(column.rows));
  if (column.kind === 'text') writeTexts(body, column.values);
  else writeDoubles(body, column.values);
}
