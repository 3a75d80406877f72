// One rollup level: recomputes the buckets that it owes, and replaces them in their files.

import pMap from 'p-map';
import { greatest, groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { bucketAt, type Level } from '../../model/time/calendar.js';
import { ALL_TIME, intersect, overlaps, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { frozenDeletions, frozenSpanOf, wholeFilesFrom } from '../../store/deletions/frozen.js';
import { debtsOf, REBUILD } from '../../store/ledgers/debts.js';
import { checkNothingExpired, keptFrom } from '../../store/ledgers/expired.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { isPurged } from '../../store/ledgers/purged.js';
import { filePeriodOf, levelKey } from '../../store/rollups/keys.js';
import { levelFiles } from '../../store/rollups/level-files.js';
import { type InputSpan, openSiblings, reviseRollup } from '../../store/rollups/revise.js';
import { maySplit } from '../../store/stored-settings.js';
import { workOffDebts } from '../../store/work/runner.js';
import { childInput } from './child-input.js';
import { removeFormerLevels } from './former-levels.js';
import { removeFrozenBuckets } from './frozen.js';
import { INPUTS_PER_PIECE, type LevelInput, type Piece } from './inputs.js';
import { linkFiles, linkPastExpired, pairTargetOf } from './links.js';
import { rawInput } from './raw-input.js';

const FILES_AT_ONCE = { concurrency: 3 } as const;

export function rollUp(context: Context, group: Group, level: Level): Promise<void> {
  return workOffDebts(context, group, level, async (span, ledger) => {
    const isRebuild = debtsOf(ledger, level).some((debt) => debt.cut === REBUILD && overlaps(debt, span));
    const hasPurge = isPurged(ledger, span);
    if (
      (isRebuild || hasPurge) &&
      level === group.dataset.levels[0] &&
      !(await removeFormerLevels(context, group, span, ledger))
    )
      return span.from;
    const expiredBefore = keptFrom([ledger], level);
    if (span.from < expiredBefore) {
      if (hasPurge) await linkPastExpired(context, group, level, ledger);
      return expiredBefore;
    }
    const frozen = frozenSpanOf(group, ledger, level);
    const deletions = span.from < frozen.to ? await frozenDeletions(context, group, ledger, span) : [];
    if (deletions.length > 0) return removeFrozenBuckets(context, group, level, deletions, span, frozen);
    const { input, usableFrom, usableTo } = inputAt(context, group, level, ledger, span.from);
    const found = await input.nextPiece({ from: span.from, to: Math.min(span.to, usableTo) });
    const { spans, reached } = hasPurge ? await withStoredSpans(context, group, level, input, span, found) : found;
    const fileOf = (inputSpan: Span): Span => bucketAt(group.zone, filePeriodOf(level), inputSpan.from);
    const byFile = groupBy(
      spans.filter((inputSpan) => inputSpan.from >= usableFrom),
      (inputSpan) => fileOf(inputSpan).from,
    );
    const marks = Object.fromEntries(
      (['raw', ...group.dataset.levels] as const).map((kind) => [kind, keptFrom([ledger], kind)]),
    );
    const beforePut = (): Promise<void> =>
      checkNothingExpired(context, [group], marks, { stage: level, ms: span.from });
    const revise = (ofFile: Span[]): Promise<number | undefined> =>
      reviseFiles(context, group, level, input, ofFile, ledger, beforePut);
    const fileRows = greatest(
      (await pMap(byFile.values(), revise, FILES_AT_ONCE)).filter((count) => count !== undefined),
    );
    await linkFiles(context, group, level, [...byFile.keys()], (file) => isPurged(ledger, file));
    return { reached, fileRows };
  });
}

/** Adds the spans of the stored files, since after a purge those may have rows whose input is gone. */
async function withStoredSpans(
  context: Context,
  group: Group,
  level: Level,
  input: LevelInput,
  owed: Span,
  piece: Piece,
): Promise<Piece> {
  const span = { from: owed.from, to: Math.min(owed.to, piece.reached) };
  const inputSpans = new Map(piece.spans.map((inputSpan) => [inputSpan.from, inputSpan]));
  let files = 0;
  for await (const { file } of levelFiles(context, group.dataset, level, [group], span)) {
    for (const inputSpan of input.inputSpansWithin(intersect(file, span)))
      if (!inputSpans.has(inputSpan.from)) inputSpans.set(inputSpan.from, inputSpan);
    if (++files === INPUTS_PER_PIECE && file.to < span.to)
      return { spans: [...inputSpans.values()].filter((inputSpan) => inputSpan.from < file.to), reached: file.to };
  }
  return { spans: [...inputSpans.values()], reached: piece.reached };
}

function emptyInput(span: Span): InputSpan {
  return { span, changeSince: async () => ({ sources: new Map(), isWhole: true }), addRows: async () => undefined };
}

async function reviseFiles(
  context: Context,
  group: Group,
  level: Level,
  input: LevelInput,
  spans: readonly Span[],
  ledger: Ledger,
  beforePut: () => Promise<void>,
): Promise<number | undefined> {
  const { dataset, zone } = group;
  const file = bucketAt(zone, filePeriodOf(level), spans[0].from);
  const firstKey = levelKey(group, level, file);
  const files = await openSiblings(context, firstKey, zone.name);
  const open = async (span: Span): Promise<InputSpan | undefined> =>
    (await input.open(span)) ?? (isPurged(ledger, span) ? emptyInput(span) : undefined);
  const inputSpans = (await pMap(spans, open, IN_PARALLEL)).filter((inputSpan) => inputSpan !== undefined);

  return reviseRollup(
    context,
    {
      firstKey,
      timezone: zone.name,
      files,
      maySplit: await maySplit(context, dataset),
      beforePut,
      mayRemove: isPurged(ledger, file),
      ...pairTargetOf(group, level),
    },
    inputSpans,
  );
}

/** The input is the level below where that is whole, and else raw data: a row never comes from part of its input. */
function inputAt(
  context: Context,
  group: Group,
  level: Level,
  ledger: Ledger,
  ms: number,
): { input: LevelInput; usableFrom: number; usableTo: number } {
  const { levels } = group.dataset;
  const child: Level | undefined = levels[levels.indexOf(level) - 1];
  const childFrom = child ? wholeFilesFrom(group, ledger, child) : ALL_TIME.to;
  if (child && ms >= childFrom)
    return {
      input: childInput(context, group, level, child),
      usableFrom: Number.NEGATIVE_INFINITY,
      usableTo: ALL_TIME.to,
    };
  return {
    input: rawInput(context, group, level, ledger),
    usableFrom: ledger.expiredBefore.raw ?? Number.NEGATIVE_INFINITY,
    usableTo: childFrom,
  };
}
