// Chooses a column's encoding. Short decimals are written at once. For the rest, a few probes say which encodings may
// fit, and the shortest result is kept. Each checks every value, and keeps those that it would change as exceptions.
import { type ByteWriter, bytesOf } from '../../bytes.js';
import { scratch } from '../scratch.js';
import { writeCounts } from './counts.js';
import { likelyExponent, POWERS_OF_TEN, scaleToIntegers, writeDecimals } from './decimals.js';
import { findScale, hasCommonFactor, mayBeCounts, type Rounding, UNROUNDED } from './find-scale.js';
import { likelyStyle, printingError, WIDENED, writePrinted } from './printed.js';
import { hasPattern, writeDictionary, writeRepeats } from './repeats.js';
import { ENCODINGS, MOST_DEPTH, probesOf, type WriteInner, writeChosen, writeCompressed } from './shared.js';
import { SINGLE_BITS, writeSingleBits, writeSingles } from './singles.js';

/** Below this, an encoding's own parameters take more than it saves. */
const LEAST_VALUES = 6;
/** For a value: less than most counts take, and more than most floats do. */
const BYTES = { small: 1.5, large: 3.5 };
const LONG_COLUMN = 8192;
const HEADER_BYTES = 12;

const WHOLE: Rounding = { single: false, error: () => 0.5 };

/** Keeps the shortest of several ways to write the same thing. */
class Shortest {
  length: number;

  /** What the writer has from `start` on is the first of them. */
  constructor(
    private readonly writer: ByteWriter,
    private readonly start: number = writer.length,
  ) {
    this.length = writer.length - start || Number.POSITIVE_INFINITY;
  }

  /** `write` returns false if it gave up. */
  try(write: () => boolean): void {
    const { writer, start } = this;
    const from = writer.length;
    if (write() && writer.length - from < this.length) {
      this.length = writer.length - from;
      if (from > start) writer.bytes.copyWithin(start, from, writer.length);
    }
    writer.length = start + (Number.isFinite(this.length) ? this.length : 0);
  }
}

export function writeDoubles(writer: ByteWriter, values: Float64Array, depth = 0): void {
  const count = values.length;
  const start = writer.length;
  const exponent = likelyExponent(values);
  const scaled = scratch(count);
  const exceptions = scaleToIntegers(values, POWERS_OF_TEN[exponent], scaled);
  if (exceptions) writeDecimals(writer, values, exponent, scaled, exceptions);
  if (exceptions && !mayShrink(writer.length - start - HEADER_BYTES, count, scaled, exceptions)) return;
  if (count >= LEAST_VALUES && depth < MOST_DEPTH - 1)
    search(writer, start, values, exceptions && { exponent, scaled: scaled.subarray(0, count), exceptions }, depth);
  else if (!exceptions) writeBinary(writer, values);
}

/** Most columns are plain decimals, and end here. A search costs as much as writing a thousand of them. */
function mayShrink(length: number, count: number, scaled: Float64Array, exceptions: readonly number[]): boolean {
  if (length <= count * BYTES.small) return false;
  if (length > count * BYTES.large || exceptions.length > 0 || count >= LONG_COLUMN) return true;
  return count >= 64 && hasCommonFactor(scaled, count);
}

interface Decimals {
  readonly exponent: number;
  /** Valid until another encoding is written. */
  readonly scaled: Float64Array;
  readonly exceptions: readonly number[];
}

/** Decimals, if the column is such, are written already, from `start` on. */
function search(
  writer: ByteWriter,
  start: number,
  values: Float64Array,
  decimals: Decimals | undefined,
  depth: number,
): void {
  const count = values.length;
  const shortest = new Shortest(writer, start);
  const writeInner: WriteInner = (to, inner) => writeDoubles(to, inner, depth + 1);
  const isLong = (bytesEach: number): boolean => shortest.length > HEADER_BYTES + count * bytesEach;

  if (decimals) {
    shortest.try(() => writeDecimalCounts(writer, values, decimals, writeInner));
    const isPlain = decimals.exceptions.length === 0 && !isLong(BYTES.large);
    if (isPlain && !hasSpareDigits(values, decimals) && !hasFewValues(values)) return;
  }
  const before = shortest.length;
  shortest.try(() => writeRepeats(writer, values, writeInner));
  // The changes have been through all the other encodings.
  if (shortest.length === before) {
    const style = likelyStyle(probesOf(values));
    if (style === WIDENED) shortest.try(() => writeFloats(writer, values, style, writeInner));
    else if (style !== undefined)
      shortest.try(() =>
        writePrinted(writer, values, style, (floats) => writeFloats(writer, floats, style, writeInner), writeInner),
      );
    if ((style !== WIDENED || isLong(BYTES.large)) && mayBeCounts(values))
      shortest.try(() => writeScaled(writer, values, UNROUNDED, writeInner));
    // A dictionary can only win if its positions take fewer bits than the values do now.
    shortest.try(() => writeDictionary(writer, values, 2 ** ((8 * shortest.length) / count - 1), writeInner));
  }
  // LZ4 takes three bytes for a match, so it does better than that only where whole stretches come again.
  if (!decimals && (isLong(BYTES.large) || hasPattern(values))) shortest.try(() => writeBinary(writer, values));
}

/** Whether most of these decimals have more digits than a float of their size has bits for. */
function hasSpareDigits(values: Float64Array, { exponent }: Decimals): boolean {
  const probes = probesOf(values);
  const least = 2 ** SINGLE_BITS / POWERS_OF_TEN[exponent];
  return probes.reduce((count, value) => count + Number(Math.abs(value) >= least), 0) * 2 > probes.length;
}

function hasFewValues(values: Float64Array): boolean {
  const probes = probesOf(values);
  return new Set(probes).size * 2 < probes.length;
}

function writeFloats(writer: ByteWriter, floats: Float64Array, style: number, writeInner: WriteInner): boolean {
  const shortest = new Shortest(writer);
  const rounding = { single: true, error: (size: number) => printingError(size, style) };
  shortest.try(() => writeScaled(writer, floats, rounding, writeInner));
  if (shortest.length > floats.length * 2.1) shortest.try(() => writeSingles(writer, floats, writeInner));
  if (shortest.length > floats.length * 3.75) shortest.try(() => writeSingleBits(writer, floats, writeInner));
  return Number.isFinite(shortest.length);
}

function writeScaled(writer: ByteWriter, values: Float64Array, rounding: Rounding, writeInner: WriteInner): boolean {
  const fit = findScale(values, rounding, Math.min(4, Math.ceil(values.length / 512)));
  return fit !== undefined && writeCounts(writer, values, fit, writeInner);
}

/** Counts times a gain that were printed with a fixed number of decimals, which may have been enough or not. */
function writeDecimalCounts(
  writer: ByteWriter,
  values: Float64Array,
  { exponent, scaled, exceptions }: Decimals,
  writeInner: WriteInner,
): boolean {
  const exact = hasCommonFactor(scaled, scaled.length) ? findScale(scaled, UNROUNDED, 1) : undefined;
  const fit = exact && exact.scale.gain >= 2 ? exact : findScale(scaled, WHOLE, 1);
  if (!fit) return false;
  writer.byte(ENCODINGS.decimalCounts);
  writer.byte(exponent);
  if (!writeCounts(writer, scaled.slice(), fit, writeInner)) return false;
  writeChosen(writer, values, exceptions, writeInner);
  return true;
}

function writeBinary(writer: ByteWriter, values: Float64Array): boolean {
  writer.byte(ENCODINGS.binary);
  writeCompressed(writer, bytesOf(values));
  return true;
}
