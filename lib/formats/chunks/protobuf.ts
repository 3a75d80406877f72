// Just enough protobuf to write chunks from typed arrays. A general library would make an object of every delta.
import type { ByteWriter } from '../bytes.js';

export const VARINT = 0;
export const FIXED64 = 1;
export const DELIMITED = 2;

function writeTag(writer: ByteWriter, field: number, type: number): void {
  writer.byte((field << 3) | type);
}

export function writeUnsigned(writer: ByteWriter, field: number, value: number): void {
  writeTag(writer, field, VARINT);
  writer.varint(value);
}

export function writeSigned64(writer: ByteWriter, field: number, value: bigint): void {
  writeTag(writer, field, VARINT);
  writer.signed64(value);
}

export function writeFixed64(writer: ByteWriter, field: number, value: bigint): void {
  writeTag(writer, field, FIXED64);
  writer.int64(value);
}

export function writeBytes(writer: ByteWriter, field: number, bytes: Uint8Array): void {
  writeTag(writer, field, DELIMITED);
  writer.varint(bytes.length);
  writer.write(bytes);
}

/** Writes a nested message or a packed list, and then puts its length in front of it. */
export function writeDelimited(writer: ByteWriter, field: number, writeContent: () => void): void {
  writeTag(writer, field, DELIMITED);
  const start = writer.length;
  writeContent();
  const length = writer.length - start;
  const lengthBytes = Math.max(1, Math.ceil((32 - Math.clz32(length)) / 7));
  writer.reserve(lengthBytes + 8);
  writer.bytes.copyWithin(start + lengthBytes, start, start + length);
  writer.length = start;
  writer.varint(length);
  writer.length += length;
}
