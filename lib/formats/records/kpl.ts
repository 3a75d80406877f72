// The Kinesis Producer Library's aggregates: a magic number, a protobuf message, and that message's MD5.
import { createHash } from 'node:crypto';
import { PbfReader } from 'pbf';
import { FormatError } from '../../model/errors.js';
import { startsWith } from '../bytes.js';

const MAGIC = [0xf3, 0x89, 0x9a, 0xc2];
const DIGEST_BYTES = 16;
/** The number of both the aggregate's `records` and a record's `data`. */
const PAYLOAD_FIELD = 3;
const LENGTH_DELIMITED = 2;

export function isAggregate(bytes: Uint8Array): boolean {
  return startsWith(bytes, MAGIC);
}

export function unpackAggregate(bytes: Uint8Array): Uint8Array[] {
  const message = bytes.subarray(MAGIC.length, -DIGEST_BYTES);
  if (!createHash('md5').update(message).digest().equals(bytes.subarray(-DIGEST_BYTES))) {
    throw new FormatError('the KPL aggregate fails its checksum');
  }
  try {
    return payloadsOf(message).flatMap(payloadsOf);
  } catch {
    throw new FormatError('the KPL aggregate is not a valid protobuf message');
  }
}

function payloadsOf(message: Uint8Array): Uint8Array[] {
  const reader = new PbfReader(message);
  const payloads: Uint8Array[] = [];
  while (reader.pos < message.length) {
    const start = reader.pos;
    const tag = reader.readVarint();
    if (tag === ((PAYLOAD_FIELD << 3) | LENGTH_DELIMITED)) payloads.push(reader.readBytes());
    else reader.skip(tag);
    if (!(reader.pos > start && reader.pos <= message.length)) throw new RangeError('a field runs past the message');
  }
  return payloads;
}
