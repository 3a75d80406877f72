// The statistics of each bucket of a period, merged from a stored level or from raw samples.

import { groupsHolding } from '../model/config/lookup.js';
import { InputError, quote } from '../model/errors.js';
import { Rollup } from '../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS, tiles } from '../model/time/calendar.js';
import type { Context } from '../platform/platform.js';
import { keptFrom } from '../store/ledgers/expired.js';
import { readLedgers } from '../store/ledgers/ledger.js';
import { freshStretches } from './fresh.js';
import type { BucketQuery } from './sources.js';
import { stretchesOf } from './sources.js';
import { stepsOf } from './steps.js';

/** Whole buckets. No later batch has one that starts before `reached`. */
export interface BucketBatch {
  readonly rollup: Rollup;
  readonly reached: number;
}

/** A key that the query needs and that the stored levels have merged away. */
function mergedKeyOf({ dataset, filter, groupBy = [] }: BucketQuery): string | undefined {
  const needed = [...groupBy, ...(filter.sessions ? ['session'] : []), ...(filter.tags?.keys() ?? [])];
  return needed.find((key) => dataset.groupBy && !dataset.groupBy.includes(key));
}

/** The kept levels that tile the period, coarsest first. */
function levelsFor(query: BucketQuery): Level[] {
  if (mergedKeyOf(query) !== undefined) return [];
  return query.dataset.levels.filter((level) => tiles(PERIODS[level], query.period)).reverse();
}

export async function* readBuckets(context: Context, query: BucketQuery): AsyncGenerator<BucketBatch> {
  const { dataset, period } = query;
  const groups = groupsHolding(dataset, query.filter.sessions);
  if (groups.length === 0) return;
  const [{ zone }] = groups;
  const ledgers = await readLedgers(context, groups);
  const mergedKey = mergedKeyOf(query);
  if (mergedKey !== undefined && query.span.from < keptFrom(ledgers, 'raw')) {
    throw new InputError(
      `rollups.groupBy does not keep ${quote(mergedKey)}, and raw data has expired for part of the range: give a later start`,
    );
  }
  for (const whole of stretchesOf(ledgers, zone, levelsFor(query), period, query.span)) {
    let rollup = new Rollup();
    let done = whole.span.from;
    for (const stretch of freshStretches(ledgers, dataset, zone, whole)) {
      for await (const { fromMs, addTo } of stepsOf(context, query, groups, stretch)) {
        const reached = bucketAt(zone, period, Math.max(fromMs, stretch.span.from)).from;
        if (reached > done) {
          const [finished, rest] = rollup.splitAt(reached);
          yield { rollup: finished, reached };
          [rollup, done] = [rest, reached];
        }
        await addTo(rollup);
        query.trim?.(rollup);
      }
    }
    yield { rollup, reached: whole.span.to };
  }
}
