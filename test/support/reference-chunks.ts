// A decoder of the chunk protocol that shares no code with Millrace: protobufjs, and an LZ4 written in Rust.
import { uncompressSync } from 'lz4-napi';
import protobuf from 'protobufjs';

const { root } = protobuf.parse(`syntax = "proto3";
message Header { sint64 start_delta = 1; sint64 duration_delta = 2; repeated uint32 channel_ids = 3;
  int32 compression_delta = 4; int32 unpacked_length = 5; int32 packed_length = 6; }
message Timestamped { uint32 channel_id = 1; sfixed64 start = 2; int64 scale = 3; repeated int64 deltas = 4; bytes buffer = 5; }
message Periodic { uint32 channel_id = 1; sfixed64 start = 2; int64 interval = 3; int32 samples = 4; bytes buffer = 5; }
message Row { repeated uint32 channel_ids = 1; sfixed64 time = 2; bytes buffer = 3; }
message Event { int32 id = 1; string app_name = 2; sfixed64 time = 3; string text = 4; repeated double raw_data = 5; }
message timestamped { repeated Timestamped items = 1; }
message periodic { repeated Periodic items = 1; }
message row { repeated Row items = 1; }
message events { repeated Event items = 1; }`);

const big = (long) => BigInt(long.toString());
const doubles = (buffer) =>
  Array.from({ length: buffer.length / 8 }, (_, index) =>
    Buffer.from(buffer.buffer, buffer.byteOffset).readDoubleLE(index * 8),
  );

const RESULTS = {
  timestamped({ start, scale, deltas, buffer }) {
    let time = big(start);
    const times = deltas.map((delta) => {
      time += big(delta) * big(scale);
      return time;
    });
    return {
      times,
      values: doubles(buffer),
      scale: big(scale),
      deltas: deltas.map(Number),
      buffer: Buffer.from(buffer),
    };
  },
  periodic: ({ start, interval, samples, buffer }) => ({
    times: Array.from({ length: samples }, (_, index) => big(start) + BigInt(index) * big(interval)),
    values: doubles(buffer),
  }),
  row: ({ channelIds, time, buffer }) => ({ times: [big(time)], values: [doubles(buffer)], channelIds }),
  events: ({ id, appName, time, text }) => ({ times: [big(time)], values: [text], id, appName }),
};

export function referenceInflate(block, length) {
  const size = Buffer.alloc(4);
  size.writeUInt32LE(length);
  return uncompressSync(Buffer.concat([size, block]));
}

export function decodeChunks(bytes, kind = 'timestamped') {
  const reply = Buffer.from(bytes);
  const chunks = [];
  let [start, duration, compression] = [0n, 0n, 0];
  for (let at = 0; at < reply.length; ) {
    const headerEnd = at + 4 + reply.readInt32LE(at);
    const header = root.lookupType('Header').decode(reply.subarray(at + 4, headerEnd));
    start += big(header.startDelta);
    duration += big(header.durationDelta);
    compression += header.compressionDelta;
    at = headerEnd + header.packedLength;
    const payload = reply.subarray(headerEnd, at);
    const list = compression === 1 ? referenceInflate(payload, header.unpackedLength) : payload;
    if (at > reply.length || list.length !== header.unpackedLength)
      throw new Error('A chunk does not have its stated length');
    const results = root.lookupType(kind).decode(list).items.map(RESULTS[kind]);
    const [times, values] = ['times', 'values'].map((name) => results.flatMap((result) => result[name]));
    chunks.push({
      channelIds: header.channelIds,
      start,
      end: start + duration,
      size: list.length,
      payload,
      results,
      times,
      values,
    });
  }
  return chunks;
}
