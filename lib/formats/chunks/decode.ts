// Reading a reply of timestamped chunks, as it streams in.
import { FormatError } from '../../model/errors.js';
import { WORD, wordsOf } from '../../model/time/words.js';
import { ByteReader, bytesOf, concatBytes } from '../bytes.js';
import { decompressUntrusted } from '../lz4-untrusted.js';
import { DELIMITED, FIXED64, VARINT } from './protobuf.js';

export interface SampleChunk {
  readonly channelId: number;
  /** Nanoseconds since 1970. */
  readonly times: BigInt64Array;
  /** Booleans are 0 and 1. */
  readonly values: Float64Array;
}

export class ChunkDecoder {
  private rest: Uint8Array = new Uint8Array(0);
  private isCompressed = false;

  /** Whether the bytes so far end inside a chunk. */
  get isMidChunk(): boolean {
    return this.rest.length > 0;
  }

  /** Returns the chunks that these bytes complete. */
  push(bytes: Uint8Array): SampleChunk[] {
    const reader = new ByteReader(this.rest.length > 0 ? concatBytes([this.rest, bytes]) : bytes);
    const chunks: SampleChunk[] = [];
    let start = 0;
    for (let chunk = this.next(reader); chunk; chunk = this.next(reader)) {
      chunks.push(chunk);
      start = reader.at;
    }
    this.rest = reader.bytes.subarray(start);
    return chunks;
  }

  private next(reader: ByteReader): SampleChunk | undefined {
    if (reader.end - reader.at < 4) return undefined;
    const headerLength = reader.uint32();
    if (reader.end - reader.at < headerLength) return undefined;
    const header = new ByteReader(reader.read(headerLength));
    let [compressionDelta, unpackedLength, packedLength] = [0, 0, 0];
    while (header.at < header.end) {
      const tag = header.varint();
      if (tag === ((4 << 3) | VARINT)) compressionDelta = header.varint();
      else if (tag === ((5 << 3) | VARINT)) unpackedLength = header.varint();
      else if (tag === ((6 << 3) | VARINT)) packedLength = header.varint();
      else skipField(header, tag);
    }
    if (reader.end - reader.at < packedLength) return undefined;
    this.isCompressed ||= compressionDelta === 1;
    const payload = reader.read(packedLength);
    return decodeList(this.isCompressed ? decompressUntrusted(payload, unpackedLength) : payload);
  }
}

function skipField(reader: ByteReader, tag: number): void {
  if ((tag & 7) === DELIMITED) reader.skip(reader.varint());
  else if ((tag & 7) === FIXED64) reader.skip(8);
  else while (reader.byte() >= 0x80);
}

function decodeList(list: Uint8Array): SampleChunk {
  // A sample takes at least a delta's byte and a double.
  const most = Math.floor(list.length / 9);
  const [times, values] = [new BigInt64Array(most), new Float64Array(most)];
  const [words, valueBytes] = [wordsOf(times), bytesOf(values)];
  let [channelId, count] = [0, 0];
  for (const reader = new ByteReader(list); reader.at < reader.end; ) {
    reader.varint();
    const result = new ByteReader(list, reader.skip(reader.varint()), reader.at);
    let [low, high, scale, timeCount] = [0, 0, 1, 0];
    while (result.at < result.end) {
      const tag = result.varint();
      if (tag === ((1 << 3) | VARINT)) channelId = result.varint();
      else if (tag === ((2 << 3) | FIXED64)) [low, high] = [result.uint32(), result.uint32()];
      else if (tag === ((3 << 3) | VARINT)) scale = result.varint();
      else if (tag === ((4 << 3) | DELIMITED)) {
        const deltas = new ByteReader(list, result.skip(result.varint()), result.at);
        timeCount = addUpTimes(deltas, low, high, scale, words.subarray(2 * count));
      } else if (tag === ((5 << 3) | DELIMITED)) {
        const buffer = result.read(result.varint());
        if (buffer.length !== timeCount * 8 || count + timeCount > most)
          throw new FormatError('a result has not as many values as times');
        valueBytes.set(buffer, count * 8);
      } else skipField(result, tag);
    }
    count += timeCount;
  }
  return { channelId, times: times.subarray(0, count), values: values.subarray(0, count) };
}

/** Writes the times that the deltas lead to from a first one, and returns how many there are. */
function addUpTimes(deltas: ByteReader, firstLow: number, firstHigh: number, scale: number, words: Int32Array): number {
  let low = firstLow;
  let high = firstHigh;
  let count = 0;
  for (; deltas.at < deltas.end; count++) {
    low += deltas.varint() * scale;
    if (low >= WORD) {
      const carry = Math.floor(low / WORD);
      low -= carry * WORD;
      high += carry;
    }
    words[2 * count] = low;
    words[2 * count + 1] = high;
  }
  return count;
}
