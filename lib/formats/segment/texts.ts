// Columns of text, as positions in a list of their distinct values.
import { Numbering } from '../../model/collections.js';
import { FormatError } from '../../model/errors.js';
import { type ByteReader, type ByteWriter, fromUtf8, toUtf8 } from '../bytes.js';
import { readIntegers, writeIntegers } from './integers.js';
import { writeCompressed } from './numbers/shared.js';
import { scratch } from './scratch.js';
import type { Trust } from './trust.js';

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
