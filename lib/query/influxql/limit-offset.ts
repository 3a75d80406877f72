// This applies LIMIT and OFFSET, to rows or to series.

import type { Paging } from '../../formats/influxql/syntax.js';

export function isPaged({ limit, offset }: Paging): boolean {
  return limit !== undefined || offset > 0;
}

export function page<T>(items: readonly T[], { limit, offset }: Paging): T[] {
  return items.slice(offset, limit && offset + limit);
}
