// Where chunks begin and end. Time is divided into cells of 100 s from 1970, and each cell is filled into chunks
// from its first sample on. So a boundary depends on the samples of its own cell, and on nothing else.
import { compare, lowerBound, sumOf } from '../../model/collections.js';
import { concatRows, sliceRows } from '../../model/columns/rearrange.js';
import { NO_ROWS, type Rows } from '../../model/columns/rows.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { ByteWriter } from '../bytes.js';
import { compressBlock } from '../lz4.js';
import { writeDelimited, writeSigned64, writeUnsigned } from './protobuf.js';
import { type ChunkTrack, type ResultWriter, resultWriterOf, writeIds } from './results.js';

export const CELL_MS = 100_000;
export const CHUNKS_CONTENT_TYPE = 'application/vnd.mat.protobuf+chunked';

const USUAL_LIST_BYTES = 64 * 1024;
const MOST_LIST_BYTES = 4 * 1024 * 1024;
/** More rows than the largest list can hold, so that a chunk cut with this many in view is final. */
const LOOKAHEAD_ROWS = 500_000;
const LZ4 = 1;

export interface Chunk {
  readonly channelIds: readonly number[];
  readonly first: bigint;
  readonly last: bigint;
  readonly unpackedLength: number;
  readonly payload: Uint8Array;
}

/** Inclusive. */
export interface ChunkBounds {
  readonly start: bigint;
  readonly end: bigint;
}

const list = new ByteWriter(2 * USUAL_LIST_BYTES);

export function cellStart(ms: number): number {
  return Math.floor(ms / CELL_MS) * CELL_MS;
}

/** Takes one track's rows in time order, from the start of a cell on, and emits the chunks that reach into the bounds. */
export class Chunker {
  private pending = NO_ROWS;

  constructor(
    private readonly track: ChunkTrack,
    private readonly bounds: ChunkBounds,
    private readonly emit: (chunk: Chunk) => void,
  ) {}

  /** All rows before `knownToMs` must have been added, with these. */
  add(rows: Rows, knownToMs: number): void {
    const all =
      this.pending.times.length === 0 ? rows : concatRows([this.pending, rows].filter(({ times }) => times.length > 0));
    const { times } = all;
    const writeResult = resultWriterOf(this.track, all);
    let from = 0;
    while (from < times.length && times[from] <= this.bounds.end) {
      const cellEnd = cellStart(msOf(times[from])) + CELL_MS;
      const limit = lowerBound(times, nsOf(cellEnd));
      if (cellEnd > knownToMs && limit - from < LOOKAHEAD_ROWS) break;
      const to = fillList(writeResult, times, from, limit);
      if (times[to - 1] >= this.bounds.start) {
        const { channelIds } = this.track;
        this.emit({
          channelIds,
          first: times[from],
          last: times[to - 1],
          unpackedLength: list.length,
          payload: compressBlock(list.finish()),
        });
      }
      from = to;
    }
    const isDone = from === times.length || times[from] > this.bounds.end;
    // A copy, so that a few waiting rows do not keep a whole slice in memory.
    this.pending = isDone ? NO_ROWS : concatRows([sliceRows(all, from, times.length), NO_ROWS]);
  }

  finish(): void {
    if (this.pending.times.length > 0) this.add(NO_ROWS, Number.POSITIVE_INFINITY);
  }
}

/** Ends the list between two different times, within the usual size if the samples allow it. */
function fillList(writeResult: ResultWriter, times: BigInt64Array, from: number, limit: number): number {
  list.length = 0;
  let best = { row: from, length: 0 };
  for (let row = from; row < limit; ) {
    const before = { row, length: list.length };
    writeDelimited(list, 1, () => {
      row = writeResult(list, row, limit);
    });
    if (list.length > MOST_LIST_BYTES && best.row === from) best = before;
    if (list.length > USUAL_LIST_BYTES && best.row > from) break;
    if (row === limit || times[row] !== times[row - 1]) best = { row, length: list.length };
  }
  list.length = best.length;
  return best.row;
}

/** Chunks back to back, by start time and then channel, so that a broken download can resume by time. */
export function encodeReply(chunks: readonly Chunk[]): Uint8Array {
  const writer = new ByteWriter(sumOf(chunks, (chunk) => chunk.payload.length + 48 + 3 * chunk.channelIds.length));
  const header = new ByteWriter();
  let previous: Chunk | undefined;
  for (const chunk of chunks.toSorted((a, b) => compare(a.first, b.first) || a.channelIds[0] - b.channelIds[0])) {
    header.length = 0;
    writeSigned64(header, 1, chunk.first - (previous?.first ?? 0n));
    writeSigned64(header, 2, chunk.last - chunk.first - (previous ? previous.last - previous.first : 0n));
    writeIds(header, 3, chunk.channelIds);
    if (!previous) writeUnsigned(header, 4, LZ4);
    writeUnsigned(header, 5, chunk.unpackedLength);
    writeUnsigned(header, 6, chunk.payload.length);
    writer.uint32(header.length);
    writer.write(header.finish());
    writer.write(chunk.payload);
    previous = chunk;
  }
  return writer.finish();
}
