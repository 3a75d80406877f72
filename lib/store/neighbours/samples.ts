// Single samples at the ends of a stretch of time.

import type { OfChannel } from '../../model/channel-map.js';
import { type Kind, type Run, rowOf, type Value, valueAt } from '../../model/columns/rows.js';

/** A search goes to this side of its starting point. */
export type Side = 'before' | 'after';

export interface Sample extends OfChannel {
  readonly ns: bigint;
  readonly value: Value;
}

/** Finds each field's last sample for `before`, or its first for `after`. With `kinds`, only finite values count. */
export function nearestIn(run: Run, side: Side, kinds?: readonly Kind[]): Sample[] {
  const step = side === 'before' ? -1 : 1;
  const nearest = new Map<string, { row: number; value: Value }>();
  for (const column of run.columns.filter(({ kind }) => kinds?.includes(kind) ?? true)) {
    const { values, field } = column;
    let index = side === 'before' ? values.length - 1 : 0;
    while (kinds && typeof values[index] === 'number' && !Number.isFinite(values[index])) index += step;
    if (values[index] === undefined) continue;
    const [row, known] = [rowOf(column, index), nearest.get(field)];
    if (!known || (known.row - row) * step > 0) nearest.set(field, { row, value: valueAt(column, index) });
  }
  return [...nearest].map(([field, { row, value }]) => ({ source: run.source, field, ns: run.times[row], value }));
}
