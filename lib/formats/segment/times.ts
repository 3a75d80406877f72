// A time column: the first time, then the steps between times as multiples of their common divisor.

import { FormatError } from '../../model/errors.js';
import { stepBetween, WORD, wordsOf } from '../../model/time/words.js';
import { type ByteReader, type ByteWriter, bytesOf } from '../bytes.js';
import { INTEGER_BOUND, readIntegers, writeIntegers } from './integers.js';
import { scratch } from './scratch.js';

/** In place of a divisor: some step is too long for the integer coding, so the times follow as they are. */
const PLAIN = 0;

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

export function writeTimes(writer: ByteWriter, times: BigInt64Array): void {
  if (times.length === 0) return;
  const words = wordsOf(times);
  const offsets = scratch(times.length);
  let divisor = 0;
  let previousStep = 0;
  for (let row = 1; row < times.length; row++) {
    const step = Math.abs(stepBetween(words, row - 1, row));
    if (step !== previousStep && divisor !== 1) divisor = greatestCommonDivisor(step, divisor);
    previousStep = step;
    offsets[row] = stepBetween(words, row - 1, row);
  }
  divisor ||= 1;
  offsets[0] = 0;
  for (let row = 1; row < times.length; row++) {
    const step = offsets[row];
    offsets[row] = offsets[row - 1] + step / divisor;
    if (Math.abs(step) >= 2 ** 52 || Math.abs(offsets[row]) >= INTEGER_BOUND) {
      writer.varint(PLAIN);
      writer.write(bytesOf(times));
      return;
    }
  }
  writer.varint(divisor);
  writer.int64(times[0]);
  writeIntegers(writer, offsets, times.length);
}

export function readTimes(reader: ByteReader, count: number): BigInt64Array {
  const times = new BigInt64Array(count);
  if (count === 0) return times;
  const divisor = reader.varint();
  if (divisor === PLAIN) {
    bytesOf(times).set(reader.read(count * 8));
    return times;
  }
  const words = wordsOf(times);
  let low = reader.uint32();
  let high = reader.uint32() | 0;
  const offsets = scratch(count);
  readIntegers(reader, offsets, count);
  for (let row = 0; row < count; row++) {
    const step = row === 0 ? 0 : (offsets[row] - offsets[row - 1]) * divisor;
    if (!(Math.abs(step) < 2 ** 52)) throw new FormatError('a step between times is out of range');
    const carry = Math.floor((low + step) / WORD);
    low += step - carry * WORD;
    high += carry;
    words[2 * row] = low;
    words[2 * row + 1] = high;
  }
  return times;
}
