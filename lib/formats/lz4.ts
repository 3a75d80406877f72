// The LZ4 block format. Chunks put it on the per-sample path, so it compares and copies by words.

import { FormatError } from '../model/errors.js';
import { viewOf } from './bytes.js';

const MIN_MATCH = 4;
const FURTHEST_MATCH = 0xffff;
/** The format demands that no match starts in a block's last 12 bytes, and that its last 5 are literals. */
const MATCH_FREE_BYTES = 12;
const LAST_LITERALS = 5;
/** A length that fills its half of the token goes on in further bytes. */
const LONG = 15;
const MOST_EXPANSION = 255;
/** Copies go eight bytes at a time, and may write this far past their end. */
const SLACK = 8;
const MOST_HASH_BITS = 13;

/** Where each hash of four bytes was last seen. */
const positions = new Int32Array(1 << MOST_HASH_BITS);

/** Room for any usual block while it is written. */
const spare = new Uint8Array(1 << 17);

export function compressBlock(input: Uint8Array): Uint8Array {
  const { length } = input;
  const most = length + Math.floor(length / 255) + 16 + SLACK;
  const output = most <= spare.length ? spare : new Uint8Array(most);
  const source = viewOf(input);
  const target = viewOf(output);
  const shift = Math.max(32 - MOST_HASH_BITS, Math.clz32(length | 1));
  positions.fill(0, 0, 1 << (32 - shift));
  let anchor = 0;
  let written = 0;
  for (let at = 1, misses = 0; at + MATCH_FREE_BYTES <= length; ) {
    const word = source.getInt32(at, true);
    const slot = Math.imul(word, 0x9e3779b1) >>> shift;
    const distance = at - positions[slot];
    positions[slot] = at;
    if (distance > FURTHEST_MATCH || source.getInt32(at - distance, true) !== word) {
      // Data that does not compress is passed over in growing strides.
      at += 1 + (misses++ >> 4);
      continue;
    }
    const end = matchEnd(source, at + MIN_MATCH, distance, length - LAST_LITERALS);
    const literals = at - anchor;
    const extra = end - at - MIN_MATCH;
    output[written++] = (Math.min(literals, LONG) << 4) | Math.min(extra, LONG);
    if (literals >= LONG) written = writeLength(output, written, literals);
    copyWords(source, anchor, target, written, literals);
    target.setUint16(written + literals, distance, true);
    written += literals + 2;
    if (extra >= LONG) written = writeLength(output, written, extra);
    at = anchor = end;
    misses = 0;
  }
  output[written++] = Math.min(length - anchor, LONG) << 4;
  if (length - anchor >= LONG) written = writeLength(output, written, length - anchor);
  output.set(input.subarray(anchor), written);
  return output.slice(0, written + length - anchor);
}

export function decompressBlock(block: Uint8Array, length: number): Uint8Array {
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

function wrongLength(): FormatError {
  return new FormatError('an LZ4 block does not have its stated length');
}

/** Where the bytes from `from` on first differ from those `distance` before them, or else up to 3 short of `limit`. */
function matchEnd(source: DataView, from: number, distance: number, limit: number): number {
  let at = from;
  for (; at + 4 <= limit; at += 4) {
    const difference = source.getInt32(at, true) ^ source.getInt32(at - distance, true);
    if (difference !== 0) return at + ((31 - Math.clz32(difference & -difference)) >> 3);
  }
  return at;
}

function copyWords(source: DataView, from: number, target: DataView, to: number, count: number): void {
  let done = 0;
  do {
    target.setInt32(to + done, source.getInt32(from + done, true), true);
    target.setInt32(to + done + 4, source.getInt32(from + done + 4, true), true);
    done += 8;
  } while (done < count);
}

function writeLength(output: Uint8Array, start: number, length: number): number {
  let at = start;
  for (let rest = length - LONG; rest >= 0; rest -= 255) output[at++] = Math.min(rest, 255);
  return at;
}
