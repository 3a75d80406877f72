// Reading many small extents of one object in few requests.
import type { Extent } from '../formats/segment/index.js';
import type { Span } from '../model/time/span.js';
import { bridge, coalesce } from '../model/time/span.js';

/** Gives at most so many ranges that hold the extents. Short gaps are read through, since that saves requests. */
export function joinExtents(extents: readonly Extent[], bridgeBytes: number, most: number): Span[] {
  const spans = extents.map(({ offset, length }) => ({ from: offset, to: offset + length }));
  return coalesce(bridge(spans, bridgeBytes), most);
}

/** Gives the bytes of any extent that lies within one of the ranges that were fetched. */
export function bytesAmong(ranges: readonly Span[], fetched: readonly Uint8Array[]): (extent: Extent) => Uint8Array {
  return ({ offset, length }) => {
    const index = ranges.findLastIndex(({ from }) => from <= offset);
    return fetched[index].subarray(offset - ranges[index].from, offset - ranges[index].from + length);
  };
}
