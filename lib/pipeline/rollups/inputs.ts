// What a level is computed from: the files of the level below, or raw samples.

import { lowerBound } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { keepKeys } from '../../model/source.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, type Level, PERIODS, widen } from '../../model/time/calendar.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import { intersect, type Span } from '../../model/time/span.js';
import { collect } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { daysWithParts, firstDaysWithData } from '../../store/raw/parts.js';
import { RawReader } from '../../store/raw/raw-reader.js';
import { absorbFile } from '../../store/rollups/file.js';
import { filePeriodOf, levelKey } from '../../store/rollups/keys.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { openParquet } from '../../store/stored-parquet.js';
import { type Computed, summariseDay } from './day-summary.js';

/** A unit is a run of whole buckets within one file, whose rows are replaced together. */
export interface Piece {
  readonly units: readonly Span[];
  /** There are no other units with data between the start of the span and here. */
  readonly reached: number;
}

export interface LevelInput {
  nextPiece(span: Span): Promise<Piece>;
  /** Reads afresh, once the piece's targets have been read. Nothing means that the unit has no input to go by. */
  compute(unit: Span): Promise<Computed | undefined>;
}

const UNITS_PER_PIECE = 32;
const DAYS_PER_PIECE = 16;

export function childInput(context: Context, group: Group, level: Level, child: Level): LevelInput {
  return {
    async nextPiece(span) {
      const units: Span[] = [];
      for await (const { file } of levelFiles(context, group.dataset, child, [group], span)) {
        if (units.push(file) === UNITS_PER_PIECE) return { units, reached: file.to };
      }
      return { units, reached: span.to };
    },
    async compute(unit) {
      const stored = await openParquet(context.objects, levelKey(group, child, unit));
      const start = (ms: number): number => bucketAt(group.zone, PERIODS[level], ms).from;
      return stored && { rollup: absorbFile(new Rollup(), stored, { start }), revision: stored.file.notes.writeId };
    },
  };
}

export function rawInput(context: Context, group: Group, level: Level): LevelInput {
  return level === '1s' || level === '1m' ? fineRawInput(context, group, level) : dailyRawInput(context, group, level);
}

/** Hours and longer come from each day's summary. */
function dailyRawInput(context: Context, group: Group, level: Level): LevelInput {
  const { zone } = group;
  const unitPeriod = PERIODS[level === '1h' ? '1d' : level];
  return {
    async nextPiece(span) {
      const { days, reached } = await firstDaysWithData(context, group, span, DAYS_PER_PIECE);
      const units = [
        ...new Map(days.map((day) => bucketAt(zone, unitPeriod, day.from)).map((unit) => [unit.from, unit])).values(),
      ];
      return { units, reached: Math.max(reached, ...units.map((unit) => unit.to)) };
    },
    async compute(unit) {
      const isOneDay = unitPeriod === PERIODS['1d'];
      const days = isOneDay ? [unit] : (await collect(daysWithParts(context, group, unit))).map(({ day }) => day);
      const rollup = new Rollup();
      const revisions: string[] = [];
      for (const day of days) {
        const hours = await summariseDay(context, group, day);
        if (level === '1h') return { rollup: grouped(group, hours.rollup), revision: hours.revision };
        rollup.absorb(hours.rollup, { start: () => unit.from });
        revisions.push(hours.revision);
      }
      return { rollup: grouped(group, rollup), revision: String(revisions) };
    },
  };
}

/** Seconds and minutes are short enough to compute from their own samples each time. */
function fineRawInput(context: Context, group: Group, level: Level): LevelInput {
  const { zone } = group;
  const fileAt = (ms: number): Span => bucketAt(zone, filePeriodOf(level), ms);
  const reader = new RawReader(context, group, true);
  return {
    async nextPiece(owed) {
      const span = widen(zone, PERIODS[level], owed);
      const first = fileAt(span.from);
      if (span.to <= first.to) return { units: [span], reached: span.to };
      // A look at the data tells which files it has, so that years of mostly nothing cost nothing.
      for await (const slice of new RawReader(context, group, true).scan(span, { align: (ms) => fileAt(ms - 1).to })) {
        const files = new Map<number, Span>();
        for (const { times } of slice.runs) {
          for (let row = 0, found = 0; row < times.length && found++ < UNITS_PER_PIECE; ) {
            const file = fileAt(msOf(times[row]));
            files.set(file.from, intersect(file, span));
            row = lowerBound(times, nsOf(file.to));
          }
        }
        const units = [...files.values()].sort((a, b) => a.from - b.from).slice(0, UNITS_PER_PIECE);
        return { units, reached: units.length === UNITS_PER_PIECE ? units[units.length - 1].to : slice.span.to };
      }
      return { units: [], reached: span.to };
    },
    async compute(unit) {
      const rollup = new Rollup();
      let revision = '';
      for await (const { parts } of daysWithParts(context, group, unit)) {
        revision = String(parts[parts.length - 1].throughCut);
        for await (const { runs } of reader.scanParts(parts, unit)) {
          for (const run of runs) rollup.addRun(run, (ms) => bucketAt(zone, PERIODS[level], ms));
        }
      }
      return { rollup: grouped(group, rollup), revision };
    },
  };
}

function grouped({ dataset: { groupBy } }: Group, rollup: Rollup): Rollup {
  return groupBy
    ? new Rollup().absorb(rollup, { series: ({ source, field }) => ({ source: keepKeys(source, groupBy), field }) })
    : rollup;
}
