// One rollup level: recomputes the buckets that it owes, and replaces them in their files.

import pMap from 'p-map';
import { greatest, groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { keptPairsOf } from '../../model/config/lookup.js';
import { bucketAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { ALL_TIME, overlaps, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { maySplit } from '../../store/dataset-shapes.js';
import { debtsOf, REBUILD } from '../../store/ledgers/debts.js';
import { checkNothingExpired, keptFrom } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { workOffDebts } from '../../store/ledgers/work.js';
import { filePeriodOf, levelKey } from '../../store/rollups/keys.js';
import { openSiblings, reviseRollup } from '../../store/rollups/revise.js';
import { childInput } from './child-input.js';
import { removeFormerLevels } from './former-levels.js';
import type { LevelInput } from './inputs.js';
import { linkFiles } from './links.js';
import { rawInput } from './raw-input.js';

const FILES_AT_ONCE = { concurrency: 3 } as const;

export function rollUp(context: Context, group: Group, level: Level): Promise<void> {
  return workOffDebts(context, group, level, async (span, ledger) => {
    const isRebuild = debtsOf(ledger, level).some((debt) => debt.cut === REBUILD && overlaps(debt, span));
    if (isRebuild && level === group.dataset.levels[0] && !(await removeFormerLevels(context, group, span, ledger)))
      return span.from;
    const expiredBefore = keptFrom([ledger], level);
    if (span.from < expiredBefore) return expiredBefore;
    const { input, usableFrom, usableTo } = inputAt(context, group, level, ledger, span.from);
    const { spans, reached } = await input.nextPiece({ from: span.from, to: Math.min(span.to, usableTo) });
    const fileOf = (unit: Span): Span => bucketAt(group.zone, filePeriodOf(level), unit.from);
    const byFile = groupBy(
      spans.filter((unit) => unit.from >= usableFrom),
      (unit) => fileOf(unit).from,
    );
    const revise = (own: Span[]): Promise<number | undefined> => reviseFiles(context, group, level, input, own, ledger);
    const fileRows = greatest(
      (await pMap(byFile.values(), revise, FILES_AT_ONCE)).filter((count) => count !== undefined),
    );
    await linkFiles(context, group, level, [...byFile.keys()]);
    return { reached, fileRows };
  });
}

async function reviseFiles(
  context: Context,
  group: Group,
  level: Level,
  input: LevelInput,
  spans: readonly Span[],
  ledger: Ledger,
): Promise<number | undefined> {
  const { dataset, zone } = group;
  const calendar = {
    bucketAt: (ms: number): Span => bucketAt(zone, PERIODS[level], ms),
    fileAt: (ms: number): Span => bucketAt(zone, filePeriodOf(level), ms),
  };
  const firstKey = levelKey(group, level, calendar.fileAt(spans[0].from));
  const files = await openSiblings(context, firstKey, zone.name);
  const units = (await pMap(spans, (span) => input.open(span), IN_PARALLEL)).filter((unit) => unit !== undefined);
  const marks = Object.fromEntries(
    (['raw', ...dataset.levels] as const).map((kind) => [kind, keptFrom([ledger], kind)]),
  );
  const beforePut = (): Promise<void> => checkNothingExpired(context, [group], marks);
  return reviseRollup(
    context,
    {
      firstKey,
      timezone: zone.name,
      files,
      maySplit: await maySplit(context, dataset),
      beforePut,
      rule: keptPairsOf(dataset),
      calendar,
    },
    units,
  );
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
    input: rawInput(context, group, level, ledger.archivedCut),
    usableFrom: ledger.expiredBefore.raw ?? Number.NEGATIVE_INFINITY,
    usableTo: childFrom,
  };
}
