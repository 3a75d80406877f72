// How far each kind of data may expire. Nothing goes that a stage still needs.
//
// Raw data and levels depend on each other, because a sample can come late:
// 1. A late sample makes every level above it work out its bucket again.
// 2. A level does that from one whole file of the level below, or, where that file is missing, from raw data.
// 3. So wherever raw data still takes late samples, either the file or all raw data of the file's span must be there.
// Hence raw data does not end within the span of a missing file, and a file stays while raw data ends within its span.

import type { Group } from '../../model/config/lookup.js';
import type { Watermarked } from '../../model/config/types.js';
import { STAGES } from '../../model/stage-descriptions.js';
import type { DerivedStage } from '../../model/stages.js';
import { bucketAt, dayAt, type Level, PERIODS, typicalMs } from '../../model/time/calendar.js';
import { DAY_MS } from '../../model/time/duration.js';
import { ALL_TIME, covers, hull, type Span } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import { sparedFor, wholeFromOf } from '../../store/ledgers/expired.js';
import type { Ledger, Parked, Watermarks } from '../../store/ledgers/ledger.js';
import { filePeriodOf } from '../../store/rollups/keys.js';

/** Gives the start of the oldest span that holds data back, among the stages' debts and this parked work. */
export function owedFrom(ledger: Ledger, parked: readonly Parked[], stages?: readonly DerivedStage[]): number {
  // A purge goes by the watermarks that it began with, and enters its debts only at its end.
  if (ledger.purge) return ALL_TIME.from;
  const debts = [...ledger.debts, ...parked].filter(({ stage }) => stages?.includes(stage) ?? STAGES[stage].holdsRaw);
  return Math.min(ALL_TIME.to, ...debts.map((debt) => debt.from));
}

export function isSpared(ledger: Ledger, parked: Parked): boolean {
  return sparedFor(ledger, parked.stage).some(({ work }) => covers(work, parked));
}

/** Spared spans are whole days, so a level with longer files waits for parked work. Such a level is small. */
export function canBeSpared(level: Level): boolean {
  return typicalMs(filePeriodOf(level)) <= DAY_MS;
}

/** `settledBeforeMs` is the time before which no group of the dataset will hand on or ask for another sample. */
export function nextWatermarks(group: Group, ledger: Ledger, nowMs: number, settledBeforeMs: number): Watermarks {
  const { dataset, zone } = group;
  const marks: Partial<Record<Watermarked, number>> = { ...ledger.expiredBefore };
  const advance = (kind: Watermarked, boundaryOf: (ms: number) => number): void => {
    const retentionMs = dataset.retentionMs[kind];
    if (retentionMs === undefined || nowMs - retentionMs <= ALL_TIME.from) return;
    const boundary = boundaryOf(nowMs - retentionMs);
    if (boundary > (marks[kind] ?? ALL_TIME.from)) marks[kind] = boundary;
  };
  const { parked = [] } = ledger;
  const unspared = parked.filter((each) => !isSpared(ledger, each));
  advance('raw', (ms) => rawSpanAt(group, ledger, Math.min(ms, settledBeforeMs, owedFrom(ledger, unspared))).from);
  for (const level of dataset.levels) {
    const owedMs = owedFrom(ledger, canBeSpared(level) ? unspared : parked, dataset.levels);
    advance(level, (ms) => levelBoundary(zone, level, Math.min(ms, owedMs), marks.raw));
  }
  advance('samples', (ms) => dayAt(zone, ms).from);
  return marks;
}

/** Gives the raw data around a time that must expire as one: its day, its finest bucket, and any missing file. */
export function rawSpanAt({ dataset, zone }: Group, ledger: Ledger, ms: number): Span {
  let span = hull(dayAt(zone, ms), bucketAt(zone, PERIODS[dataset.levels[0]], ms));
  // The coarsest level is no other's input.
  for (const level of dataset.levels.slice(0, -1)) {
    const file = bucketAt(zone, filePeriodOf(level), span.from);
    if (file.from < wholeFromOf([ledger], level)) span = hull(span, file);
  }
  return span;
}

/**
 * A level may end only between files, and not after a file within which raw data ends. This gives the latest such time
 * up to `ms`.
 */
function levelBoundary(zone: Zone, level: Level, ms: number, rawBoundaryMs: number | undefined): number {
  const boundary = fileStart(zone, level, ms);
  if (rawBoundaryMs === undefined) return boundary;
  const start = fileStart(zone, level, rawBoundaryMs);
  return start < rawBoundaryMs ? Math.min(boundary, start) : boundary;
}

function fileStart(zone: Zone, level: Level, ms: number): number {
  return bucketAt(zone, filePeriodOf(level), ms).from;
}
