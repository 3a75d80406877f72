// Making bodies of every kind, and reading them as the API does.
import { createHash } from 'node:crypto';
import { compressBlock, decompressTrusted } from '../../lib/formats/lz4.js';
import { recordDefaults } from '../../lib/formats/records/defaults.js';
import { Intake } from '../../lib/formats/records/intake.js';
import { packAggregate } from '../../lib/formats/records/kpl.js';
import { readIndex } from '../../lib/formats/segment/index.js';
import { checksum, HEADER_BYTES, PAGE_BYTES } from '../../lib/formats/segment/layout.js';
import { resolveConfig } from '../../lib/model/config/resolve.js';

export const DEFAULTS = recordDefaults(resolveConfig({}));

export function batchesOf(body) {
  const intake = new Intake({ defaults: DEFAULTS, refusalsDataset: 'default', mustFitInbox: true });
  intake.read(Buffer.from(body), 42n);
  return intake.take();
}

export const batchOf = (body) => batchesOf(body)[0];

/** A KPL aggregate around any message, with its checksum right. */
export function sealedAggregate(message) {
  return Buffer.concat([Buffer.from('f3899ac2', 'hex'), message, createHash('md5').update(message).digest()]);
}

export const aggregateOf = (payloads) => packAggregate(payloads.map((payload) => Buffer.from(payload)));

/** A segment's index and body, and a way to put others in their place as a sender that lies would: with right checksums. */
export function unsealed(segment) {
  const { bodyStart, pageChecksums } = readIndex(segment);
  const indexLength = Buffer.from(segment).readUInt32LE(12);
  const index = Buffer.from(decompressTrusted(segment.subarray(HEADER_BYTES, bodyStart), indexLength));
  const body = Buffer.from(segment.subarray(bodyStart));
  const checksumsAt = index.indexOf(Buffer.from(Uint32Array.from(pageChecksums).buffer));
  const seal = (ownIndex, ownBody) => {
    const packed = compressBlock(ownIndex);
    const header = Buffer.from(segment.subarray(0, HEADER_BYTES));
    [packed.length, ownIndex.length, ownBody.length].forEach((word, at) => void header.writeUInt32LE(word, 8 + 4 * at));
    header.writeUInt32LE(checksum(packed, checksum(header.subarray(0, 20))), 20);
    return Buffer.concat([header, packed, ownBody]);
  };
  const withBody = (changed) => {
    const [ownIndex, ownBody] = [Buffer.from(index), Buffer.concat([changed], body.length)];
    for (const page of pageChecksums.keys())
      ownIndex.writeUInt32LE(
        checksum(ownBody.subarray(page * PAGE_BYTES, (page + 1) * PAGE_BYTES)),
        checksumsAt + 4 * page,
      );
    return seal(ownIndex, ownBody);
  };
  return { index, body, withIndex: (changed) => seal(changed, body), withBody };
}
