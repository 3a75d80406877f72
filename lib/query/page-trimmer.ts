// Keeps a rollup to about a page while files are added to it, however many series their buckets have.
import type { Rollup, Series } from '../model/statistics/rollup.js';
import { compareKeys, type Key, type PageScope } from './paging.js';

export function keyOf({ source: { session, stream, tags }, field }: Series): Key {
  return [session, stream, tags, field];
}

/**
 * Drops the rows before the cursor, and those behind the first `most` that follow it.
 *
 * A row that was dropped may be begun again by later input, and is then short of samples. It is never given out:
 * rows are only ever added, so the `most` rows that were ahead of it still are, and they fill the page.
 */
export function pageTrimmer(fromMs: number, { key, most }: PageScope, spareRows: number): (rollup: Rollup) => void {
  let end: { readonly startMs: number; readonly key: Key } | undefined;
  const isInPage = (startMs: number, series: Series): boolean =>
    (!end || (startMs - end.startMs || compareKeys(keyOf(series), end.key)) <= 0) &&
    (!key || (startMs - fromMs || compareKeys(keyOf(series), key)) >= 0);
  return (rollup) => {
    if (Math.max(rollup.rowCount, rollup.series.length) <= 2 * most + spareRows) return;
    rollup.keepOnly(isInPage);
    if (rollup.rowCount <= most) return;
    const { starts, seriesIds } = rollup.byBucket();
    end = { startMs: starts[most - 1], key: keyOf(rollup.series[seriesIds[most - 1]]) };
    rollup.keepOnly(isInPage);
  };
}
