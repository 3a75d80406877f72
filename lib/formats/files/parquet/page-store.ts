// The decoded pages of a row group's columns. Rows need one of every column at once, which may be more than memory holds.
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { InputError, messageOf } from '../../../model/errors.js';
import { compressBlock, decompressTrusted } from '../../lz4.js';
import { viewAt } from './read-at.js';

export type Values = ArrayLike<unknown>;

/** For whole pages and dictionaries. */
const HELD_BYTES = 64 * 1024 * 1024;
/** For the pieces that all columns have read back. */
const PIECES_BYTES = 32 * 1024 * 1024;
const LARGEST_PIECE_BYTES = 1024 * 1024;
/** A value that is not in an array of numbers is an object, or a pointer to one. */
export const VALUE_BYTES = 24;

interface PackedRange {
  readonly position: number;
  readonly packedLength: number;
  readonly length: number;
}

/** Keeps pages in memory while there is room, and the others in a temporary file. */
export class PageStore {
  private freeBytes = HELD_BYTES;
  private readonly pieceBytes: number;
  private descriptor: number | undefined;
  private fileBytes = 0;

  constructor(columnCount: number) {
    this.pieceBytes = Math.min(LARGEST_PIECE_BYTES, PIECES_BYTES / columnCount);
  }

  /** Returns whether there was room. */
  take(bytes: number): boolean {
    if (bytes > this.freeBytes) return false;
    this.freeBytes -= bytes;
    return true;
  }

  giveBack(bytes: number): void {
    this.freeBytes += bytes;
  }

  /** Takes a page, which comes in slices and is about `bytes` in all, and gives its values back in order. */
  keep(slices: Iterable<Values>, bytes: number): Iterator<Values, void> {
    if (this.take(bytes)) return this.fromMemory(slices, bytes);
    const pieces: PackedRange[] = [];
    for (const slice of slices) for (const values of this.piecesOf(slice)) pieces.push(this.write(values));
    return this.fromFile(pieces);
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
  }

  private *fromMemory(slices: Iterable<Values>, bytes: number): Generator<Values, void> {
    yield* slices;
    this.giveBack(bytes);
  }

  private *fromFile(pieces: readonly PackedRange[]): Generator<Values, void> {
    for (const piece of pieces) yield this.read(piece);
  }

  private *piecesOf(slice: Values): Generator<unknown[]> {
    for (let at = 0; at < slice.length; ) {
      const values: unknown[] = [];
      for (let bytes = 0; bytes < this.pieceBytes && at < slice.length; at++) {
        const value = bare(slice[at]);
        values.push(value);
        bytes += VALUE_BYTES + (typeof value === 'string' ? 2 * value.length : 0);
      }
      yield values;
    }
  }

  private write(values: unknown[]): PackedRange {
    const bytes = serialize(values);
    const packed = compressBlock(bytes);
    try {
      this.descriptor ??= openNameless();
      writeFileSync(this.descriptor, packed);
    } catch (error) {
      throw new InputError(
        `it is too wide to read without room in ${tmpdir()}, which TMPDIR sets: ${messageOf(error)}`,
      );
    }
    this.fileBytes += packed.length;
    return { position: this.fileBytes - packed.length, packedLength: packed.length, length: bytes.length };
  }

  private read({ position, packedLength, length }: PackedRange): Values {
    const { buffer } = viewAt(this.descriptor as number, position, packedLength);
    return deserialize(decompressTrusted(new Uint8Array(buffer), length));
  }
}

/** Each struct that may be null wraps its members once. */
export function bare(wrapped: unknown): unknown {
  let value = wrapped;
  while (Array.isArray(value)) [value] = value;
  return value;
}

/** A file without a name is gone however the process ends. */
function openNameless(): number {
  const path = join(tmpdir(), `millrace-${randomUUID()}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  rmSync(path);
  return descriptor;
}
