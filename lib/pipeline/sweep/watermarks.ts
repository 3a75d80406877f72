// How far each kind of data may expire. Nothing goes that a stage still needs.
//
// Raw data and levels depend on each other, because a sample can come late:
// 1. A late sample makes every level above it work out its bucket again.
// 2. A level does that from one whole file of the level below, or, where that file is missing, from raw data.
// 3. So wherever raw data still takes late samples, either the file or all raw data of the file's span must be there.
// Hence raw data does not end within the span of a missing file, and a file stays while raw data ends within its span.

import type { Group } from '../../model/config/lookup.js';
import type { Watermarked } from '../../model/config/types.js';
import type { DerivedStage } from '../../model/stages.js';
import { bucketAt, dayAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { ALL_TIME } from '../../model/time/span.js';
import type { Zone } from '../../model/time/zone.js';
import type { Ledger, Watermarks } from '../../store/ledgers/ledger.js';
import { filePeriodOf } from '../../store/rollups/keys.js';

/** The start of the oldest span that any stage but the sink, which reads only tables, still owes. */
export function owedFrom(ledger: Ledger, stages?: readonly DerivedStage[]): number {
  // A purge goes by the watermarks that it began with, and enters its debts only at its end.
  if (ledger.purge) return ALL_TIME.from;
  const debts = [...ledger.debts, ...(ledger.parked ?? [])].filter(
    ({ stage }) => stages?.includes(stage) ?? stage !== 'postgres',
  );
  return Math.min(ALL_TIME.to, ...debts.map((debt) => debt.from));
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
  advance('raw', (ms) => rawBoundary(group, ledger, Math.min(ms, settledBeforeMs, owedFrom(ledger))));
  for (const level of dataset.levels)
    advance(level, (ms) => levelBoundary(zone, level, Math.min(ms, owedFrom(ledger, dataset.levels)), marks.raw));
  advance('samples', (ms) => dayAt(zone, ms).from);
  return marks;
}

/** The latest place up to `ms` at which raw data may end: between days, between buckets of the finest level, and in no missing file. */
function rawBoundary({ dataset, zone }: Group, { expiredBefore, partialBefore }: Ledger, ms: number): number {
  let boundary = Math.min(dayAt(zone, ms).from, bucketAt(zone, PERIODS[dataset.levels[0]], ms).from);
  // The coarsest level is no other's input.
  for (const level of dataset.levels.slice(0, -1)) {
    const missingBefore = Math.max(expiredBefore[level] ?? ALL_TIME.from, partialBefore[level] ?? ALL_TIME.from);
    const start = fileStart(zone, level, boundary);
    if (start < missingBefore) boundary = start;
  }
  return boundary;
}

/** The latest place up to `ms` at which a level may end: between files, and before any file within which raw data ends. */
function levelBoundary(zone: Zone, level: Level, ms: number, rawBoundaryMs: number | undefined): number {
  const boundary = fileStart(zone, level, ms);
  if (rawBoundaryMs === undefined) return boundary;
  const start = fileStart(zone, level, rawBoundaryMs);
  return start < rawBoundaryMs ? Math.min(boundary, start) : boundary;
}

function fileStart(zone: Zone, level: Level, ms: number): number {
  return bucketAt(zone, filePeriodOf(level), ms).from;
}
