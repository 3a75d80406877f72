// What the segment's writer and reader agree on. docs/formats.md describes every byte.
import CRC32 from 'crc-32';
import { type Frame, ROW_NOTES, type Run } from '../../model/columns/rows.js';

/** The first byte is not UTF-8, so that nothing on the way takes a segment for text. */
export const SEGMENT_MAGIC = [0x89, 0x4d, 0x52, 0x53] as const;
export const HEADER_BYTES = 24;
/** The body is checksummed in pages, so that a range read can be checked too. */
export const PAGE_BYTES = 4096;

/** A column's code in the index is its position here. */
export const COLUMN_CODES = ['number', 'boolean', 'text', ...ROW_NOTES] as const;
export type ColumnCode = (typeof COLUMN_CODES)[number];

/** A frame with a label, whose meaning depends on what the segment is for. */
export interface Section extends Frame {
  readonly label: string;
}

export function sectionOf(run: Run, label = ''): Section {
  return {
    label,
    sources: [run.source],
    times: run.times,
    columns: run.columns,
    arrivals: run.arrivals,
    senders: run.senders,
    stored: run.stored,
  };
}

export function runOf({ sources, times, columns, arrivals, senders, stored }: Section): Run {
  return { source: sources[0], times, columns, arrivals, senders, stored };
}

/** Node's own is several times faster. It is not imported, since the client also runs in browsers. */
const crc32 = globalThis.process?.getBuiltinModule?.('node:zlib').crc32;

export function checksum(bytes: Uint8Array, seed = 0): number {
  return crc32 ? crc32(bytes, seed) : CRC32.buf(bytes, seed | 0) >>> 0;
}
