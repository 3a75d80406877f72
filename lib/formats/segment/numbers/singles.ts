// Doubles that are 32-bit floats. A float's bits make a poor integer: they leap at zero, and their step changes at each
// power of two. So a block is cut at the last bit of its largest floats. What lies above is an integer that follows
// the signal, and the further bits of smaller floats, which are noise, are kept as they are.
import { FormatError } from '../../../model/errors.js';
import type { ByteReader, ByteWriter } from '../../bytes.js';
import { readIntegers, writeIntegers } from '../integers.js';
import { scratch } from '../scratch.js';
import type { ReadInner, WriteInner } from './shared.js';
import {
  ENCODINGS,
  EXPONENT_BIAS,
  exponentOf,
  isSame,
  mostExceptions,
  POWERS_OF_TWO,
  readChosen,
  writeChosen,
} from './shared.js';

export const SINGLE_BITS = 24;
const BLOCK = 256;
/** A block's byte is the exponent of its largest floats as a float stores it, which is this much less than a double's. */
const REBIAS = EXPONENT_BIAS - 127;
const MOST_EXPONENT = 254;
const BITS_PER_EXCEPTION = 48;

const coarse = new Float64Array(BLOCK);
const fine = new Uint8Array(BLOCK * 3 + 4);
const fineWords = new DataView(fine.buffer);
const exponentCounts = new Int32Array(MOST_EXPONENT + 1);

export function writeSingles(writer: ByteWriter, values: Float64Array, writeInner: WriteInner): boolean {
  writer.byte(ENCODINGS.singles);
  const exceptions: number[] = [];
  for (let from = 0; from < values.length; from += BLOCK) {
    writeBlock(writer, values, from, Math.min(BLOCK, values.length - from), exceptions);
    if (exceptions.length > mostExceptions(values.length)) return false;
  }
  writeChosen(writer, values, exceptions, writeInner);
  return true;
}

export function readSingles(reader: ByteReader, values: Float64Array, readInner: ReadInner): void {
  for (let from = 0; from < values.length; from += BLOCK)
    readBlock(reader, values, from, Math.min(BLOCK, values.length - from));
  readChosen(reader, values, readInner);
}

/** The exponent at which a block is cut. Each step up costs every value a bit, so a few outliers are left above it. */
function topExponent(values: Float64Array, from: number, count: number): number {
  let [least, most] = [MOST_EXPONENT, 1];
  for (let index = from; index < from + count; index++) {
    const exponent = exponentOf(values[index]) - REBIAS;
    if (exponent < 1 || exponent > MOST_EXPONENT) continue;
    exponentCounts[exponent]++;
    if (exponent < least) least = exponent;
    if (exponent > most) most = exponent;
  }
  let top = most;
  for (let exponent = most, above = 0, lowest = Number.POSITIVE_INFINITY; exponent >= least; exponent--) {
    const bits = exponent * count + above * BITS_PER_EXCEPTION;
    if (bits < lowest && above * 8 <= count) {
      lowest = bits;
      top = exponent;
    }
    above += exponentCounts[exponent];
    exponentCounts[exponent] = 0;
  }
  return top;
}

function ulpAt(top: number): number {
  return POWERS_OF_TWO[top + REBIAS - (SINGLE_BITS - 1)];
}

/** How many of a float's bits lie below the cut, given those above it. */
function fineBitsOf(whole: number): number {
  return whole === 0 ? 0 : Math.clz32(whole) - (32 - SINGLE_BITS);
}

function writeBlock(writer: ByteWriter, values: Float64Array, from: number, count: number, exceptions: number[]): void {
  const top = topExponent(values, from, count);
  const perUlp = 1 / ulpAt(top);
  let [previous, at, pending, pendingBits] = [0, 0, 0, 0];
  for (let index = 0; index < count; index++) {
    const value = values[from + index];
    const size = Math.abs(value) * perUlp;
    let rest = 0;
    if (Math.fround(value) === value && ((size >= 1 && size < 1 << SINGLE_BITS) || isSame(value, 0))) {
      previous = (value * perUlp) | 0;
      rest = size - (size | 0);
    } else exceptions.push(from + index);
    coarse[index] = previous;
    const width = fineBitsOf(Math.abs(previous));
    pending |= (rest * (1 << width)) << pendingBits;
    fineWords.setInt32(at, pending, true);
    pendingBits += width;
    at += pendingBits >> 3;
    pending >>= pendingBits & ~7;
    pendingBits &= 7;
  }
  writer.byte(top);
  writeIntegers(writer, coarse, count);
  writer.write(fine.subarray(0, pendingBits > 0 ? at + 1 : at));
}

function readBlock(reader: ByteReader, values: Float64Array, from: number, count: number): void {
  const ulp = ulpAt(reader.byte());
  readIntegers(reader, coarse, count);
  fine.set(reader.bytes.subarray(reader.at, Math.min(reader.end, reader.at + count * 3)));
  let bit = 0;
  for (let index = 0; index < count; index++) {
    const whole = Math.abs(coarse[index]);
    if (!(whole < 1 << SINGLE_BITS)) throw new FormatError('a 32-bit float has too many bits');
    const width = fineBitsOf(whole);
    const rest = (fineWords.getInt32(bit >> 3, true) >> (bit & 7)) & ((1 << width) - 1);
    const size = (whole + rest * POWERS_OF_TWO[EXPONENT_BIAS - width]) * ulp;
    values[from + index] = coarse[index] < 0 ? -size : size;
    bit += width;
  }
  reader.skip((bit + 7) >> 3);
}

const single = new Float32Array(1);
const singleWord = new Int32Array(single.buffer);

/** For floats that leap over many powers of two, the bits themselves are the better integer. */
export function writeSingleBits(writer: ByteWriter, values: Float64Array, writeInner: WriteInner): boolean {
  const words = scratch(values.length);
  const exceptions: number[] = [];
  for (let index = 0, previous = 0; index < values.length; index++) {
    single[0] = values[index];
    if (single[0] === values[index]) previous = singleWord[0];
    else if (exceptions.push(index) > mostExceptions(values.length)) return false;
    words[index] = previous;
  }
  writer.byte(ENCODINGS.singleBits);
  writeIntegers(writer, words, values.length);
  writeChosen(writer, values, exceptions, writeInner);
  return true;
}

export function readSingleBits(reader: ByteReader, values: Float64Array, readInner: ReadInner): void {
  readIntegers(reader, values);
  for (let index = 0; index < values.length; index++) {
    singleWord[0] = values[index];
    values[index] = single[0];
  }
  readChosen(reader, values, readInner);
}
