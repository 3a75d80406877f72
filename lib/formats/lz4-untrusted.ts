// Decodes LZ4 blocks from outside. lz4js checks no bounds: of a bad block it makes wrong bytes, and no error.
import { FormatError } from '../model/errors.js';
import { viewOf } from './bytes.js';

export const MIN_MATCH = 4;
/** A length that fills its half of the token goes on in further bytes. */
export const LONG = 15;
const MOST_EXPANSION = 255;
/** Copies go eight bytes at a time, and may write this far past their end. */
const SLACK = 8;

export function decompressUntrusted(block: Uint8Array, length: number): Uint8Array {
  if (length > block.length * MOST_EXPANSION) throw wrongLength();
  const output = new Uint8Array(length + SLACK);
  const source = viewOf(block);
  const target = viewOf(output);
  const end = block.length;
  for (let at = 0, written = 0; at < end; ) {
    const token = block[at++];
    let literals = token >> 4;
    for (let more = literals === LONG; more && at < end; more = block[at++] === 255) literals += block[at];
    if (at + literals > end || written + literals > length) break;
    if (at + literals + SLACK <= end) copyWords(source, at, target, written, literals);
    else output.set(block.subarray(at, at + literals), written);
    at += literals;
    written += literals;
    if (at === end && written === length) return output.subarray(0, length);
    if (at + 2 > end) break;

    const distance = source.getUint16(at, true);
    at += 2;
    if (distance === 0 || distance > written) throw new FormatError('an LZ4 match points outside its block');
    let count = (token & LONG) + MIN_MATCH;
    for (let more = (token & LONG) === LONG; more && at < end; more = block[at++] === 255) count += block[at];
    if (written + count > length) break;
    if (distance >= 4) copyWords(target, written - distance, target, written, count);
    else for (let index = written; index < written + count; index++) output[index] = output[index - distance];
    written += count;
  }
  throw wrongLength();
}

export function wrongLength(): FormatError {
  return new FormatError('an LZ4 block does not have its stated length');
}

function copyWords(source: DataView, from: number, target: DataView, to: number, count: number): void {
  let done = 0;
  do {
    target.setInt32(to + done, source.getInt32(from + done, true), true);
    target.setInt32(to + done + 4, source.getInt32(from + done + 4, true), true);
    done += 8;
  } while (done < count);
}
