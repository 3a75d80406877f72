// The four kinds of list that a chunk can hold, one result at a time.
import type { Rows } from '../../model/columns/rows.js';
import { stepBetween, WORD, wordsOf } from '../../model/time/words.js';
import { type ByteWriter, bytesOf, toUtf8 } from '../bytes.js';
import { greatestCommonDivisor } from '../segment/times.js';
import { writeBytes, writeDelimited, writeFixed64, writeUnsigned } from './protobuf.js';

export type ChunkKind = 'timestamped' | 'periodic' | 'row' | 'events';

/** The channels that a series of chunks is for. Only row data has several. */
export interface ChunkTrack {
  readonly kind: ChunkKind;
  readonly channelIds: readonly number[];
  readonly application: string;
}

/** Writes the result that starts at row `from`, ending it by `limit`, and returns where it ended. */
export type ResultWriter = (writer: ByteWriter, from: number, limit: number) => number;

const USUAL_SAMPLES = 128;
const MOST_SAMPLES = 10_000;
const REGULAR_DELTAS = new Uint8Array(USUAL_SAMPLES).fill(1, 1);

/** `rows` has one full column for each of the track's channels. */
export function resultWriterOf({ kind, channelIds, application }: ChunkTrack, rows: Rows): ResultWriter {
  const { times, columns } = rows;
  const words = wordsOf(times);
  const [id] = channelIds;
  const values = (from: number, to: number): Uint8Array =>
    bytesOf((columns[0].values as Float64Array).subarray(from, to));

  if (kind === 'timestamped') {
    return (writer, from, limit) => {
      const to = endBetweenTimes(words, from, limit);
      writeUnsigned(writer, 1, id);
      writeFixed64(writer, 2, times[from]);
      writeDeltas(writer, words, from, to);
      writeBytes(writer, 5, values(from, to));
      return to;
    };
  }
  if (kind === 'periodic') {
    return (writer, from, limit) => {
      const to = endOfSpacing(words, from, limit);
      writeUnsigned(writer, 1, id);
      writeFixed64(writer, 2, times[from]);
      writeUnsigned(writer, 3, to - from > 1 ? stepBetween(words, from, from + 1) : 0);
      writeUnsigned(writer, 4, to - from);
      writeBytes(writer, 5, values(from, to));
      return to;
    };
  }
  if (kind === 'row') {
    const row = new Float64Array(columns.length);
    return (writer, from) => {
      for (let index = 0; index < row.length; index++) row[index] = columns[index].values[from] as number;
      writeIds(writer, 1, channelIds);
      writeFixed64(writer, 2, times[from]);
      writeBytes(writer, 3, bytesOf(row));
      return from + 1;
    };
  }
  return (writer, from) => {
    writeUnsigned(writer, 1, id);
    writeBytes(writer, 2, toUtf8(application));
    writeFixed64(writer, 3, times[from]);
    writeBytes(writer, 4, toUtf8(columns[0].values[from] as string));
    return from + 1;
  };
}

export function writeIds(writer: ByteWriter, field: number, ids: readonly number[]): void {
  writeDelimited(writer, field, () => {
    for (const id of ids) writer.varint(id);
  });
}

function writeDeltas(writer: ByteWriter, words: Int32Array, from: number, to: number): void {
  const first = to - from > 1 ? stepBetween(words, from, from + 1) : 0;
  if (first > 0 && isEvenlySpaced(words, from, to, first)) {
    writeUnsigned(writer, 3, first);
    writeBytes(writer, 4, REGULAR_DELTAS.subarray(0, to - from));
    return;
  }
  let scale = first;
  for (let row = from + 2; row < to && scale !== 1; row++)
    scale = greatestCommonDivisor(stepBetween(words, row - 1, row), scale);
  scale ||= 1;
  writeUnsigned(writer, 3, scale);
  writeDelimited(writer, 4, () => writeSteps(writer, words, from, to, scale));
}

function isEvenlySpaced(words: Int32Array, from: number, to: number, step: number): boolean {
  if (step >= WORD) {
    for (let row = from + 2; row < to; row++) if (stepBetween(words, row - 1, row) !== step) return false;
    return true;
  }
  // Times ascend, so steps with the same low word are at least as long, and the total tells if any is longer.
  const low = step | 0;
  for (let row = from + 2; row < to; row++) if (((words[2 * row] - words[2 * row - 2]) | 0) !== low) return false;
  return stepBetween(words, from, to - 1) === step * (to - 1 - from);
}

function writeSteps(writer: ByteWriter, words: Int32Array, from: number, to: number, scale: number): void {
  writer.byte(0);
  for (let row = from + 1; row < to; row++) writer.varint(stepBetween(words, row - 1, row) / scale);
}

/** Samples with one time stay in one result, since results must not overlap. */
function endBetweenTimes(words: Int32Array, from: number, limit: number): number {
  const isBetweenTimes = (row: number): boolean => row === limit || stepBetween(words, row - 1, row) !== 0;
  let to = Math.min(limit, from + USUAL_SAMPLES);
  while (to > from && !isBetweenTimes(to)) to--;
  if (to > from) return to;
  do to++;
  while (to < from + MOST_SAMPLES && !isBetweenTimes(to));
  return to;
}

/** Samples with one time make a result of their own, with an interval of 0. */
function endOfSpacing(words: Int32Array, from: number, limit: number): number {
  if (from + 1 === limit) return limit;
  const interval = stepBetween(words, from, from + 1);
  const most = Math.min(limit, from + (interval === 0 ? MOST_SAMPLES : USUAL_SAMPLES));
  let to = from + 2;
  while (to < most && stepBetween(words, to - 1, to) === interval) to++;
  return interval !== 0 && to < limit && stepBetween(words, to - 1, to) === 0 ? to - 1 : to;
}
