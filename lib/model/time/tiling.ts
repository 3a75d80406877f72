import { bucketAt, firstStartFrom, type Level, PERIODS } from './calendar.js';
import { ALL_TIME, isEmpty, type Span, without } from './span.js';
import type { Zone } from './zone.js';

/** Whole buckets of a level, or what no level could take. */
export interface Tile {
  readonly source: Level | 'raw';
  readonly span: Span;
}

/**
 * Covers a span with buckets that are as coarse as possible, in time order. `levels` go from the finest to the coarsest.
 * No bucket overlaps what `unusable` gives for its level.
 */
export function tileSpan(
  zone: Zone,
  levels: readonly Level[],
  span: Span,
  unusable: (level: Level) => readonly Span[],
): Tile[] {
  const level = levels.at(-1);
  if (isEmpty(span)) return [];
  if (!level) return [{ source: 'raw', span }];
  const period = PERIODS[level];
  const usable = without([span], unusable(level))
    .map(({ from, to }) => ({
      from: firstStartFrom(zone, period, from),
      to: to >= ALL_TIME.to ? to : bucketAt(zone, period, to).from,
    }))
    .filter((each) => !isEmpty(each));
  const ends = [span.from, ...usable.map(({ to }) => to)];
  return ends.flatMap((from, index) => [
    ...tileSpan(zone, levels.slice(0, -1), { from, to: usable[index]?.from ?? span.to }, unusable),
    ...(usable[index] ? [{ source: level, span: usable[index] }] : []),
  ]);
}
