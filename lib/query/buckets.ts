// The statistics of each bucket of a period, merged from a stored level or from raw samples.

import { groupsHolding } from '../model/config/lookup.js';
import { InputError, quote, StoredDataError } from '../model/errors.js';
import { isLevel } from '../model/stages.js';
import { Rollup } from '../model/statistics/rollup.js';
import { bucketAt, firstStartFrom, type Level, PERIODS, tiles, widen } from '../model/time/calendar.js';
import type { Span } from '../model/time/span.js';
import { intersect, overlaps } from '../model/time/span.js';
import type { Zone } from '../model/time/zone.js';
import type { Context } from '../platform/platform.js';
import { keptFrom } from '../store/ledgers/expired.js';
import type { Ledger } from '../store/ledgers/ledger.js';
import { readLedgers } from '../store/ledgers/ledger.js';
import { parkedError } from '../store/ledgers/parked.js';
import type { RawNeed } from './expired-raw.js';
import { expiredRawError, hasRawExpired } from './expired-raw.js';
import { spanOfData } from './extent.js';
import { freshStretches } from './fresh.js';
import type { Step, StepOptions } from './steps.js';
import { stepsOf } from './steps.js';
import type { BucketQuery, Stretch } from './stretches.js';
import { stretchesOf } from './stretches.js';
import type { ZonedQuery } from './tiling.js';
import { foreignStretches, isOwnCalendar, zoneOf } from './tiling.js';

/** All buckets that start from `from` up to `reached`, whole. */
export interface BucketBatch {
  readonly rollup: Rollup;
  readonly from: number;
  readonly reached: number;
}

/** How buckets are read, where that differs from the usual. */
export interface Reading extends StepOptions {
  /** Those that may serve, coarsest first. */
  readonly levels: readonly Level[];
  /** With this, buckets that have expired are refused, and not left out. */
  readonly need?: RawNeed;
  /** Whether what so many steps have gathered is worth a batch. */
  readonly isEnough?: (rollup: Rollup, steps: number) => boolean;
}

const UNTILED: RawNeed = {
  reason: 'no level tiles the buckets of this timezone or offset',
  cure: 'buckets that begin where those of a level do',
};

/** A key that the query needs and that the stored levels have merged away. */
function mergedKeyOf({ dataset, filter, groupBy = [] }: BucketQuery): string | undefined {
  const needed = [...groupBy, ...(filter.sessions ? ['session'] : []), ...(filter.tags?.keys() ?? [])];
  return needed.find((key) => dataset.groupBy && !dataset.groupBy.includes(key));
}

/** The kept levels that tile the period, coarsest first. */
export function levelsFor(query: BucketQuery): Level[] {
  if (mergedKeyOf(query) !== undefined) return [];
  return query.dataset.levels.filter((level) => tiles(PERIODS[level], query.period)).reverse();
}

export async function* readBuckets(
  context: Context,
  query: ZonedQuery,
  reading: Reading = { levels: levelsFor(query) },
): AsyncGenerator<BucketBatch> {
  const { dataset, period } = query;
  const groups = groupsHolding(dataset, query.filter.sessions);
  if (groups.length === 0) return;
  const [{ zone }] = groups;
  const ledgers = await readLedgers(context, groups);
  const mergedKey = mergedKeyOf(query);
  if (mergedKey !== undefined && !reading.need && query.span.from < keptFrom(ledgers, 'raw')) {
    throw new InputError(
      `rollups.groupBy does not keep ${quote(mergedKey)}, and raw data has expired for part of the range: give a later start`,
    );
  }
  for (const whole of await stretchesFor(context, ledgers, query, reading)) {
    let rollup = new Rollup(reading.rule);
    let [done, steps] = [whole.span.from, 0];
    for (const stretch of freshStretches(ledgers, dataset, zone, whole)) {
      const ofStretch = stepsOf(context, query, groups, stretch, reading);
      for await (const { fromMs, addTo } of mindingParked(ledgers, zone, stretch, ofStretch)) {
        const reached = bucketAt(zoneOf(query), period, Math.max(fromMs, stretch.span.from)).from;
        if (reached > done && (reading.isEnough?.(rollup, steps) ?? true)) {
          const [finished, rest] = rollup.splitAt(reached);
          yield { rollup: finished, from: done, reached };
          [rollup, done, steps] = [rest, reached, 0];
        }
        steps++;
        await addTo(rollup);
        query.trim?.(rollup);
      }
    }
    yield { rollup, from: done, reached: whole.span.to };
  }
}

async function stretchesFor(
  context: Context,
  ledgers: readonly Ledger[],
  query: ZonedQuery,
  { levels, need }: Reading,
): Promise<Stretch[]> {
  const { dataset, period, span } = query;
  const zone = zoneOf(query);
  let [wanted, unmet]: [Span, RawNeed | undefined] = [span, undefined];
  let stretches: Stretch[];
  if (isOwnCalendar(query)) stretches = stretchesOf(ledgers, zone, levels, period, span);
  else {
    // Another calendar is held to the levels' day by day, so only as far as there is data.
    wanted = intersect(span, widen(zone, period, await spanOfData(context, dataset, ledgers, undefined)));
    stretches = [
      ...foreignStretches(ledgers, query, levels, wanted, () => {
        unmet = UNTILED;
      }),
    ];
  }
  const first = firstStartFrom(zone, period, wanted.from);
  if (need && first < wanted.to && first < (stretches[0]?.span.from ?? wanted.to)) unmet = need;
  if (unmet && (await hasRawExpired(context, query, ledgers))) throw expiredRawError(ledgers, query, unmet);
  return stretches;
}

/**
 * A parked span is worked out from finer data, like any that is owed. The query is refused, with the reason for which
 * the span was parked, if that data cannot be read either, or if the work on it ended the stage's process.
 */
export async function* mindingParked(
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
