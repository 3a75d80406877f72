// Where each stretch of a query's range is read from.

import { bucketAt, type Level, type Period } from '../model/time/calendar.js';
import { ALL_TIME, type Span } from '../model/time/span.js';
import type { Zone } from '../model/time/zone.js';
import type { Ledger } from '../store/ledgers/ledger.js';

export interface Stretch {
  readonly source: Level | 'raw';
  /** Whole buckets. */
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
  const firstStartFrom = (ms: number): number =>
    ms <= ALL_TIME.from || ms >= ALL_TIME.to ? ms : bucketAt(zone, period, ms - 1).to;
  const candidates: (readonly [Level | 'raw', number])[] = [
    ...levels.map(
      (level) => [level, Math.max(markOf('expiredBefore', level), markOf('partialBefore', level))] as const,
    ),
    ...(['raw', ...levels] as const).map((source) => [source, markOf('expiredBefore', source)] as const),
  ];

  const stretches: Stretch[] = [];
  let to = firstStartFrom(wanted.to);
  for (const [source, liveFrom] of candidates) {
    const from = firstStartFrom(liveFrom);
    if (from >= to) continue;
    stretches.unshift({ source, span: { from, to } });
    to = from;
  }
  return stretches;
}
