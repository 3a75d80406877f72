// Pages are gzipped: every reader takes that, and it is the one entropy coder that each supported Node has natively.
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import { type CompressionCodec, snappyUncompress } from 'hyparquet';
import { FormatError } from '../../model/errors.js';
import { bytesOf } from '../bytes.js';

/** Below this, gzip's own header takes all that it could save. */
const LEAST_BYTES = 96;
const PROBE_BYTES = 8 * 1024;
/** Noise is the slowest thing to compress, so a long page is left as it is unless its start shrinks to this. */
const WORTHWHILE_RATIO = 0.85;
const LEVEL = 2;

/** A column chunk has one codec for all its pages. */
export function compressPages(pages: readonly Uint8Array[]): {
  codec: CompressionCodec;
  stored: readonly Uint8Array[];
} {
  const compressed = pages.map((page) => (isPromising(page) ? gzip(page, LEVEL) : undefined));
  if (!compressed.some((bytes, index) => bytes && bytes.length + LEAST_BYTES / 4 < pages[index].length))
    return { codec: 'UNCOMPRESSED', stored: pages };
  return { codec: 'GZIP', stored: compressed.map((bytes, index) => bytes ?? gzip(pages[index], 0)) };
}

/** Format 1 has Snappy on its text columns. */
export function decompressPage(stored: Uint8Array, codec: CompressionCodec, plainLength: number): Uint8Array {
  if (codec === 'UNCOMPRESSED') return stored;
  // One chunk with room to spare, or Node would allocate a second to find that nothing follows.
  if (codec === 'GZIP')
    return bytesOf(gunzipSync(stored, { chunkSize: Math.max(constants.Z_MIN_CHUNK, plainLength + 1) }));
  if (codec !== 'SNAPPY') throw new FormatError(`it has pages in ${codec}, which Millrace does not write`);
  const plain = new Uint8Array(plainLength);
  snappyUncompress(stored, plain);
  return plain;
}

function isPromising(page: Uint8Array): boolean {
  if (page.length < 8 * PROBE_BYTES) return page.length >= LEAST_BYTES;
  return gzip(page.subarray(0, PROBE_BYTES), LEVEL).length < WORTHWHILE_RATIO * PROBE_BYTES;
}

function gzip(page: Uint8Array, level: number): Uint8Array {
  // Each call clears its tables, which for a short page takes longer than the page does. So they are no larger than it needs.
  const windowBits = Math.min(constants.Z_MAX_WINDOWBITS, Math.max(10, 33 - Math.clz32(page.length)));
  const memLevel = Math.min(constants.Z_DEFAULT_MEMLEVEL, windowBits - 6);
  return gzipSync(page, {
    level,
    windowBits,
    memLevel,
    chunkSize: Math.ceil(page.length * 1.01) + constants.Z_MIN_CHUNK,
  });
}
