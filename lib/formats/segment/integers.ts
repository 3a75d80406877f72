// Whole numbers, held in doubles, as bit-packed blocks. docs/formats.md gives the layout.
import { FormatError } from '../../model/errors.js';
import type { ByteReader, ByteWriter } from '../bytes.js';

/** Keeps the differences of differences, zigzagged, within a double's 53 bits. */
export const INTEGER_BOUND = 2 ** 50;

const BLOCK_TARGET = 256;
/** The most bits that a 32-bit accumulator takes on top of a part-filled byte. */
const PLANE_BITS = 24;
const PLANE_SIZE = 2 ** PLANE_BITS;
const BITS_PER_EXCEPTION = 32;

const VALUES = 0;
const DELTAS = 1;
const STEADY = 2;

const deltas = new Float64Array(BLOCK_TARGET * 2);
const plane = new Int32Array(BLOCK_TARGET * 2);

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

export function readIntegers(reader: ByteReader, values: Float64Array, count: number = values.length): void {
  if (count === 0) return;
  values[0] = reader.signed();
  const length = blockLength(count - 1);
  for (let from = 1; from < count; from += length) readBlock(reader, values, from, Math.min(length, count - from));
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
    deltas[index] = delta;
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
  else if (deltaBits <= valueBits) writePacked(writer, DELTAS, deltaBits, lowDelta, deltas, 0, count);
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
    if (deltas[index] === usual) continue;
    writer.varint(index);
    writer.signed(deltas[index]);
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
  writer.reserve(Math.ceil((count * width) / 8));
  const { bytes } = writer;
  let at = writer.length;
  let pending = 0;
  let pendingBits = 0;
  for (let index = 0; index < count; index++) {
    pending |= numbers[index] << pendingBits;
    for (pendingBits += width; pendingBits >= 8; pendingBits -= 8) {
      bytes[at++] = pending;
      pending >>>= 8;
    }
  }
  if (pendingBits > 0) bytes[at++] = pending;
  writer.length = at;
}

function readBlock(reader: ByteReader, values: Float64Array, from: number, count: number): void {
  const header = reader.byte();
  const mode = header >> 6;
  const bits = header & 63;
  if (mode > STEADY || bits > 53) throw new FormatError('a block of integers has an unknown encoding');
  const base = reader.signed();
  const end = from + count;
  for (let index = from; index < end; index++) values[index] = base;
  if (mode === STEADY) {
    for (let unusual = reader.varint(); unusual > 0; unusual--) {
      const index = reader.varint();
      if (index >= count) throw new FormatError('an exception lies outside its block');
      values[from + index] = reader.signed();
    }
  }
  for (let done = 0, scale = 1; done < bits; done += PLANE_BITS, scale *= PLANE_SIZE) {
    addPlane(reader, values, from, end, Math.min(PLANE_BITS, bits - done), scale);
  }
  if (mode === VALUES) return;
  let running = values[from - 1];
  for (let index = from; index < end; index++) {
    running += values[index];
    values[index] = running;
  }
}

function addPlane(
  reader: ByteReader,
  values: Float64Array,
  from: number,
  end: number,
  width: number,
  scale: number,
): void {
  const { bytes } = reader;
  const mask = (1 << width) - 1;
  let at = reader.skip(Math.ceil(((end - from) * width) / 8));
  let pending = 0;
  let pendingBits = 0;
  for (let index = from; index < end; index++) {
    for (; pendingBits < width; pendingBits += 8) pending |= bytes[at++] << pendingBits;
    values[index] += (pending & mask) * scale;
    pending >>>= width;
    pendingBits -= width;
  }
}
