// A series' values on their way through functions.

import type { Cell } from '../../../formats/influxql/results.js';
import { compare } from '../../../model/collections.js';
import type { SeriesGroup } from '../series-groups.js';

export interface TimedValue {
  readonly ns: bigint;
  /** Null in a bucket that is empty. NaN where a bucket has samples but no result, so that it is not filled. */
  readonly value: Cell;
  /** The row's other fields and tags, where the statement asks for them. */
  readonly beside?: readonly Cell[];
}

/** Each in order of time. */
export type Lines = Map<SeriesGroup, TimedValue[]>;

export function byTime(a: { readonly ns: bigint }, b: { readonly ns: bigint }): number {
  return compare(a.ns, b.ns);
}

export function byValue(a: TimedValue, b: TimedValue): number {
  return compare(a.value as number, b.value as number);
}
