// Ranges of time to the nanosecond, as requests give them. Stored data is found by spans of whole milliseconds.

import { greatest, least, lowerBound } from '../collections.js';
import { sliceRows } from '../columns/rearrange.js';
import type { Run } from '../columns/rows.js';
import { nsOf, spanOf } from './instants.js';
import { ALL_TIME, type Span } from './span.js';

/** `[start, end)`, in nanoseconds. */
export interface ExactRange {
  readonly start: bigint;
  readonly end: bigint;
}

export const ALL_NS: ExactRange = exactRangeOf(ALL_TIME);

export function exactRangeOf({ from, to }: Span): ExactRange {
  return { start: nsOf(from), end: nsOf(to) };
}

/** The whole milliseconds that hold it. */
export function spanAround({ start, end }: ExactRange): Span {
  return spanOf(start, end - 1n);
}

export function within(a: ExactRange, b: ExactRange): ExactRange {
  return { start: greatest([a.start, b.start]) as bigint, end: least([a.end, b.end]) as bigint };
}

export function rowsInRange(run: Run, { start, end }: ExactRange): Run {
  const from = lowerBound(run.times, start);
  return sliceRows(run, from, Math.max(from, lowerBound(run.times, end)));
}
