import { readSync } from 'node:fs';

export function viewAt(descriptor: number, position: number, length: number): DataView<ArrayBuffer> {
  const bytes = new Uint8Array(length);
  return new DataView(bytes.buffer, 0, readSync(descriptor, bytes, 0, length, position));
}
