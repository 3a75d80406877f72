// How far each kind of data may expire. Nothing goes that a stage still needs, or that a parent could not do without.

import type { Group } from '../../model/config/lookup.js';
import type { DerivedStage } from '../../model/config/routing.js';
import type { Retained } from '../../model/config/types.js';
import { bucketAt, dayAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { ALL_TIME } from '../../model/time/span.js';
import { filePeriodOf } from '../../store/keys.js';
import type { Ledger, Watermarks } from '../../store/ledgers/ledger.js';

/** The start of the oldest span that any stage but the sink, which reads only tables, still owes. */
export function owedFrom(ledger: Ledger, stages?: readonly DerivedStage[]): number {
  const debts = ledger.debts.filter(({ stage }) => stages?.includes(stage) ?? stage !== 'postgres');
  return Math.min(ALL_TIME.to, ...debts.map((debt) => debt.from));
}

/** `settledBeforeMs` is the time before which no group of the dataset will hand on or ask for another sample. */
export function nextWatermarks(group: Group, ledger: Ledger, nowMs: number, settledBeforeMs: number): Watermarks {
  const { dataset, zone } = group;
  const marks: Partial<Record<Retained, number>> = { ...ledger.expiredBefore };
  const advance = (kind: Retained, boundaryOf: (ms: number) => number): void => {
    const retentionMs = dataset.retentionMs[kind];
    if (retentionMs === undefined || nowMs - retentionMs <= ALL_TIME.from) return;
    const boundary = boundaryOf(nowMs - retentionMs);
    if (boundary > (marks[kind] ?? ALL_TIME.from)) marks[kind] = boundary;
  };
  const fileStart = (level: Level, ms: number): number => bucketAt(zone, filePeriodOf(level), ms).from;

  // Where a level's file is missing, its parent is computed from raw data. So raw data must leave a file's span
  // whole or not at all, and a file whose span raw data has partly left must stay until the rest has gone.
  advance('raw', (ms) => {
    const wanted = Math.min(ms, settledBeforeMs, owedFrom(ledger));
    let boundary = Math.min(dayAt(zone, wanted).from, bucketAt(zone, PERIODS[dataset.levels[0]], wanted).from);
    for (const level of dataset.levels.slice(0, -1)) {
      const missingBefore = Math.max(marks[level] ?? ALL_TIME.from, ledger.partialBefore[level] ?? ALL_TIME.from);
      if (missingBefore > fileStart(level, boundary)) boundary = fileStart(level, boundary);
    }
    return boundary;
  });
  for (const level of dataset.levels) {
    advance(level, (ms) => {
      const boundary = fileStart(level, Math.min(ms, owedFrom(ledger, dataset.levels)));
      const isPartlyGone = marks.raw !== undefined && marks.raw < boundary && fileStart(level, marks.raw) < marks.raw;
      return isPartlyGone ? fileStart(level, marks.raw as number) : boundary;
    });
  }
  advance('samples', (ms) => dayAt(zone, ms).from);
  return marks;
}
