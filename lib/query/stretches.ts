// Where each stretch of a query's range is read from.

import type { Dataset } from '../model/config/types.js';
import type { Filter } from '../model/selection.js';
import type { Statistic } from '../model/statistics/cells.js';
import type { Regrouping } from '../model/statistics/rollup.js';
import type { Level, Period } from '../model/time/calendar.js';
import { firstStartFrom } from '../model/time/calendar.js';
import type { Span } from '../model/time/span.js';
import type { Zone } from '../model/time/zone.js';
import type { Ledger } from '../store/ledgers/ledger.js';

export interface Stretch {
  /** `owed` is raw data too, for a span that the finest level has yet to do. */
  readonly source: Level | 'raw' | 'owed';
  /** Whole buckets of its source. */
  readonly span: Span;
}

/**
 * The first of `levels` that is whole at a time, else raw data, else a level that was added later and may have gaps.
 * In time order, and without the buckets that nothing holds whole any more.
 */
export function stretchesOf(
  ledgers: readonly Ledger[],
  zone: Zone,
  levels: readonly Level[],
  period: Period,
  wanted: Span,
): Stretch[] {
  const markOf = (kind: keyof Pick<Ledger, 'expiredBefore' | 'partialBefore'>, source: Level | 'raw'): number =>
    Math.max(wanted.from, ...ledgers.flatMap((ledger) => ledger[kind][source] ?? []));

  const candidates: (readonly [Level | 'raw', number])[] = [
    ...levels.map(
      (level) => [level, Math.max(markOf('expiredBefore', level), markOf('partialBefore', level))] as const,
    ),
    ...(['raw', ...levels] as const).map((source) => [source, markOf('expiredBefore', source)] as const),
  ];

  const stretches: Stretch[] = [];
  let to = firstStartFrom(zone, period, wanted.to);
  for (const [source, liveFrom] of candidates) {
    const from = firstStartFrom(zone, period, liveFrom);
    if (from >= to) continue;
    stretches.unshift({ source, span: { from, to } });
    to = from;
  }
  return stretches;
}

export interface BucketQuery {
  readonly dataset: Dataset;
  readonly period: Period;
  /** The buckets that start within it. */
  readonly span: Span;
  readonly filter: Filter;
  readonly groupBy?: readonly string[];
  readonly stats: readonly Statistic[];
  /** Bounds the rollup as it grows. */
  readonly trim?: Regrouping['trim'];
}
