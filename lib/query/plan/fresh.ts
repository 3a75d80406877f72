// Seeing through debts: where a level is behind, a query reads the coarsest data that is up to date there.

import type { Dataset } from '../../model/config/types.js';
import { isLevel } from '../../model/stages.js';
import { firstStartFrom, type Level, PERIODS, widen } from '../../model/time/calendar.js';
import { ALL_TIME, coalesce, covers, intersect, isEmpty, overlaps, type Span } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import { REBUILD } from '../../store/ledgers/debts.js';
import { keptFrom, sparedFor, wholeFromOf } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import type { Stretch } from './stretch.js';

/** Gives the same span, with finer data in place of each bucket that its level or any below it owes. */
export function freshStretches(
  ledgers: readonly Ledger[],
  { levels }: Dataset,
  zone: Zone,
  stretch: Stretch,
): Stretch[] {
  if (!isLevel(stretch.source)) return [stretch];
  // A rebuild's rows are as good as they ever were, and working them all out could take for ever.
  const debts = ledgers.flatMap((ledger) => [
    ...ledger.debts.filter(({ cut }) => cut !== REBUILD),
    ...(ledger.parked ?? []),
  ]);

  const hasRaw = (ledger: Ledger, span: Span): boolean =>
    span.from >= keptFrom([ledger], 'raw') ||
    sparedFor(ledger, levels[0]).some(({ work, expiredBefore }) =>
      covers({ ...work, from: expiredBefore.raw ?? work.from }, span),
    );
  /** This gives nothing if some of the span has no data that is both whole and up to date. */
  const from = (index: number, span: Span): Stretch[] | undefined => {
    if (index < 0) return ledgers.every((ledger) => hasRaw(ledger, span)) ? [{ source: 'owed', span }] : undefined;
    const wholeFrom = wholeBucketsFrom(zone, levels[index], wholeFromOf(ledgers, levels[index]));
    const behind = coalesce([
      ...owedBy(index, span),
      ...nonEmpty(intersect(span, { from: ALL_TIME.from, to: wholeFrom })),
    ]);
    const finer = behind.map((each) => from(index - 1, each));
    return finer.every((each) => each !== undefined) ? around(levels[index], span, finer.flat()) : undefined;
  };
  const owedBy = (index: number, span: Span): Span[] => {
    const stages: readonly string[] = levels.slice(0, index + 1);
    const owed = debts.filter((debt) => stages.includes(debt.stage) && overlaps(debt, span));
    return coalesce(owed.map((debt) => intersect(widen(zone, PERIODS[levels[index]], intersect(debt, span)), span)));
  };

  const level = stretch.source;
  const index = levels.indexOf(level);
  // Finer data may have expired for the start of an owed span. The stored buckets are then all that there is.
  const marks = [keptFrom(ledgers, 'raw'), ...levels.slice(0, index).map((finer) => wholeFromOf(ledgers, finer))];
  const starts = [ALL_TIME.from, ...marks.map((ms) => wholeBucketsFrom(zone, level, ms))].sort((a, b) => a - b);
  const fresh = owedBy(index, stretch.span).flatMap((owed) => {
    const attempts = starts.flatMap((start) => nonEmpty(intersect(owed, { from: start, to: owed.to })));
    return attempts.reduce<Stretch[] | undefined>((found, span) => found ?? from(index - 1, span), undefined) ?? [];
  });
  return around(level, stretch.span, fresh);
}

function wholeBucketsFrom(zone: Zone, level: Level, ms: number): number {
  return firstStartFrom(zone, PERIODS[level], ms);
}

function nonEmpty(span: Span): Span[] {
  return isEmpty(span) ? [] : [span];
}

/** Fills the gaps in `finer`, which is in order, with the level itself. */
export function around(level: Level, span: Span, finer: readonly Stretch[]): Stretch[] {
  const ends = [span.from, ...finer.map((each) => each.span.to)];
  const gapAfter = (index: number): Stretch[] =>
    nonEmpty({ from: ends[index], to: finer[index]?.span.from ?? span.to }).map((gap) => ({
      source: level,
      span: gap,
    }));
  return [...finer.flatMap((each, index) => [...gapAfter(index), each]), ...gapAfter(finer.length)];
}
