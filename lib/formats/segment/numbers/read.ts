import { FormatError } from '../../../model/errors.js';
import { type ByteReader, bytesOf } from '../../bytes.js';
import type { Trust } from '../trust.js';
import { readCounts } from './counts.js';
import { powerOfTen, readDecimals } from './decimals.js';
import { readPrinted } from './printed.js';
import { readDictionary, readRepeats } from './repeats.js';
import { ENCODINGS, MOST_DEPTH, type ReadInner, readChosen, unknownEncoding } from './shared.js';
import { readSingleBits, readSingles } from './singles.js';

type Read = (reader: ByteReader, values: Float64Array, readInner: ReadInner) => void;

const READERS: Readonly<Record<number, Read | undefined>> = {
  [ENCODINGS.singles]: readSingles,
  [ENCODINGS.singleBits]: readSingleBits,
  [ENCODINGS.printed]: readPrinted,
  [ENCODINGS.counts]: readCounts,
  [ENCODINGS.decimalCounts]: readDecimalCounts,
  [ENCODINGS.repeats]: readRepeats,
  [ENCODINGS.dictionary]: readDictionary,
};

export function readDoubles(reader: ByteReader, values: Float64Array, trust: Trust, depth = 0): void {
  if (depth > MOST_DEPTH) throw new FormatError('columns of numbers lie too deep within each other');
  const header = reader.byte();
  if (header < ENCODINGS.binary) readDecimals(reader, values, header);
  else if (header === ENCODINGS.binary) readBinary(reader, values, trust);
  else readNesting(reader, values, header, trust, depth);
}

function readNesting(reader: ByteReader, values: Float64Array, header: number, trust: Trust, depth: number): void {
  const read = READERS[header];
  if (!read) throw unknownEncoding();
  read(reader, values, (from, inner) => readDoubles(from, inner, trust, depth + 1));
}

function readBinary(reader: ByteReader, values: Float64Array, trust: Trust): void {
  bytesOf(values).set(trust.decompress(reader.read(reader.varint()), values.byteLength));
}

function readDecimalCounts(reader: ByteReader, values: Float64Array, readInner: ReadInner): void {
  const scale = powerOfTen(reader.byte());
  readInner(reader, values);
  for (let index = 0; index < values.length; index++) values[index] /= scale;
  readChosen(reader, values, readInner);
}
