// This reads the statistics of each bucket of a period, in portions of whole buckets.
import type { Dataset } from '../model/config/types.js';
import type { Filter } from '../model/selection.js';
import type { Statistic } from '../model/statistics/cells.js';
import { type Regrouping, Rollup } from '../model/statistics/rollup.js';
import { firstStartFrom, type Level, type Period } from '../model/time/calendar.js';
import { exactRangeOf } from '../model/time/exact-range.js';
import { coalesce, covers, type Span } from '../model/time/span.js';
import { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { calendarBuckets, isOwnCalendar } from './plan/bucketing.js';
import type { Budget } from './plan/budget.js';
import { Executor } from './plan/executor.js';
import type { RawNeed, ReadPlan, ReadRequest } from './plan/plan.js';
import { type Reduction, stepsOf } from './plan/steps.js';

export interface BucketQuery {
  readonly dataset: Dataset;
  readonly period: Period;
  /** The buckets are cut in this zone, if it is not the dataset's. */
  readonly zone?: Zone;
  /** The query gives the buckets that start within this span. */
  readonly span: Span;
  readonly filter: Filter;
  readonly groupBy?: readonly string[];
  readonly stats: readonly Statistic[];
  /** This bounds the rollup as it grows. */
  readonly trim?: Regrouping['trim'];
}

/** A portion has all buckets that start from `from` up to `reached`, whole. */
export interface BucketPortion {
  readonly rollup: Rollup;
  readonly from: number;
  readonly reached: number;
  /** The rows have come from this level, or from finer data. */
  readonly level?: Level;
}

/** These options say how buckets are read, where that differs from the usual. */
export interface Reading extends Pick<ReadRequest, 'raw' | 'finerThan'> {
  readonly budget?: Budget;
  readonly reduction?: Partial<Reduction>;
  /** Where this gives a reason, buckets that have expired are refused, and not left out. */
  readonly needOf?: (plan: ReadPlan) => RawNeed | undefined;
  /** Tells whether what this many steps have gathered is worth a portion. */
  readonly isEnough?: (rollup: Rollup, steps: number) => boolean;
}

const UNTILED: RawNeed = {
  reason: 'no level tiles the buckets of this timezone or offset',
  cure: 'buckets that begin where those of a level do',
};

export function zoneOf({ zone, dataset }: Pick<BucketQuery, 'zone' | 'dataset'>): Zone {
  return zone ?? Zone.of(dataset.timezone);
}

export async function* readBuckets(
  context: Context,
  query: BucketQuery,
  reading: Reading = {},
): AsyncGenerator<BucketPortion> {
  const { dataset, period, span, filter, groupBy, stats, trim } = query;
  const executor = await Executor.open(context, dataset, filter.sessions, reading.budget);
  if (executor.groups.length === 0) return;
  const zone = zoneOf(query);
  const buckets = calendarBuckets(zone, period);
  const startFrom = (ms: number): number => firstStartFrom(zone, period, ms);
  const plan = await executor.plan({
    ...reading,
    range: exactRangeOf({ from: startFrom(span.from), to: startFrom(span.to) }),
    buckets,
    isWholeBuckets: true,
    keys: [...(groupBy ?? []), ...(filter.sessions ? ['session'] : []), ...(filter.tags?.keys() ?? [])],
  });
  const isUntiled = plan.hasExpiredMisfit && !isOwnCalendar(buckets, dataset);
  const need = plan.raw ?? reading.needOf?.(plan) ?? (isUntiled ? UNTILED : undefined);
  if (need) await executor.refuseLoss(plan, need, { zone, startFrom });

  const reduction = {
    filter,
    stats,
    trim,
    bucketAt: buckets.at,
    keys: groupBy ?? dataset.groupBy,
    ...reading.reduction,
  };
  const level = plan.levels.at(-1);
  // Each span is whole buckets, though a bucket may be made of several stretches.
  for (const whole of coalesce(plan.stretches.map((stretch) => stretch.span))) {
    let rollup = new Rollup(reduction.rule);
    let [from, steps] = [whole.from, 0];
    for (const stretch of plan.stretches.filter((each) => covers(whole, each.span))) {
      for await (const { fromMs, addTo } of stepsOf(executor, plan, stretch, reduction)) {
        const reached = buckets.at(Math.max(fromMs, stretch.span.from)).from;
        if (reached > from && (reading.isEnough?.(rollup, steps) ?? true)) {
          const [finished, rest] = rollup.splitAt(reached);
          yield { rollup: finished, from, reached, level };
          [rollup, from, steps] = [rest, reached, 0];
        }
        steps++;
        await addTo(rollup);
        trim?.(rollup);
      }
    }
    yield { rollup, from, reached: whole.to, level };
  }
}
