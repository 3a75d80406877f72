// This applies LIMIT and OFFSET, to rows or to series.

import type { Paging } from '../../formats/influxql/syntax.js';

export function isPaged({ limit, offset }: Paging): boolean {
  return limit !== undefined || offset > 0;
}

/** It takes no more of the items than it needs. */
export function* page<T>(items: Iterable<T>, { limit, offset }: Paging): Generator<T> {
  let index = 0;
  for (const item of items) {
    if (index++ >= offset) yield item;
    if (limit && index >= offset + limit) return;
  }
}
