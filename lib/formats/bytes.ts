import { sumOf } from '../model/collections.js';
import { FormatError } from '../model/errors.js';

const encoder = new TextEncoder();
const strictDecoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function toUtf8(text: string): Uint8Array {
  return encoder.encode(text);
}

export function fromUtf8(bytes: Uint8Array): string {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    throw new FormatError('the text is not UTF-8');
  }
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function startsWith(bytes: Uint8Array, prefix: readonly number[]): boolean {
  return bytes[0] === prefix[0] && prefix.every((byte, index) => bytes[index] === byte);
}

export function asOne(bytes: Uint8Array | readonly Uint8Array[]): Uint8Array {
  return bytes instanceof Uint8Array ? bytes : concatBytes(bytes);
}

export function concatBytes(list: readonly Uint8Array[]): Uint8Array {
  const writer = new ByteWriter(sumOf(list, (bytes) => bytes.length));
  for (const bytes of list) writer.write(bytes);
  return writer.finish();
}

/** Little-endian. Varints are LEB128 and hold up to 53 bits; signed ones are zigzagged. */
export class ByteWriter {
  bytes: Uint8Array;
  length = 0;
  private words: DataView | undefined;

  constructor(capacity = 1024) {
    this.bytes = new Uint8Array(capacity);
  }

  reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const grown = new Uint8Array(Math.max(this.bytes.length * 2, this.length + more));
    grown.set(this.bytes.subarray(0, this.length));
    this.bytes = grown;
    this.words = undefined;
  }

  /** Valid until the next `reserve`. */
  get view(): DataView {
    this.words ??= viewOf(this.bytes);
    return this.words;
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  uint32(value: number): void {
    for (let shift = 0; shift < 32; shift += 8) this.byte(value >>> shift);
  }

  int64(value: bigint): void {
    this.uint32(Number(BigInt.asUintN(32, value)));
    this.uint32(Number(value >> 32n));
  }

  varint(value: number): void {
    this.reserve(8);
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.bytes[this.length++] = (rest & 0x7f) | 0x80;
    this.bytes[this.length++] = rest;
  }

  signed(value: number): void {
    this.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  signed64(value: bigint): void {
    let rest = BigInt.asUintN(64, (BigInt.asIntN(64, value) << 1n) ^ (BigInt.asIntN(64, value) >> 63n));
    for (; rest >= 0x80n; rest >>= 7n) this.byte(Number(rest & 0x7fn) | 0x80);
    this.byte(Number(rest));
  }

  write(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  finish(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }
}

/** Reads what `ByteWriter` writes, and never past the end. */
export class ByteReader {
  constructor(
    readonly bytes: Uint8Array,
    public at = 0,
    readonly end: number = bytes.length,
  ) {}

  /** Moves past `count` bytes, and returns where they start. */
  skip(count: number): number {
    if (count > this.end - this.at) throw new FormatError('the data ends before its stated length');
    this.at += count;
    return this.at - count;
  }

  byte(): number {
    return this.bytes[this.skip(1)];
  }

  uint32(): number {
    return this.byte() + this.byte() * 2 ** 8 + this.byte() * 2 ** 16 + this.byte() * 2 ** 24;
  }

  int64(): bigint {
    const low = BigInt(this.uint32());
    return (BigInt(this.uint32() | 0) << 32n) + low;
  }

  varint(): number {
    if (this.at < this.end && this.bytes[this.at] < 0x80) return this.bytes[this.at++];
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49; scale *= 0x80) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new FormatError('a number is too long');
  }

  signed(): number {
    const value = this.varint();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  signed64(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 64n; shift += 7n) {
      const byte = this.byte();
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt.asIntN(64, (value >> 1n) ^ -(value & 1n));
    }
    throw new FormatError('a number is too long');
  }

  read(count: number): Uint8Array {
    return this.bytes.subarray(this.skip(count), this.at);
  }
}
