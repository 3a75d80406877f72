import type { KinesisStreamEvent } from 'aws-lambda';
import type { StreamRecord } from '../platform.js';

/** With the stream's name, since another stream has the same shard ids and unrelated sequence numbers. */
export function shardIdOf(stream: string, shard: string): string {
  return `${stream}.${shard}`;
}

/** An invocation has the records of one shard, which only their event ids name. */
export function recordsOfEvent({ Records }: KinesisStreamEvent): { shardId: string; records: StreamRecord[] } {
  const [{ eventID, eventSourceARN }] = Records;
  const records = Records.map(({ kinesis }) => ({
    sequence: kinesis.sequenceNumber,
    arrivalMs: Math.round(kinesis.approximateArrivalTimestamp * 1000),
    data: Buffer.from(kinesis.data, 'base64'),
  }));
  return { shardId: shardIdOf(eventSourceARN.split('/')[1], eventID.split(':')[0]), records };
}
