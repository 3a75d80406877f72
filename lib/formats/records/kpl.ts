// The Kinesis Producer Library's aggregates: a magic number, a protobuf message, and that message's MD5.
import { createHash } from 'node:crypto';
import { PbfReader, PbfWriter } from 'pbf';
import { FormatError } from '../../model/errors.js';
import { concatBytes, startsWith } from '../bytes.js';

const MAGIC = [0xf3, 0x89, 0x9a, 0xc2];
const DIGEST_BYTES = 16;
/** The number of both the aggregate's `records` and a record's `data`. */
const PAYLOAD_FIELD = 3;
const LENGTH_DELIMITED = 2;

/** An aggregate of just these records. */
export function packAggregate(payloads: Iterable<Uint8Array>): Uint8Array {
  const writer = new PbfWriter();
  for (const payload of payloads)
    writer.writeMessage(PAYLOAD_FIELD, (data, record) => record.writeBytesField(PAYLOAD_FIELD, data), payload);
  const message = writer.finish();
  return concatBytes([Uint8Array.from(MAGIC), message, createHash('md5').update(message).digest()]);
}

export function isAggregate(bytes: Uint8Array): boolean {
  return startsWith(bytes, MAGIC);
}

/** Throws at once if any of it is damaged. Its records then come one by one, since there may be millions. */
export function unpackAggregate(bytes: Uint8Array): Generator<Uint8Array> {
  const message = bytes.subarray(MAGIC.length, -DIGEST_BYTES);
  if (!createHash('md5').update(message).digest().equals(bytes.subarray(-DIGEST_BYTES))) {
    throw new FormatError('the KPL aggregate fails its checksum');
  }
  try {
    for (const records = recordsOf(message); !records.next().done; );
  } catch {
    throw new FormatError('the KPL aggregate is not a valid protobuf message');
  }
  return recordsOf(message);
}

function* recordsOf(message: Uint8Array): Generator<Uint8Array> {
  for (const record of payloadsOf(message)) yield* payloadsOf(record);
}

function* payloadsOf(message: Uint8Array): Generator<Uint8Array> {
  const reader = new PbfReader(message);
  while (reader.pos < message.length) {
    const start = reader.pos;
    const tag = reader.readVarint();
    if (tag === ((PAYLOAD_FIELD << 3) | LENGTH_DELIMITED)) yield reader.readBytes();
    else reader.skip(tag);
    if (!(reader.pos > start && reader.pos <= message.length)) throw new RangeError('a field runs past the message');
  }
}
