// How far a segment is trusted while it is decoded. A checksum finds damage, but a sender can give any bytes a good one.
import { decompressTrusted } from '../lz4.js';
import { decompressUntrusted } from '../lz4-untrusted.js';

export interface Trust {
  /** Told of each amount of memory before it is taken, so that a segment from outside can be refused in time. */
  spend(bytes: number): void;
  decompress(block: Uint8Array, length: number): Uint8Array;
}

/** For what Millrace stored. A column that it copied from a batch was decoded as from outside first. */
export const STORED: Trust = { spend: () => undefined, decompress: decompressTrusted };

export function fromOutside(spend: Trust['spend']): Trust {
  return { spend, decompress: decompressUntrusted };
}
