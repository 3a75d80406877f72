// Counts times a gain, as a converter gives them. Where the device's own arithmetic cannot be told from its results,
// a line through them comes within a few of their last bits, and a correction for each value makes up the rest.
import { type ByteReader, type ByteWriter, bytesOf } from '../../bytes.js';
import { readIntegers, writeIntegers } from '../integers.js';
import { scratch } from '../scratch.js';
import type { ReadInner, WriteInner } from './shared.js';
import {
  ENCODINGS,
  exponentOf,
  isSame,
  mostExceptions,
  POWERS_OF_TWO,
  readChosen,
  unknownEncoding,
  writeChosen,
} from './shared.js';
import { SINGLE_BITS } from './singles.js';

/** How counts become values. */
export interface Scale {
  readonly gain: number;
  readonly offset: number;
  /** Counts are divided by the gain, which rounds differently from multiplying by its inverse. */
  readonly divides: boolean;
  /** Values are rounded to 32 bits. */
  readonly single: boolean;
  /** The stored exponent of a power of two that all values are multiples of. */
  readonly grain: number;
}

/** A scale, and the values that it is used for: one outlier would widen all the counts of its block. */
export interface Fit {
  readonly scale: Scale;
  readonly low: number;
  readonly high: number;
}

const DIVIDES = 1;
const SINGLE = 2;
const HAS_OFFSET = 4;
const CORRECTED = 8;
const MOST_COUNT = 2 ** 40;
/** A value that is further from the line would widen all the corrections of its block. */
const MOST_CORRECTION = 256;

export function valueOfCount(count: number, { gain, offset, divides, single }: Scale): number {
  const value = (divides ? count / gain : count * gain) + offset;
  return single ? Math.fround(value) : value;
}

export function countOfValue(value: number, { gain, offset, divides }: Scale): number {
  return Math.floor((divides ? (value - offset) * gain : (value - offset) / gain) + 0.5);
}

/** The ulp: the distance between neighbouring values of about this size. */
export function ulpOf(value: number, single: boolean, grain: number): number {
  return POWERS_OF_TWO[Math.max(grain, exponentOf(value) - (single ? SINGLE_BITS - 1 : 52))];
}

export function writeCounts(writer: ByteWriter, values: Float64Array, fit: Fit, writeInner: WriteInner): boolean {
  const { scale, low, high } = fit;
  const { length } = values;
  const counts = scratch(2 * length);
  const corrections = counts.subarray(length, 2 * length);
  const exceptions: number[] = [];
  let isCorrected = false;
  for (let index = 0, previous = 0; index < length; index++) {
    const value = values[index];
    const count = countOfValue(value, scale);
    const near = valueOfCount(count, scale);
    const ulp = ulpOf(near, scale.single, scale.grain);
    const ulps = nearest(near / ulp);
    let correction = Math.floor(value / ulp - ulps);
    const fits =
      value >= low && value <= high && Math.abs(count) < MOST_COUNT && Math.abs(correction) <= MOST_CORRECTION;
    if (fits && isSame((ulps + (correction + 0)) * ulp, value)) {
      previous = count;
      isCorrected ||= !isSame(near, value) || correction !== 0;
    } else if (exceptions.push(index) > mostExceptions(length)) return false;
    else correction = 0;
    counts[index] = previous;
    corrections[index] = correction;
  }
  const { gain, offset, divides, single, grain } = scale;
  writer.byte(ENCODINGS.counts);
  writer.byte(
    (divides ? DIVIDES : 0) | (single ? SINGLE : 0) | (offset === 0 ? 0 : HAS_OFFSET) | (isCorrected ? CORRECTED : 0),
  );
  writeDouble(writer, gain);
  if (offset !== 0) writeDouble(writer, offset);
  writeIntegers(writer, counts, length);
  if (isCorrected) {
    writer.varint(grain);
    writeIntegers(writer, corrections);
  }
  writeChosen(writer, values, exceptions, writeInner);
  return true;
}

export function readCounts(reader: ByteReader, values: Float64Array, readInner: ReadInner): void {
  const { length } = values;
  const flags = reader.byte();
  const gain = readDouble(reader);
  const offset = flags & HAS_OFFSET ? readDouble(reader) : 0;
  readIntegers(reader, values);
  const grain = flags & CORRECTED ? reader.varint() : 1;
  if (flags >= 2 * CORRECTED || grain >= POWERS_OF_TWO.length) throw unknownEncoding();
  const scale = { gain, offset, divides: (flags & DIVIDES) !== 0, single: (flags & SINGLE) !== 0, grain };
  for (let index = 0; index < length; index++) values[index] = valueOfCount(values[index], scale);
  if (flags & CORRECTED) {
    const corrections = scratch(length);
    readIntegers(reader, corrections, length);
    for (let index = 0; index < length; index++) {
      const ulp = ulpOf(values[index], scale.single, grain);
      values[index] = (nearest(values[index] / ulp) + corrections[index]) * ulp;
    }
  }
  readChosen(reader, values, readInner);
}

/** From 2^52 on a double is whole already, and adding a half would round it. */
function nearest(value: number): number {
  return Math.abs(value) < 2 ** 52 ? Math.floor(value + 0.5) : value;
}

const parameter = new Float64Array(1);
const parameterBytes = bytesOf(parameter);

function writeDouble(writer: ByteWriter, value: number): void {
  parameter[0] = value;
  writer.write(parameterBytes);
}

function readDouble(reader: ByteReader): number {
  parameterBytes.set(reader.read(8));
  return parameter[0];
}
