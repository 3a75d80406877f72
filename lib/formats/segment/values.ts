// Columns of doubles and of text. Every value comes back bit for bit.
import { Numbering } from '../../model/collections.js';
import { FormatError } from '../../model/errors.js';
import { type ByteReader, type ByteWriter, bytesOf, fromUtf8, toUtf8 } from '../bytes.js';
import { compressBlock } from '../lz4.js';
import { INTEGER_BOUND, readIntegers, writeIntegers } from './integers.js';
import { scratch } from './scratch.js';
import type { Trust } from './trust.js';

/** The powers of ten that a double holds exactly, so that dividing by one rounds as parsing the decimal would. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

const EXPONENT_MASK = 0x1f;
const HAS_EXCEPTIONS = 0x20;
const BINARY = 0x40;
const PROBES = 16;

export function writeDoubles(writer: ByteWriter, values: Float64Array): void {
  const count = values.length;
  const exponent = likelyExponent(values);
  const scaled = scratch(count);
  const exceptions = scaleToIntegers(values, POWERS_OF_TEN[exponent], scaled);
  if (!exceptions) {
    writer.byte(BINARY);
    writeCompressed(writer, bytesOf(values));
    return;
  }
  writer.byte(exponent | (exceptions.length > 0 ? HAS_EXCEPTIONS : 0));
  writeIntegers(writer, scaled, count);
  if (exceptions.length === 0) return;
  writer.varint(exceptions.length);
  for (const index of exceptions) {
    writer.varint(index);
    writer.write(bytesOf(values.subarray(index, index + 1)));
  }
}

export function readDoubles(reader: ByteReader, values: Float64Array, trust: Trust): void {
  const header = reader.byte();
  if (header === BINARY) {
    bytesOf(values).set(trust.decompress(reader.read(reader.varint()), values.byteLength));
    return;
  }
  const scale = POWERS_OF_TEN[header & EXPONENT_MASK];
  if (header > BINARY || scale === undefined) throw new FormatError('a column of numbers has an unknown encoding');
  readIntegers(reader, values, values.length, scale);
  for (let left = header & HAS_EXCEPTIONS ? reader.varint() : 0; left > 0; left--) {
    const index = reader.varint();
    if (index >= values.length) throw new FormatError('an exception lies outside its column');
    bytesOf(values).set(reader.read(8), index * 8);
  }
}

export function writeTexts(writer: ByteWriter, values: readonly string[]): void {
  const dictionary = new Numbering<string>((text) => text);
  const numbers = Float64Array.from(values, (text) => dictionary.numberOf(text));
  const json = toUtf8(JSON.stringify(dictionary.values));
  writer.varint(json.length);
  writeCompressed(writer, json);
  writeIntegers(writer, numbers);
}

export function readTexts(reader: ByteReader, count: number, trust: Trust): string[] {
  const length = reader.varint();
  trust.spend(length);
  const dictionary = parseJson(trust.decompress(reader.read(reader.varint()), length));
  const numbers = scratch(count);
  readIntegers(reader, numbers, count);
  return Array.from(numbers.subarray(0, count), (number) => textAt(dictionary, number));
}

export function parseJson(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(fromUtf8(bytes));
  } catch {
    throw new FormatError('its names or notes are not JSON');
  }
}

export function textAt(texts: unknown, index: number): string {
  const text: unknown = Array.isArray(texts) ? texts[index] : undefined;
  if (typeof text !== 'string') throw new FormatError('a reference to a text points at none');
  return text;
}

function writeCompressed(writer: ByteWriter, bytes: Uint8Array): void {
  const block = compressBlock(bytes);
  writer.varint(block.length);
  writer.write(block);
}

/** The most decimals among a few evenly spread values. */
function likelyExponent(values: Float64Array): number {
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
function scaleToIntegers(values: Float64Array, scale: number, scaled: Float64Array): number[] | undefined {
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
