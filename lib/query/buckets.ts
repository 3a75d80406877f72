// The statistics of each bucket of a period, merged from a stored level or from raw samples.

import { groupsHolding } from '../model/config/lookup.js';
import { InputError, quote, StoredDataError } from '../model/errors.js';
import { isLevel } from '../model/stages.js';
import { Rollup } from '../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS, tiles } from '../model/time/calendar.js';
import { overlaps } from '../model/time/span.js';
import type { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { keptFrom } from '../store/ledgers/expired.js';
import type { Ledger } from '../store/ledgers/ledger.js';
import { readLedgers } from '../store/ledgers/ledger.js';
import { parkedError } from '../store/ledgers/parked.js';
import { freshStretches } from './fresh.js';
import type { BucketQuery, Stretch } from './sources.js';
import { stretchesOf } from './sources.js';
import type { Step } from './steps.js';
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
      for await (const { fromMs, addTo } of mindingParked(
        ledgers,
        zone,
        stretch,
        stepsOf(context, query, groups, stretch),
      )) {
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

/** A parked span is worked out from finer data like any that is owed, unless that fails too, or would end this process. */
async function* mindingParked(
  ledgers: readonly Ledger[],
  zone: Zone,
  { span }: Stretch,
  steps: AsyncIterable<Step>,
): AsyncGenerator<Step> {
  const parked = ledgers
    .flatMap((ledger) => ledger.parked ?? [])
    .filter((each) => isLevel(each.stage) && overlaps(each, span));
  const fatal = parked.find(({ isFatal }) => isFatal);
  if (fatal) throw parkedError(fatal, zone);
  const explain = (error: unknown): never => {
    throw parked.length > 0 && error instanceof StoredDataError ? parkedError(parked[0], zone) : error;
  };
  try {
    for await (const step of steps)
      yield parked.length === 0
        ? step
        : { ...step, addTo: (rollup) => Promise.resolve(rollup).then(step.addTo).catch(explain) };
  } catch (error) {
    explain(error);
  }
}
