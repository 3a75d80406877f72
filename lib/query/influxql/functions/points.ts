// A series' values on their way through functions.

import type { Cell } from '../../../formats/influxql/results.js';
import { compare } from '../../../model/collections.js';
import type { SeriesGroup } from '../series-groups.js';

export interface TimedValue {
  readonly ns: bigint;
  /** The value is null in an empty bucket, and NaN in one that has samples but no result, which is not filled. */
  readonly value: Cell;
  /** These are the row's other fields and tags, where the statement asks for them. */
  readonly beside?: readonly Cell[];
}

/** Each line is in order of time. */
export type Lines = Map<SeriesGroup, TimedValue[]>;

export function byTime(a: { readonly ns: bigint }, b: { readonly ns: bigint }): number {
  return compare(a.ns, b.ns);
}

export function byValue(a: TimedValue, b: TimedValue): number {
  return compare(a.value as number, b.value as number);
}
