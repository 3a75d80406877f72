// The LZ4 block format through lz4js, with that library's gaps closed in one place.
import lz4 from 'lz4js';
import { FormatError } from '../model/errors.js';
import { ByteReader, ByteWriter } from './bytes.js';

const MIN_MATCH = 4;
/** lz4js starts matches up to 10 bytes from the end, where the format demands 12: so it never sees the last two. */
const WITHHELD_BYTES = 2;
/** Below this, clearing the hash table costs more than compression saves. */
const SMALLEST_COMPRESSED = 64;
const hashTable = new Uint32Array(1 << 16);

export function compressBlock(input: Uint8Array): Uint8Array {
  const writer = new ByteWriter(lz4.compressBound(input.length));
  let literals = input.length;
  if (input.length >= SMALLEST_COMPRESSED) {
    const length = lz4.compressBlock(input, writer.bytes, 0, input.length - WITHHELD_BYTES, hashTable.fill(0));
    // 0 means that it found no match.
    if (length > 0) {
      const last = lastSequence(writer.bytes.subarray(0, length));
      writer.length = last.start;
      literals -= last.outputBefore;
    }
  }
  writer.byte(Math.min(literals, 15) << 4);
  for (let rest = literals - 15; rest >= 0; rest -= 255) writer.byte(Math.min(rest, 255));
  writer.write(input.subarray(input.length - literals));
  return writer.finish();
}

export function decompressBlock(block: Uint8Array, length: number): Uint8Array {
  // lz4js checks no bounds, so the block is walked first, and before anything is allocated.
  const last = lastSequence(block);
  if (last.outputBefore + last.literals !== length)
    throw new FormatError('an LZ4 block does not have its stated length');
  const output = new Uint8Array(length);
  lz4.decompressBlock(block.subarray(0, last.start), output, 0, last.start, 0);
  output.set(block.subarray(block.length - last.literals), last.outputBefore);
  return output;
}

function lastSequence(block: Uint8Array): { start: number; outputBefore: number; literals: number } {
  const reader = new ByteReader(block);
  for (let outputBefore = 0; ; ) {
    const start = reader.at;
    const token = reader.byte();
    const literals = readLength(reader, token >> 4);
    reader.skip(literals);
    if (reader.at === block.length) return { start, outputBefore, literals };
    const distance = reader.byte() | (reader.byte() << 8);
    if (distance === 0 || distance > outputBefore + literals)
      throw new FormatError('an LZ4 match points outside its block');
    outputBefore += literals + readLength(reader, token & 15) + MIN_MATCH;
  }
}

function readLength(reader: ByteReader, nibble: number): number {
  let length = nibble;
  for (let more = nibble === 15; more; ) {
    const byte = reader.byte();
    length += byte;
    more = byte === 255;
  }
  return length;
}
