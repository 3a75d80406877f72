// A session's samples as chunks, encoded on request from raw parts.

import { CELL_MS, type Chunk, type ChunkBounds, Chunker, cellStart, encodeReply } from '../formats/chunks/chunker.js';
import type { ChunkKind } from '../formats/chunks/results.js';
import { groupBy } from '../model/collections.js';
import { filterRows } from '../model/columns/rearrange.js';
import { type Column, type Rows, type Run, rowOf, timesOf } from '../model/columns/rows.js';
import { InputError, LimitError, quote } from '../model/errors.js';
import { LIMITS, type LimitName, overLimit } from '../model/limits.js';
import type { Filter, Selection } from '../model/selection.js';
import { sourceKey } from '../model/source.js';
import { exactRangeOf } from '../model/time/exact-range.js';
import { spanOf } from '../model/time/instants.js';
import { intersect, type Span } from '../model/time/span.js';
import { KIND_BITS, type SessionState } from '../store/cuts/state.js';
import { type Channel, channelsOf } from '../store/sessions/sessions.js';
import type { Executor } from './plan/executor.js';

export interface ChunkRequest {
  readonly kind: ChunkKind;
  /** Each list of channels makes one series of chunks. */
  readonly tracks: readonly (readonly Channel[])[];
  readonly bounds: ChunkBounds;
}

const LEAST_BYTES_PER_SAMPLE = 8;
/** A chunk takes this much for its header on the wire, and for its object while the reply is gathered. */
const CHUNK_OVERHEAD_BYTES = 64;

/** Reads hexadecimal ids and ranges, which may be open at either end: `-5,7,B-D,14-`. */
export function parseChannelList(text: string): (id: number) => boolean {
  const ranges = text.split(',').map((item) => {
    const match = /^([\da-f]{1,8})?(?:(-)([\da-f]{1,8})?)?$/i.exec(item.trim());
    const [, low = '0', dash, high = dash ? 'ffffffff' : low] = match ?? [];
    const range = [low, high].map((digits) => Number.parseInt(digits, 16));
    if (!match?.[0] || range[0] > range[1])
      throw new InputError(`${quote(item)} is not a hexadecimal channel id or range, as in -5,7,B-D,14-`);
    return range;
  });
  return (id) => ranges.some(([low, high]) => low <= id && id <= high);
}

/** Row data always has all the numeric channels of a source, whichever of them are asked for. */
export function tracksOf(session: SessionState, kind: ChunkKind, isWanted: (id: number) => boolean): Channel[][] {
  const bits = kind === 'events' ? KIND_BITS.text : KIND_BITS.number | KIND_BITS.boolean;
  const channels = channelsOf(session).filter(({ kinds }) => kinds & bits);
  const tracks =
    kind === 'row'
      ? [...groupBy(channels, ({ source }) => sourceKey(source)).values()]
      : channels.map((channel) => [channel]);
  return tracks.filter((track) => track.some(({ id }) => isWanted(id)));
}

export async function encodeChunks(
  executor: Executor,
  readable: Span,
  { kind, tracks, bounds }: ChunkRequest,
): Promise<Uint8Array> {
  const { from, to } = spanOf(bounds.start, bounds.end);
  const span = intersect({ from: cellStart(from), to: cellStart(to - 1) + CELL_MS }, readable);
  const chunks: Chunk[] = [];
  let bytes = 0;
  const emit = (chunk: Chunk): void => {
    bytes += chunk.unpackedLength + CHUNK_OVERHEAD_BYTES;
    if (bytes > LIMITS.chunkReplyBytes) throw tooMuch('chunkReplyBytes');
    chunks.push(chunk);
  };
  const chunkers = tracks.map((channels) => {
    const track = { kind, channelIds: channels.map(({ id }) => id), application: channels[0].source.stream };
    return {
      fields: channels.map(({ field }) => field),
      key: sourceKey(channels[0].source),
      chunker: new Chunker(track, bounds, emit),
    };
  });
  const bySource = groupBy(chunkers, ({ key }) => key);
  const fields = new Map(
    [...bySource].map(([key, ofSource]) => [key, new Set(ofSource.flatMap((each) => each.fields))]),
  );
  const selection: Selection & Pick<Filter, 'sessions'> = {
    sessions: tracks.slice(0, 1).map(([{ source }]) => source.session),
    source: (source) => fields.has(sourceKey(source)),
    field: (field, source) => fields.get(sourceKey(source))?.has(field) ?? false,
  };

  if (tracks.length === 0) return encodeReply([]);
  const mostSamples = LIMITS.chunkReplyBytes / LEAST_BYTES_PER_SAMPLE;
  const estimate = await executor.estimate(intersect(span, { from, to }), selection, mostSamples, LIMITS.partsPerReply);
  if (estimate.parts > LIMITS.partsPerReply) throw tooMuch('partsPerReply');
  if (estimate.samples >= mostSamples) throw tooMuch('chunkReplyBytes');
  for await (const slice of executor.samples(executor.planSamples(exactRangeOf(span)), selection)) {
    for (const run of slice.runs) {
      const columns = groupBy(
        run.columns.filter((column) => (column.kind === 'text') === (kind === 'events')),
        ({ field }) => field,
      );
      for (const { fields: ofTrack, chunker } of bySource.get(sourceKey(run.source)) ?? []) {
        chunker.add(
          fullColumns(
            run,
            ofTrack.map((field) => columns.get(field) ?? []),
          ),
          slice.span.to,
        );
      }
    }
  }
  for (const { chunker } of chunkers) chunker.finish();
  return encodeReply(chunks);
}

function tooMuch(limit: LimitName): LimitError {
  return new LimitError(`${overLimit(limit, 'the reply').message}: ask for fewer channels, or narrow start and end`);
}

/** Gives each channel a column without gaps, over the rows in which any has a value. A channel may have two kinds. */
function fullColumns(run: Run, channels: readonly (readonly Column[])[]): Rows {
  if (channels.length === 1 && channels[0].length === 1) {
    const [[column]] = channels;
    return {
      times: timesOf(run, column),
      columns: [{ ...column, rows: null, kind: column.kind === 'text' ? 'text' : 'number', field: '0' } as Column],
    };
  }
  const hasValue = new Uint8Array(run.times.length);
  const columns = channels.map((kinds, position): Column => {
    const values = new Float64Array(run.times.length).fill(Number.NaN);
    for (const column of kinds) {
      for (let index = 0; index < column.values.length; index++) {
        values[rowOf(column, index)] = column.values[index] as number;
        hasValue[rowOf(column, index)] = 1;
      }
    }
    return { field: String(position), kind: 'number', rows: null, values };
  });
  return filterRows({ times: run.times, columns }, (row) => hasValue[row] === 1);
}
