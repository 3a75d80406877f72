// The LZ4 block format through lz4js, with that library's gaps closed in one place.
import lz4 from 'lz4js';
import { ByteReader, ByteWriter } from './bytes.js';
import { LONG, MIN_MATCH, wrongLength } from './lz4-untrusted.js';

/** lz4js starts matches up to 10 bytes from the end, where the format demands 12: so it never sees the last two. */
const WITHHELD_BYTES = 2;
/** The format allows no match in a shorter block. */
const SHORTEST_WITH_MATCH = 13;

/**
 * lz4js notes in `positions` where it saw each word, and clearing that takes far longer than a small block does.
 * But it ignores a position that lies ahead of it. So each input is copied into `arena` below the one before, where
 * all earlier notes lie ahead and cannot change the result, and they are cleared only when the arena is used up.
 */
const positions = new Uint32Array(1 << 16);
const arena = new Uint8Array(1 << 18);
let arenaFree = arena.length;

/** Room for any block that fits the arena, while it is written. */
const spare = new ByteWriter(lz4.compressBound(arena.length));

export function compressBlock(input: Uint8Array): Uint8Array {
  const writer = input.length <= arena.length ? spare : new ByteWriter(lz4.compressBound(input.length));
  const written = input.length < SHORTEST_WITH_MATCH ? 0 : compressAllButEnd(input, writer.bytes);
  // The last sequence is only literals. It is written again, with the withheld bytes. Without a match it is the only one.
  const last = written > 0 ? lastSequence(writer.bytes, written) : { start: 0, inputBefore: 0 };
  const literals = input.length - last.inputBefore;
  writer.length = last.start;
  writer.byte(Math.min(literals, LONG) << 4);
  for (let rest = literals - LONG; rest >= 0; rest -= 255) writer.byte(Math.min(rest, 255));
  writer.write(input.subarray(last.inputBefore));
  return writer.bytes.slice(0, writer.length);
}

/** Only for a block that Millrace wrote or has already decoded, and whose checksum holds. */
export function decompressTrusted(block: Uint8Array, length: number): Uint8Array {
  const output = new Uint8Array(length);
  if (lz4.decompressBlock(block, output, 0, block.length, 0) !== length) throw wrongLength();
  return output;
}

/** Returns how many bytes lz4js wrote, which may be none if it found no match. */
function compressAllButEnd(input: Uint8Array, output: Uint8Array): number {
  const length = input.length - WITHHELD_BYTES;
  if (input.length > arenaFree) {
    positions.fill(0);
    arenaFree = arena.length;
  }
  if (input.length > arena.length) {
    arenaFree = 0;
    return lz4.compressBlock(input, output, 0, length, positions);
  }
  arenaFree -= input.length;
  arena.set(input, arenaFree);
  return lz4.compressBlock(arena, output, arenaFree, length, positions);
}

function lastSequence(block: Uint8Array, end: number): { start: number; inputBefore: number } {
  const reader = new ByteReader(block, 0, end);
  for (let inputBefore = 0; ; ) {
    const start = reader.at;
    const token = reader.byte();
    const literals = readLength(reader, token >> 4);
    reader.skip(literals);
    if (reader.at === end) return { start, inputBefore };
    // The match's distance.
    reader.skip(2);
    inputBefore += literals + readLength(reader, token & LONG) + MIN_MATCH;
  }
}

function readLength(reader: ByteReader, nibble: number): number {
  let length = nibble;
  for (let more = nibble === LONG; more; ) {
    const byte = reader.byte();
    length += byte;
    more = byte === 255;
  }
  return length;
}
