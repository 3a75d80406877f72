import { ChunkDecoder, type SampleChunk } from '../formats/chunks/decode.js';
import { lowerBound } from '../model/collections.js';
import { type Connection, MillraceError } from './http.js';

export interface ChunkQuery {
  /** The ids in `session().channels`. All of them, if absent. */
  readonly channels?: readonly number[];
  /** Nanoseconds since 1970. Both are inclusive, and a chunk that reaches into them comes whole. */
  readonly start?: bigint;
  readonly end?: bigint;
}

/** Chunks come in order of their start, so after a break it is enough to ask again from the last one's. */
export async function* readChunks(
  connection: Connection,
  identity: string,
  { channels, start, end }: ChunkQuery,
): AsyncGenerator<SampleChunk> {
  if (channels?.length === 0) return;
  const path = `/rta/v2/sessions/${encodeURIComponent(identity)}/data/timestamped/${channels?.map((id) => id.toString(16)).join(',') ?? '-'}`;
  const seenUpTo = new Map<number, bigint>();
  let from = start;

  async function* requestUnseen(): AsyncGenerator<SampleChunk, undefined> {
    const seenBefore = new Map(seenUpTo);
    const accept = 'application/vnd.mat.protobuf+chunked';
    const response = await connection.send('GET', path, { start: from, end }, { accept });
    for await (const { channelId, times, values } of chunksIn(response)) {
      if (from === undefined || times[0] > from) from = times[0];
      const seen = seenBefore.get(channelId);
      const first = seen === undefined ? 0 : lowerBound(times, seen + 1n);
      if (first === times.length) continue;
      seenUpTo.set(channelId, times[times.length - 1]);
      yield { channelId, times: times.subarray(first), values: values.subarray(first) };
    }
  }

  let reply = requestUnseen();
  const nextChunk = async (): Promise<SampleChunk | undefined> => {
    try {
      return (await reply.next()).value;
    } catch (error) {
      reply = requestUnseen();
      throw error;
    }
  };
  try {
    // Each chunk has its own attempts, so a long read outlasts any number of breaks while it gets on.
    for (;;) {
      const chunk = await connection.retrying(nextChunk);
      if (!chunk) return;
      yield chunk;
    }
  } finally {
    await reply.return(undefined);
  }
}

async function* chunksIn(response: Response): AsyncGenerator<SampleChunk> {
  const decoder = new ChunkDecoder();
  // Not every browser can iterate over a body.
  const reader = response.body?.getReader();
  try {
    for (let received = await reader?.read(); received && !received.done; received = await reader?.read())
      yield* decoder.push(received.value);
  } finally {
    await Promise.allSettled([reader?.cancel()]);
  }
  if (decoder.isMidChunk) throw new MillraceError(0, 'broken_reply', 'the reply ended inside a chunk');
}
