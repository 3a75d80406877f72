// The values of one Parquet column, encoded from typed arrays. General writers visit each value as an object.
import { Numbering } from '../../model/collections.js';
import { ByteWriter, bytesOf, toUtf8 } from '../bytes.js';
import { packBits } from '../segment/integers.js';

/** Text as numbers into a dictionary, as Parquet itself stores it. */
export interface CodedTexts {
  readonly dictionary: readonly string[];
  readonly codes: Int32Array;
}

export function codeStrings({ dictionary, codes }: CodedTexts): Coded | undefined {
  if (codes.length === 0) return undefined;
  const writer = new ByteWriter();
  for (const text of dictionary) {
    const bytes = toUtf8(text);
    writer.uint32(bytes.length);
    writer.write(bytes);
  }
  return { entries: writer.finish(), entryCount: dictionary.length, codes };
}

/** A column as its distinct values, already encoded, and each value's number among them. */
export interface Coded {
  readonly entries: Uint8Array;
  readonly entryCount: number;
  readonly codes: Int32Array;
}

const MOST_WORDS = 1 << 15;
/** Doubles that hardly repeat among their first so many are not likely to later. */
const FIRST_LOOK = 400;
const slots = new Int32Array(MOST_WORDS * 2);

/** Codes 8-byte values by their bits, or gives up if too few repeat for that to pay. */
export function codeWords(values: Float64Array | BigInt64Array): Coded | undefined {
  const words = new Int32Array(values.buffer, values.byteOffset, values.length * 2);
  const most = Math.min(MOST_WORDS, values.length >> 2);
  if (most === 0) return undefined;
  const shift = Math.clz32(most * 2 - 1);
  const mask = -1 >>> shift;
  slots.fill(0, 0, mask + 1);
  const entries = new Int32Array(most * 2);
  const codes = new Int32Array(values.length);
  let entryCount = 0;
  for (let index = 0; index < codes.length; index++) {
    const low = words[2 * index];
    const high = words[2 * index + 1];
    let slot = Math.imul(low ^ Math.imul(high, 0x85ebca6b), 0x9e3779b1) >>> shift;
    let code = slots[slot] - 1;
    while (code >= 0 && (entries[2 * code] !== low || entries[2 * code + 1] !== high)) {
      slot = (slot + 1) & mask;
      code = slots[slot] - 1;
    }
    if (code < 0) {
      if (
        entryCount === most ||
        (entryCount === FIRST_LOOK && index < FIRST_LOOK * 1.1 && values instanceof Float64Array)
      )
        return undefined;
      code = entryCount++;
      entries[2 * code] = low;
      entries[2 * code + 1] = high;
      slots[slot] = entryCount;
    }
    codes[index] = code;
  }
  return { entries: bytesOf(entries.subarray(0, entryCount * 2)), entryCount, codes };
}

export function writeCodes(writer: ByteWriter, { entryCount, codes }: Coded): void {
  const width = Math.max(1, 32 - Math.clz32(entryCount - 1));
  writer.byte(width);
  writeHybrid(writer, codes, width);
}

export function writeBooleans(writer: ByteWriter, values: Float64Array): void {
  packBits(writer, new Int32Array(values), values.length, 1);
}

/** Which rows have a value, with its length in front. */
export function writeDefinitionLevels(writer: ByteWriter, rows: Uint32Array | null, rowCount: number): void {
  const levels = new ByteWriter(16);
  if (rows) {
    const defined = new Int32Array(rowCount);
    for (let index = 0; index < rows.length; index++) defined[rows[index]] = 1;
    writeHybrid(levels, defined, 1);
  } else {
    writeRepeat(levels, rowCount, 1, 1);
  }
  writer.uint32(levels.length);
  writer.write(levels.finish());
}

/** Parquet's mix of runs and bit-packing: here all runs, or else all packed, whichever is shorter. */
function writeHybrid(writer: ByteWriter, numbers: Int32Array, width: number): void {
  let repeats = 1;
  for (let index = 1; index < numbers.length; index++) if (numbers[index] !== numbers[index - 1]) repeats++;
  if (repeats * (width + 16) < numbers.length * width) {
    for (let start = 0, end = 1; end <= numbers.length; end++) {
      if (end < numbers.length && numbers[end] === numbers[start]) continue;
      writeRepeat(writer, end - start, numbers[start], width);
      start = end;
    }
    return;
  }
  const groups = Math.ceil(numbers.length / 8);
  writer.varint(groups * 2 + 1);
  const end = writer.length + groups * width;
  packBits(writer, numbers, numbers.length, width);
  while (writer.length < end) writer.byte(0);
}

function writeRepeat(writer: ByteWriter, count: number, value: number, width: number): void {
  writer.varint(count * 2);
  for (let shift = 0; shift < width; shift += 8) writer.byte(value >>> shift);
}

/** The text of each row, where rows point into a short list of texts. */
export function gatherTexts(texts: readonly string[], indexes: Int32Array | Float64Array): CodedTexts {
  const { dictionary, codes: codeOfText } = codeTexts(texts);
  const codes = new Int32Array(indexes.length);
  for (let row = 0; row < codes.length; row++) codes[row] = codeOfText[indexes[row]];
  return { dictionary, codes };
}

export function codeTexts(texts: readonly string[]): CodedTexts {
  const dictionary = new Numbering<string>((text) => text);
  const codes = Int32Array.from(texts, (text) => dictionary.numberOf(text));
  return { dictionary: dictionary.values, codes };
}
