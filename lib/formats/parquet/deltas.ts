// Parquet's DELTA_BINARY_PACKED for 64-bit integers, by words. Times at a steady rate take no bits at all in it.

import { FormatError } from '../../model/errors.js';
import { stepBetween, WORD, wordsOf } from '../../model/time/words.js';
import type { ByteReader, ByteWriter } from '../bytes.js';

const BLOCK = 128;
const MINIBLOCKS = 4;
const MINIBLOCK = BLOCK / MINIBLOCKS;
/** Keeps a step, less the least of its block, within 48 bits. It is 39 hours of nanoseconds. */
const STEP_BOUND = 2 ** 47;

const steps = new Float64Array(BLOCK);

export function fitsDeltas(values: BigInt64Array): boolean {
  const words = wordsOf(values);
  for (let index = 1; index < values.length; index++)
    if (Math.abs(stepBetween(words, index - 1, index)) >= STEP_BOUND) return false;
  return values.length > 2;
}

export function writeDeltaPacked(writer: ByteWriter, values: BigInt64Array): void {
  const words = wordsOf(values);
  for (const number of [BLOCK, MINIBLOCKS, values.length]) writer.varint(number);
  writer.signed64(values[0]);
  for (let from = 1; from < values.length; from += BLOCK) {
    const count = Math.min(BLOCK, values.length - from);
    let least = STEP_BOUND;
    for (let index = 0; index < count; index++) {
      steps[index] = stepBetween(words, from + index - 1, from + index);
      if (steps[index] < least) least = steps[index];
    }
    steps.fill(least, count);
    writer.signed(least);
    const widthsAt = writer.length;
    writer.uint32(0);
    for (let start = 0; start < count; start += MINIBLOCK) {
      const width = packMiniblock(writer, start, least);
      writer.bytes[widthsAt + start / MINIBLOCK] = width;
    }
  }
}

/** Reads only what `writeDeltaPacked` writes. */
export function readDeltaPacked(reader: ByteReader, count: number): BigInt64Array {
  if (reader.varint() !== BLOCK || reader.varint() !== MINIBLOCKS || reader.varint() !== count)
    throw new FormatError('a page of deltas has another layout than Millrace writes');
  const values = new BigInt64Array(count);
  const words = wordsOf(values);
  values[0] = reader.signed64();
  let [low, high] = [words[0] >>> 0, words[1]];
  for (let from = 1; from < count; from += BLOCK) {
    const least = reader.signed();
    const widths = reader.read(MINIBLOCKS);
    const length = Math.min(BLOCK, count - from);
    for (let start = 0; start < length; start += MINIBLOCK) unpackMiniblock(reader, start, widths[start / MINIBLOCK]);
    for (let index = 0; index < length; index++) {
      low += least + steps[index];
      const carry = Math.floor(low / WORD);
      low -= carry * WORD;
      high += carry;
      words[2 * (from + index)] = low;
      words[2 * (from + index) + 1] = high;
    }
  }
  return values;
}

/** Returns the width in bits. It is whole bytes, which costs little, and leaves repeats for gzip to find. */
function packMiniblock(writer: ByteWriter, start: number, least: number): number {
  let most = 0;
  for (let index = start; index < start + MINIBLOCK; index++) most = Math.max(most, steps[index] - least);
  let bytes = 0;
  for (; most >= 1; most /= 256) bytes++;
  for (let index = start; bytes > 0 && index < start + MINIBLOCK; index++)
    for (let byte = 0, rest = steps[index] - least; byte < bytes; byte++, rest = Math.floor(rest / 256))
      writer.byte(rest % 256);
  return 8 * bytes;
}

function unpackMiniblock(reader: ByteReader, start: number, width: number): void {
  const { bytes } = reader;
  let at = reader.skip((MINIBLOCK * width) / 8);
  for (let index = start; index < start + MINIBLOCK; index++) {
    let step = 0;
    for (let bits = 0, scale = 1; bits < width; bits += 8, scale *= 256) step += bytes[at++] * scale;
    steps[index] = step;
  }
}
