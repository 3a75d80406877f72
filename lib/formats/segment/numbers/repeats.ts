// Columns whose values come again: straight away, or as one of a few.
import { FormatError } from '../../../model/errors.js';
import type { ByteReader, ByteWriter } from '../../bytes.js';
import { readIntegers, writeIntegers } from '../integers.js';
import { scratch } from '../scratch.js';
import type { ReadInner, WriteInner } from './shared.js';
import { copyDouble, ENCODINGS, readChosen, wordsOfDoubles, writeChosen } from './shared.js';

const MOST_ENTRIES = 1 << 16;

/** A sensor that is read faster than it measures. Only the changes are kept. */
export function writeRepeats(writer: ByteWriter, values: Float64Array, writeInner: WriteInner): boolean {
  const words = wordsOfDoubles(values);
  const isChange = (index: number): boolean =>
    words[2 * index] !== words[2 * index - 2] || words[2 * index + 1] !== words[2 * index - 1];
  let changeCount = 1;
  for (let index = 1; index < values.length; index++)
    if (isChange(index) && ++changeCount > values.length * 0.6) return false;
  const changes = [0];
  for (let index = 1; index < values.length; index++) if (isChange(index)) changes.push(index);
  writer.byte(ENCODINGS.repeats);
  writeChosen(writer, values, changes, writeInner);
  return true;
}

export function readRepeats(reader: ByteReader, values: Float64Array, readInner: ReadInner): void {
  const changes = readChosen(reader, values, readInner);
  if (changes[0] !== 0) throw new FormatError('a column of repeats has no first value');
  const words = wordsOfDoubles(values);
  for (let index = 1, next = 1; index < values.length; index++) {
    if (next < changes.length && changes[next] === index) next++;
    else copyDouble(words, index - 1, words, index);
  }
}

/** An open hash table. A slot holds an entry's number plus one. */
const slots = new Int32Array(2 * MOST_ENTRIES);
const entries = new Float64Array(MOST_ENTRIES);
const entryWords = wordsOfDoubles(entries);

/** The slot that has a value, or else the empty one where it belongs. */
function slotOf(words: Int32Array, index: number, shift: number): number {
  const low = words[2 * index];
  const high = words[2 * index + 1];
  const mixed = low ^ Math.imul(high, 0x85ebca6b);
  for (let slot = Math.imul(mixed ^ (mixed >>> 15), 0x9e3779b1) >>> shift; ; slot = (slot + 1) & (-1 >>> shift)) {
    const entry = slots[slot] - 1;
    if (entry < 0 || (entryWords[2 * entry] === low && entryWords[2 * entry + 1] === high)) return slot;
  }
}

/** The distinct values are sorted, so that their positions follow the signal as counts would. */
export function writeDictionary(
  writer: ByteWriter,
  values: Float64Array,
  wantedEntries: number,
  writeInner: WriteInner,
): boolean {
  const most = Math.floor(Math.min(wantedEntries, MOST_ENTRIES, values.length * 0.6));
  if (most < 2) return false;
  const shift = Math.clz32(2 * most - 1);
  slots.fill(0, 0, 1 << (32 - shift));
  const words = wordsOfDoubles(values);
  const numbers = scratch(values.length);
  // Were there few enough distinct values, some would very likely come twice among this many.
  const trial = Math.ceil(3 * Math.sqrt(most)) + 4;
  let size = 0;
  for (let index = 0; index < values.length; index++) {
    const slot = slotOf(words, index, shift);
    if (slots[slot] === 0) {
      if (size === most || (index === trial && size === trial)) return false;
      copyDouble(words, index, entryWords, size);
      slots[slot] = ++size;
    }
    numbers[index] = slots[slot] - 1;
  }

  const sorted = entries.slice(0, size).sort();
  const sortedWords = wordsOfDoubles(sorted);
  // Sorting puts NaNs last, but need not keep their bits.
  for (let entry = 0, last = size; entry < size; entry++)
    if (Number.isNaN(entries[entry])) copyDouble(entryWords, entry, sortedWords, --last);
  const positions = new Int32Array(size);
  for (let position = 0; position < size; position++)
    positions[slots[slotOf(sortedWords, position, shift)] - 1] = position;
  for (let index = 0; index < values.length; index++) numbers[index] = positions[numbers[index]];
  writer.byte(ENCODINGS.dictionary);
  writer.varint(size);
  writeIntegers(writer, numbers, values.length);
  writeInner(writer, sorted);
  return true;
}

export function readDictionary(reader: ByteReader, values: Float64Array, readInner: ReadInner): void {
  const size = reader.varint();
  if (size > values.length) throw new FormatError('a dictionary is longer than its column');
  readIntegers(reader, values);
  const sorted = new Float64Array(size);
  readInner(reader, sorted);
  const [source, target] = [wordsOfDoubles(sorted), wordsOfDoubles(values)];
  for (let index = 0; index < values.length; index++) {
    const position = values[index];
    if (!(position >= 0 && position < size)) throw new FormatError('a value lies outside its dictionary');
    copyDouble(source, position, target, index);
  }
}

/** Whether a stretch from late in the column came before, within the reach of LZ4, which does best on such patterns. */
export function hasPattern(values: Float64Array): boolean {
  const length = Math.min(8, values.length >> 2);
  const late = values.length - (values.length >> 2);
  for (let early = late - 1; early >= Math.max(0, late - 8192); early--) {
    let matched = 0;
    while (matched < length && values[early + matched] === values[late + matched]) matched++;
    if (matched === length) return true;
  }
  return false;
}
