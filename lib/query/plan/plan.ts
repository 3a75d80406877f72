// The read planner: a pure function that says where each stretch of a query's range is read from.
//
// 1. The query's needs decide which levels may serve at all.
// 2. The range is covered with the coarsest stored buckets that fit the query's and are whole, and else with raw data.
// 3. What is left lies where raw data has expired.
// 4. Wherever a level is behind, finer data takes its place (fresh.ts).

import type { Dataset } from '../../model/config/types.js';
import { quote } from '../../model/errors.js';
import { isLevel } from '../../model/stages.js';
import { LEVELS, type Level } from '../../model/time/calendar.js';
import { type ExactRange, spanAround } from '../../model/time/exact-range.js';
import { msOf } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { ALL_TIME, coalesce, covers, intersect, isEmpty, overlaps, subtract, without } from '../../model/time/span.js';
import { type Tile, tileSpan } from '../../model/time/tiling.js';
import { Zone } from '../../model/time/zone.js';
import { keptFrom, sparedFor, wholeFromOf } from '../../store/ledgers/expired.js';
import type { Ledger, Parked } from '../../store/ledgers/ledger.js';
import { type Bucketing, misfitsOf } from './bucketing.js';
import { freshStretches } from './fresh.js';
import type { Stretch } from './stretch.js';

/** This says why a query reads raw data, and what would let the levels serve it. */
export interface RawNeed {
  readonly reason: string;
  readonly cure?: string;
}

export interface ReadRequest {
  readonly range: ExactRange;
  /** Without this, the whole range is one bucket. */
  readonly buckets?: Bucketing;
  /** The range is whole buckets, and one that is no longer held whole is left out. Otherwise any part of it counts. */
  readonly isWholeBuckets?: boolean;
  /** The query tells sources apart by these keys, so a level must not have merged them away. */
  readonly keys?: readonly string[];
  /** With this, no level can serve the query. */
  readonly raw?: RawNeed;
  readonly finerThan?: Level;
}

export interface PlannedStretch extends Stretch {
  /** The levels have parked this work here, which may be why reading fails. */
  readonly parked: readonly Parked[];
  /** This parked work rules out reading the stretch at all. */
  readonly blockedBy?: Parked;
}

export interface ReadPlan {
  readonly range: ExactRange;
  /** They are in order of time. */
  readonly stretches: readonly PlannedStretch[];
  /** Nothing holds these spans any more. They are in order of time. */
  readonly expired: readonly Span[];
  readonly rawFromMs: number;
  /** These levels fit some of the range. The finest comes first. */
  readonly levels: readonly Level[];
  /** This is why the request rules out every level, if it does. */
  readonly raw?: RawNeed;
  /** Some of what has expired would not have fitted any level either. */
  readonly hasExpiredMisfit: boolean;
}

/** A query that gives the samples themselves has this need. */
export const SAMPLES: RawNeed = { reason: 'it gives raw samples' };

export function planRead(dataset: Dataset, ledgers: readonly Ledger[], request: ReadRequest): ReadPlan {
  const { range, buckets, isWholeBuckets } = request;
  const zone = Zone.of(dataset.timezone);
  const span = range.start < range.end ? spanAround(range) : { from: 0, to: 0 };
  const rawFromMs = keptFrom(ledgers, 'raw');
  const raw = request.raw ?? mergedKeyNeed(dataset, request);
  const misfits = misfitsByLevel(dataset, raw ? [] : dataset.levels, request, span);
  const levels = [...misfits.keys()];

  // A level has only whole milliseconds, so it cannot serve the ends of a range that cuts one.
  const whole = { from: msOf(range.start - 1n) + 1, to: msOf(range.end) };
  const tile = (wanted: Span, usableFrom: (level: Level) => number): Tile[] =>
    tileSpan(zone, levels, wanted, (level) => [
      { from: ALL_TIME.from, to: usableFrom(level) },
      ...subtract(span, whole),
      ...(misfits.get(level) ?? []),
    ]);
  const cover = (wanted: Span): Tile[] =>
    tile(wanted, (level) => wholeFromOf(ledgers, level)).flatMap((found) => {
      if (found.source !== 'raw') return found;
      const gone = intersect(found.span, { from: ALL_TIME.from, to: rawFromMs });
      // A level that was added later may have gaps, but where raw data has expired it is all that there is.
      const partial = isWholeBuckets ? tile(gone, (level) => keptFrom(ledgers, level)) : [];
      const kept = intersect(found.span, { from: rawFromMs, to: ALL_TIME.to });
      return [
        ...partial.filter(({ source }) => source !== 'raw'),
        ...(isEmpty(kept) ? [] : [{ ...found, span: kept }]),
      ];
    });

  let covered = cover(span);
  let expired = without(
    [span],
    covered.map((each) => each.span),
  );
  if (buckets && isWholeBuckets && expired.length > 0) {
    expired = coalesce(
      expired.map(({ from, to }) => intersect(span, { from: buckets.at(from).from, to: buckets.at(to - 1).to })),
    );
    covered = without([span], expired).flatMap(cover);
  }
  const stretches = covered
    .flatMap((stretch) => freshStretches(ledgers, dataset, zone, stretch))
    .map((stretch) => withParkedWork(ledgers, stretch, request));
  const fitting = [...misfits.values()].flatMap((holes) => without([span], holes));
  const hasExpiredMisfit = without(expired, fitting).length > 0;
  return { range, stretches, expired, rawFromMs, levels, raw, hasExpiredMisfit };
}

function mergedKeyNeed({ groupBy }: Dataset, { keys = [] }: ReadRequest): RawNeed | undefined {
  const merged = groupBy && keys.find((key) => !groupBy.includes(key));
  return merged === undefined ? undefined : { reason: `rollups.groupBy does not keep ${quote(merged)}` };
}

/** Levels that fit nowhere are left out. */
function misfitsByLevel(
  dataset: Dataset,
  levels: readonly Level[],
  { buckets, isWholeBuckets, finerThan }: ReadRequest,
  span: Span,
): Map<Level, Span[]> {
  const isOneBucket = !buckets || isEmpty(span) || (!isWholeBuckets && covers(buckets.at(span.from), span));
  const allowed = finerThan ? levels.slice(0, levels.indexOf(finerThan)) : levels;
  const all = allowed.map((level) => [level, isOneBucket ? [] : misfitsOf(level, buckets, dataset, span)] as const);
  return new Map(
    all.filter(([, holes]) => !holes.some((hole) => covers(hole, span))).map(([level, holes]) => [level, [...holes]]),
  );
}

/**
 * A parked span is worked out from finer data, like any that is owed. That is not tried where the work ended its
 * stage's process, and cannot be done where only the parked group's finer data has been spared.
 */
function withParkedWork(ledgers: readonly Ledger[], stretch: Stretch, { isWholeBuckets }: ReadRequest): PlannedStretch {
  const { source, span } = stretch;
  if (source === 'raw' && !isWholeBuckets) return { ...stretch, parked: [] };
  const parked = ledgers
    .flatMap((ledger) => ledger.parked ?? [])
    .filter((work) => isLevel(work.stage) && overlaps(work, span));
  const isLacking = (work: Parked): boolean =>
    isLevel(source) &&
    LEVELS.indexOf(work.stage as Level) <= LEVELS.indexOf(source) &&
    ledgers.some((ledger) => sparedFor(ledger, work.stage).some((spared) => overlaps(spared.work, work)));
  return { ...stretch, parked, blockedBy: parked.find((work) => work.isFatal || isLacking(work)) };
}
