// Whole numbers, held in doubles, as bit-packed blocks. docs/formats.md gives the layout.
import { FormatError } from '../../model/errors.js';
import type { ByteReader, ByteWriter } from '../bytes.js';

/** Keeps the differences of differences, zigzagged, within a double's 53 bits. */
export const INTEGER_BOUND = 2 ** 50;

const BLOCK_TARGET = 256;
/** A block holds under twice its target, in two bytes at least. */
export const MOST_INTEGERS_PER_BYTE = BLOCK_TARGET;
/** The most bits that fit a 32-bit word from any bit of its first byte on. */
const PLANE_BITS = 24;
const PLANE_SIZE = 2 ** PLANE_BITS;
const BITS_PER_EXCEPTION = 32;

const VALUES = 0;
const DELTAS = 1;
const STEADY = 2;

// One block at a time passes through these. Their place is fixed, which lets the compiler drop most checks.
const wide = new Float64Array(BLOCK_TARGET * 2);
const plane = new Int32Array(BLOCK_TARGET * 2);
const packed = new Uint8Array(BLOCK_TARGET * 2 * 3 + 4);
const packedWords = new DataView(packed.buffer);

/** Blocks are of even length, so that no short one is left over to pay for a header. */
function blockLength(count: number): number {
  return Math.ceil(count / Math.max(1, Math.round(count / BLOCK_TARGET)));
}

export function writeIntegers(writer: ByteWriter, values: Float64Array, count: number = values.length): void {
  if (count === 0) return;
  writer.signed(values[0]);
  const length = blockLength(count - 1);
  for (let from = 1; from < count; from += length) writeBlock(writer, values, from, Math.min(length, count - from));
}

/** Divides each by `divisor` on the way, which saves a pass over them. */
export function readIntegers(
  reader: ByteReader,
  values: Float64Array,
  count: number = values.length,
  divisor = 1,
): void {
  if (count === 0) return;
  let last = reader.signed();
  values[0] = last / divisor;
  const length = blockLength(count - 1);
  for (let from = 1; from < count; from += length)
    last = readBlock(reader, values, from, Math.min(length, count - from), last, divisor);
}

function writeBlock(writer: ByteWriter, values: Float64Array, from: number, count: number): void {
  let previous = values[from - 1];
  let low = values[from];
  let high = low;
  let lowDelta = low - previous;
  let highDelta = lowDelta;
  const middle = from + (count >> 1);
  const usual = values[middle] - values[middle - 1];
  let unusual = 0;
  for (let index = 0; index < count; index++) {
    const value = values[from + index];
    const delta = value - previous;
    wide[index] = delta;
    previous = value;
    if (value < low) low = value;
    if (value > high) high = value;
    if (delta < lowDelta) lowDelta = delta;
    if (delta > highDelta) highDelta = delta;
    if (delta !== usual) unusual++;
  }
  const valueBits = bitsOf(high - low);
  const deltaBits = bitsOf(highDelta - lowDelta);
  if (unusual * BITS_PER_EXCEPTION + 8 < count * Math.min(valueBits, deltaBits))
    writeSteady(writer, count, usual, unusual);
  else if (deltaBits <= valueBits) writePacked(writer, DELTAS, deltaBits, lowDelta, wide, 0, count);
  else writePacked(writer, VALUES, valueBits, low, values, from, count);
}

function bitsOf(range: number): number {
  return range < 2 ** 32 ? 32 - Math.clz32(range) : 64 - Math.clz32(Math.floor(range / 2 ** 32));
}

function writeSteady(writer: ByteWriter, count: number, usual: number, unusual: number): void {
  writer.byte(STEADY << 6);
  writer.signed(usual);
  writer.varint(unusual);
  for (let index = 0; index < count; index++) {
    if (wide[index] === usual) continue;
    writer.varint(index);
    writer.signed(wide[index]);
  }
}

function writePacked(
  writer: ByteWriter,
  mode: number,
  bits: number,
  base: number,
  values: Float64Array,
  from: number,
  count: number,
): void {
  writer.byte((mode << 6) | bits);
  writer.signed(base);
  for (let done = 0, scale = 1; done < bits; done += PLANE_BITS, scale /= PLANE_SIZE) {
    const width = Math.min(PLANE_BITS, bits - done);
    const mask = (1 << width) - 1;
    for (let index = 0; index < count; index++) plane[index] = ((values[from + index] - base) * scale) & mask;
    packBits(writer, plane, count, width);
  }
}

/** Packs numbers of up to 24 bits, least significant bit first, and pads to a whole byte. */
export function packBits(writer: ByteWriter, numbers: Int32Array, count: number, width: number): void {
  const length = Math.ceil((count * width) / 8);
  writer.reserve(length + 4);
  const { view } = writer;
  let at = writer.length;
  let pending = 0;
  let pendingBits = 0;
  // A whole word is stored for each number, and the position moves on by the bytes that are complete: no branches.
  for (let index = 0; index < count; index++) {
    pending |= numbers[index] << pendingBits;
    view.setInt32(at, pending, true);
    pendingBits += width;
    at += pendingBits >> 3;
    pending >>= pendingBits & ~7;
    pendingBits &= 7;
  }
  writer.length += length;
}

function unpackPlane(reader: ByteReader, count: number, width: number): void {
  const { bytes } = reader;
  const length = (count * width + 7) >> 3;
  const start = reader.skip(length);
  if (length > 64) packed.set(bytes.subarray(start, start + length));
  else for (let index = 0; index < length; index++) packed[index] = bytes[start + index];
  const mask = (1 << width) - 1;
  for (let index = 0, bit = 0; index < count; index++, bit += width)
    plane[index] = (packedWords.getInt32(bit >> 3, true) >> (bit & 7)) & mask;
}

/** Returns the block's last integer. */
function readBlock(
  reader: ByteReader,
  values: Float64Array,
  from: number,
  count: number,
  previous: number,
  divisor: number,
): number {
  const header = reader.byte();
  const mode = header >> 6;
  const bits = header & 63;
  if (mode > STEADY || bits > 53) throw new FormatError('a block of integers has an unknown encoding');
  const base = reader.signed();
  let value = previous;
  if (mode === STEADY || bits > PLANE_BITS) {
    readWide(reader, count, mode === STEADY ? reader.varint() : 0, bits, base);
    for (let index = 0; index < count; index++) {
      value = mode === VALUES ? wide[index] : value + wide[index];
      values[from + index] = value / divisor;
    }
    return value;
  }
  unpackPlane(reader, count, bits);
  if (mode === VALUES) {
    for (let index = 0; index < count; index++) values[from + index] = (base + plane[index]) / divisor;
    return base + plane[count - 1];
  }
  for (let index = 0; index < count; index++) {
    value += base + plane[index];
    values[from + index] = value / divisor;
  }
  return value;
}

function readWide(reader: ByteReader, count: number, exceptions: number, bits: number, base: number): void {
  wide.fill(base, 0, count);
  for (let left = exceptions; left > 0; left--) {
    const index = reader.varint();
    if (index >= count) throw new FormatError('an exception lies outside its block');
    wide[index] = reader.signed();
  }
  for (let done = 0, scale = 1; done < bits; done += PLANE_BITS, scale *= PLANE_SIZE) {
    unpackPlane(reader, count, Math.min(PLANE_BITS, bits - done));
    for (let index = 0; index < count; index++) wide[index] += plane[index] * scale;
  }
}
