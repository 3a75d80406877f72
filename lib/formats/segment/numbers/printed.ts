// 32-bit floats that were printed as decimals and parsed as doubles. The float is kept, and printed again on reading.
import type { ByteReader, ByteWriter } from '../../bytes.js';
import { POWERS_OF_TEN } from './decimals.js';
import type { ReadInner, WriteInner } from './shared.js';
import {
  ENCODINGS,
  EXPONENT_BIAS,
  exponentOf,
  mostExceptions,
  readChosen,
  unknownEncoding,
  writeChosen,
} from './shared.js';

/** A style is a number of significant digits, or the fewest that give the float back; and how a tie is rounded. */
const SHORTEST = 0;
const TIES_UP = 0x10;
const STYLES = [7, SHORTEST, 8, 9].flatMap((digits) => [digits, digits | TIES_UP]);
/** Not printed at all. */
export const WIDENED = -1;

/** Powers of ten to beyond a float's range on either side, with 1 in the middle. */
const MIDDLE = 60;
const DECADES = Float64Array.from({ length: 2 * MIDDLE }, (_, index) => Number(`1e${index - MIDDLE}`));

/** The power of ten of a float's first digit. */
function decadeOf(size: number): number {
  const below = Math.floor((exponentOf(size) - EXPONENT_BIAS) * 0.30103);
  return size >= DECADES[MIDDLE + below + 1] ? below + 1 : below;
}

function rounded(size: number, places: number, tiesUp: boolean): number {
  const scale = DECADES[MIDDLE + Math.abs(places)];
  const scaled = places < 0 ? size / scale : size * scale;
  let whole = Math.floor(scaled + 0.5);
  if (whole - scaled === 0.5 && !tiesUp) whole -= whole & 1;
  if (Math.abs(places) >= POWERS_OF_TEN.length) return Number(`${whole}e${-places}`);
  return places < 0 ? whole * scale : whole / scale;
}

function printed(single: number, style: number): number {
  const size = Math.abs(single);
  if (!(size > 1e-46 && size < 1e39)) return single;
  const digits = style & ~TIES_UP;
  const tiesUp = style >= TIES_UP;
  const decade = decadeOf(size);
  // Fewer than six digits are six that end in zeros.
  let result = rounded(size, (digits || 6) - 1 - decade, tiesUp);
  for (let more = 7; digits === SHORTEST && more <= 9 && Math.fround(result) !== size; more++)
    result = rounded(size, more - 1 - decade, tiesUp);
  return single < 0 ? -result : result;
}

/** The style that most of a few finite values have, if they are floats at all. */
export function likelyStyle(probes: Float64Array): number | undefined {
  let best: number | undefined;
  let fewest = Math.ceil(probes.length / 8);
  let [narrow, long] = [0, 0];
  for (let index = 0; index < probes.length; index++) {
    const value = probes[index];
    if (Math.fround(value) === value) narrow++;
    else if (printed(value, 9) !== value && ++long >= fewest) return undefined;
  }
  if (probes.length - narrow < fewest) [best, fewest] = [WIDENED, probes.length - narrow];
  for (const style of STYLES) {
    let misses = 0;
    for (let index = 0; index < probes.length && misses < fewest; index++)
      if (printed(Math.fround(probes[index]), style) !== probes[index]) misses++;
    if (misses < fewest) [best, fewest] = [style, misses];
  }
  return best;
}

/** How far printing may have moved a float of this size, where the float cannot be told from its digits. */
export function printingError(size: number, style: number): number {
  return (style & ~TIES_UP) === 7 && size > 1e-46 && size < 1e39 ? DECADES[MIDDLE + decadeOf(size) - 6] / 2 : 0;
}

export function writePrinted(
  writer: ByteWriter,
  values: Float64Array,
  style: number,
  writeFloats: (floats: Float64Array) => boolean,
  writeInner: WriteInner,
): boolean {
  const floats = new Float64Array(values.length);
  const exceptions: number[] = [];
  for (let index = 0, previous = 0; index < values.length; index++) {
    const single = Math.fround(values[index]);
    if (printed(single, style) === values[index]) previous = single;
    else if (exceptions.push(index) > mostExceptions(values.length)) return false;
    floats[index] = previous;
  }
  writer.byte(ENCODINGS.printed);
  writer.byte(style);
  if (!writeFloats(floats)) return false;
  writeChosen(writer, values, exceptions, writeInner);
  return true;
}

export function readPrinted(reader: ByteReader, values: Float64Array, readInner: ReadInner): void {
  const style = reader.byte();
  if (!STYLES.includes(style)) throw unknownEncoding();
  readInner(reader, values);
  for (let index = 0; index < values.length; index++) values[index] = printed(values[index], style);
  readChosen(reader, values, readInner);
}
