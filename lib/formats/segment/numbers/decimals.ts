// Decimals, as integers over a power of ten.
import { FormatError } from '../../../model/errors.js';
import { type ByteReader, type ByteWriter, bytesOf } from '../../bytes.js';
import { INTEGER_BOUND, readIntegers, writeIntegers } from '../integers.js';
import { unknownEncoding } from './shared.js';

/** The powers of ten that a double holds exactly, so that dividing by one rounds as parsing the decimal would. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

const EXPONENT_MASK = 0x1f;
const HAS_EXCEPTIONS = 0x20;
const PROBES = 16;

export function writeDecimals(
  writer: ByteWriter,
  values: Float64Array,
  exponent: number,
  scaled: Float64Array,
  exceptions: readonly number[],
): void {
  writer.byte(exponent | (exceptions.length > 0 ? HAS_EXCEPTIONS : 0));
  writeIntegers(writer, scaled, values.length);
  if (exceptions.length === 0) return;
  writer.varint(exceptions.length);
  for (const index of exceptions) {
    writer.varint(index);
    writer.write(bytesOf(values.subarray(index, index + 1)));
  }
}

export function readDecimals(reader: ByteReader, values: Float64Array, header: number): void {
  readIntegers(reader, values, values.length, powerOfTen(header & EXPONENT_MASK));
  for (let left = header & HAS_EXCEPTIONS ? reader.varint() : 0; left > 0; left--) {
    const index = reader.varint();
    if (index >= values.length) throw new FormatError('an exception lies outside its column');
    bytesOf(values).set(reader.read(8), index * 8);
  }
}

export function powerOfTen(exponent: number): number {
  if (exponent >= POWERS_OF_TEN.length) throw unknownEncoding();
  return POWERS_OF_TEN[exponent];
}

/** The most decimals among a few evenly spread values. */
export function likelyExponent(values: Float64Array): number {
  const stride = Math.ceil(values.length / PROBES);
  let exponent = 0;
  for (let index = 0; index < values.length; index += stride) {
    const value = values[index];
    for (let tried = exponent; Math.abs(value * POWERS_OF_TEN[tried]) < INTEGER_BOUND; tried++) {
      if (Math.round(value * POWERS_OF_TEN[tried]) / POWERS_OF_TEN[tried] !== value) continue;
      exponent = tried;
      break;
    }
  }
  return exponent;
}

/** Returns the indexes of the values that do not survive scaling, or nothing if there are too many for it to pay. */
export function scaleToIntegers(values: Float64Array, scale: number, scaled: Float64Array): number[] | undefined {
  const exceptions: number[] = [];
  let previous = 0;
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    const whole = Math.floor(value * scale + 0.5);
    const survives = whole / scale === value && Math.abs(whole) < INTEGER_BOUND && (value !== 0 || 1 / value > 0);
    if (survives) previous = whole;
    else if (exceptions.push(index) > values.length / 4) return undefined;
    scaled[index] = previous;
  }
  return exceptions;
}
