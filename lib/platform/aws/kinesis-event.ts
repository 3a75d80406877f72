import type { KinesisStreamEvent } from 'aws-lambda';
import { sumOf } from '../../model/collections.js';
import type { InboxRecord } from '../platform.js';

/** With the stream's name, since another stream has the same shard ids and unrelated sequence numbers. */
export function shardIdOf(stream: string, shard: string): string {
  return `${stream}.${shard}`;
}

/** An invocation has the records of one shard, which only their event ids name. */
export function recordsOfEvent({ Records }: KinesisStreamEvent): { shardId: string; records: InboxRecord[] } {
  const [{ eventID, eventSourceARN }] = Records;
  // One buffer for all: with small records, a buffer for each costs as much as parsing them.
  const all = Buffer.alloc(sumOf(Records, ({ kinesis }) => Math.ceil(kinesis.data.length * 0.75)));
  let used = 0;
  const records = Records.map(({ kinesis }) => {
    const data = new Uint8Array(all.buffer, used, all.write(kinesis.data, used, 'base64'));
    used += data.length;
    return {
      sequence: kinesis.sequenceNumber,
      arrivalMs: Math.round(kinesis.approximateArrivalTimestamp * 1000),
      data,
    };
  });
  return { shardId: shardIdOf(eventSourceARN.split('/')[1], eventID.split(':')[0]), records };
}
