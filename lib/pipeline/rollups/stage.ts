// One rollup level: recomputes the buckets that it owes, and replaces them in their files.

import pMap from 'p-map';
import { groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { Rollup } from '../../model/statistics/rollup.js';
import { bucketAt, type Level } from '../../model/time/calendar.js';
import { ALL_TIME, contains, covers, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf } from '../../store/keys.js';
import { checkNothingExpired, keptFrom } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { workOffDebts } from '../../store/ledgers/work.js';
import { absorbFile, encodeRollup } from '../../store/rollups/file.js';
import { filePeriodOf, levelKey } from '../../store/rollups/keys.js';
import { type FileNotes, openParquet, openParquetFooter, type StoredParquet } from '../../store/stored-parquet.js';
import { childInput, type LevelInput, rawInput } from './inputs.js';

interface Target {
  readonly key: string;
  readonly units: readonly Span[];
  readonly isReplacedWhole: boolean;
  readonly stored: StoredParquet<FileNotes> | undefined;
}

const FILES_AT_ONCE = { concurrency: 4 } as const;

export function rollUp(context: Context, group: Group, level: Level): Promise<void> {
  return workOffDebts(context, group, level, async (span, ledger) => {
    const expiredBefore = keptFrom([ledger], level);
    if (span.from < expiredBefore) return expiredBefore;

    const { input, usableFrom, usableTo } = inputAt(context, group, level, ledger, span.from);
    const { units, reached } = await input.nextPiece({ from: span.from, to: Math.min(span.to, usableTo) });
    // Every target's ETag is read before any input, so that a write from older inputs cannot follow one from newer.
    const targets = await readTargets(
      context,
      group,
      level,
      units.filter((unit) => unit.from >= usableFrom),
    );
    await pMap(targets, (target) => rewrite(context, group, input, target, ledger), FILES_AT_ONCE);
    return reached;
  });
}

/** The level below, except where its files have expired or it was added later: a parent never comes from part of a child. */
function inputAt(
  context: Context,
  group: Group,
  level: Level,
  ledger: Ledger,
  ms: number,
): { input: LevelInput; usableFrom: number; usableTo: number } {
  const { levels } = group.dataset;
  const child: Level | undefined = levels[levels.indexOf(level) - 1];
  let childFrom = ALL_TIME.to;
  if (child) {
    const wholeFrom = Math.max(
      ledger.expiredBefore[child] ?? ALL_TIME.from,
      ledger.partialBefore[child] ?? ALL_TIME.from,
    );
    childFrom = wholeFrom === ALL_TIME.from ? wholeFrom : bucketAt(group.zone, filePeriodOf(child), wholeFrom - 1).to;
    if (ms >= childFrom)
      return {
        input: childInput(context, group, level, child),
        usableFrom: Number.NEGATIVE_INFINITY,
        usableTo: ALL_TIME.to,
      };
  }
  return {
    input: rawInput(context, group, level),
    usableFrom: ledger.expiredBefore.raw ?? Number.NEGATIVE_INFINITY,
    usableTo: childFrom,
  };
}

function readTargets(context: Context, group: Group, level: Level, units: readonly Span[]): Promise<Target[]> {
  const fileOf = (unit: Span): Span => bucketAt(group.zone, filePeriodOf(level), unit.from);
  const readTarget = async (own: Span[]): Promise<Target> => {
    const key = levelKey(group, level, fileOf(own[0]));
    const isReplacedWhole = covers(own[0], fileOf(own[0]));
    return {
      key,
      units: own,
      isReplacedWhole,
      stored: await (isReplacedWhole ? openParquetFooter : openParquet)(context.objects, key),
    };
  };
  return pMap(groupBy(units, (unit) => fileOf(unit).from).values(), readTarget, IN_PARALLEL);
}

async function rewrite(
  context: Context,
  group: Group,
  input: LevelInput,
  { key, units, isReplacedWhole, stored }: Target,
  ledger: Ledger,
): Promise<void> {
  let rollup = new Rollup();
  const replaced: Span[] = [];
  const revisions: string[] = [];
  for (const unit of units) {
    const computed = await input.compute(unit);
    if (!computed) continue;
    rollup = rollup.rowCount === 0 ? computed.rollup : rollup.absorb(computed.rollup);
    replaced.push(unit);
    revisions.push(computed.revision);
  }
  const marks = (['raw', ...group.dataset.levels] as const).map((kind) => [kind, keptFrom([ledger], kind)]);
  await checkNothingExpired(context, [group], Object.fromEntries(marks));
  const inputs = digestOf(JSON.stringify([group.dataset.groupBy, replaced, revisions]));
  if (stored ? stored.file.notes.inputs === inputs || replaced.length === 0 : rollup.rowCount === 0) return;

  if (stored && !isReplacedWhole)
    absorbFile(rollup, stored, { start: (ms) => (replaced.some((unit) => contains(unit, ms)) ? undefined : ms) });
  const notes: FileNotes = { inputs, writeId: context.newId() };
  await context.objects.put(key, encodeRollup(rollup, group.zone.name, notes), { ifMatch: stored?.etag ?? null });
}
