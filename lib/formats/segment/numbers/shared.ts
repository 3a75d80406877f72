// What the encodings of numbers have in common. docs/formats.md gives the layout of each.
import { FormatError } from '../../../model/errors.js';
import type { ByteReader, ByteWriter } from '../../bytes.js';
import { compressBlock } from '../../lz4.js';
import { readIntegers, writeIntegers } from '../integers.js';

/** A column's first byte. Those below `binary` are decimals. */
export const ENCODINGS = {
  binary: 0x40,
  singles: 0x41,
  singleBits: 0x42,
  printed: 0x43,
  counts: 0x44,
  decimalCounts: 0x45,
  repeats: 0x46,
  dictionary: 0x47,
} as const;

/** How many columns may lie around another. */
export const MOST_DEPTH = 4;

/** Write and read a column that lies within another. */
export type WriteInner = (writer: ByteWriter, values: Float64Array) => void;
export type ReadInner = (reader: ByteReader, values: Float64Array) => void;

/** Values that may be NaN are moved as words: a NaN that passes through a variable may change its bits. */
export function wordsOfDoubles(values: Float64Array): Int32Array {
  return new Int32Array(values.buffer, values.byteOffset, values.length * 2);
}

export function copyDouble(source: Int32Array, from: number, target: Int32Array, to: number): void {
  target[2 * to] = source[2 * from];
  target[2 * to + 1] = source[2 * from + 1];
}

/** Tells 0 from -0, and takes no NaN for another. */
export function isSame(a: number, b: number): boolean {
  return a === b && (a !== 0 || 1 / a === 1 / b);
}

export function writeCompressed(writer: ByteWriter, bytes: Uint8Array): void {
  const block = compressBlock(bytes);
  writer.varint(block.length);
  writer.write(block);
}

/** Past this many, an encoding is given up. */
export function mostExceptions(count: number): number {
  return count / 2;
}

/** The values at some ascending positions. */
export function writeChosen(
  writer: ByteWriter,
  values: Float64Array,
  positions: readonly number[],
  writeInner: WriteInner,
): void {
  writer.varint(positions.length);
  if (positions.length === 0) return;
  const chosen = new Float64Array(positions);
  writeIntegers(writer, chosen);
  const [source, target] = [wordsOfDoubles(values), wordsOfDoubles(chosen)];
  for (let index = 0; index < positions.length; index++) copyDouble(source, positions[index], target, index);
  writeInner(writer, chosen);
}

/** Puts what `writeChosen` wrote in its places, and returns those. */
export function readChosen(reader: ByteReader, values: Float64Array, readInner: ReadInner): ArrayLike<number> {
  const count = reader.varint();
  if (count === 0) return [];
  if (count > values.length) throw new FormatError('a column has more exceptions than values');
  const [positions, chosen] = [new Float64Array(count), new Float64Array(count)];
  readIntegers(reader, positions);
  readInner(reader, chosen);
  const [source, target] = [wordsOfDoubles(chosen), wordsOfDoubles(values)];
  for (let index = 0; index < count; index++) {
    const ascends = positions[index] > (index === 0 ? -1 : positions[index - 1]);
    if (!ascends || positions[index] >= values.length) throw new FormatError('an exception lies outside its column');
    copyDouble(source, index, target, positions[index]);
  }
  return positions;
}

/** 2^(index - 1023), by a double's stored exponent. Built by doubling, since `**` need not be exact. */
export const POWERS_OF_TWO = new Float64Array(2048);
POWERS_OF_TWO[1] = Number.MIN_VALUE * 0x10000000000000;
for (let index = 2; index < 2048; index++) POWERS_OF_TWO[index] = POWERS_OF_TWO[index - 1] * 2;
export const EXPONENT_BIAS = 1023;

const double = new Float64Array(1);
const doubleWords = wordsOfDoubles(double);

/** The exponent as a double stores it: 0 for zero, and 2047 for NaN and the infinities. */
export function exponentOf(value: number): number {
  double[0] = value;
  return (doubleWords[1] >>> 20) & 0x7ff;
}

export function unknownEncoding(): FormatError {
  return new FormatError('a column of numbers has an unknown encoding');
}

export const MOST_PROBES = 48;
const probes = new Float64Array(MOST_PROBES);

/**
 * Some finite values from all over a column, and others for another `phase`. Valid until the next call.
 * Zero is left out: it tells nothing, and often stands for a missing reading.
 */
export function probesOf(values: Float64Array, phase = 0): Float64Array {
  const wanted = Math.min(values.length, values.length < 512 ? MOST_PROBES / 2 : MOST_PROBES);
  const stride = values.length / wanted;
  let count = 0;
  for (let index = 0; index < wanted; index++) {
    // Uneven, so as not to fall in step with the signal.
    const within = (Math.imul(index + phase * MOST_PROBES, 0x9e3779b1) >>> 16) / 0x10000;
    const value = values[Math.floor(index * stride) + Math.floor(within * Math.floor(stride))];
    if (Number.isFinite(value) && value !== 0) probes[count++] = value;
  }
  return probes.subarray(0, count);
}
