// A group's ledger: how far it is archived, and what each later stage still owes. It is one item, so handing work
// from stage to stage is one conditional write, and one read says whether a cut has reached every level.

import { greatest, least } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset, Watermarked } from '../../model/config/types.js';
import { PARTITIONS } from '../../model/key-names.js';
import { derivedStagesOf, heirsOf, STAGES } from '../../model/stage-descriptions.js';
import { type DerivedStage, isLevel } from '../../model/stages.js';
import { LEVELS, type Level } from '../../model/time/calendar.js';
import { DAY_MS, MINUTE_MS } from '../../model/time/duration.js';
import {
  ALL_TIME,
  bridge,
  coalesce,
  intersect,
  isEmpty,
  overlaps,
  type Span,
  subtract,
} from '../../model/time/span.js';
import { updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { byPriority, type Debt, type Debts, debtsOf, REBUILD } from './debts.js';
import { isPutOff } from './pace.js';

export type Watermarks = Readonly<Partial<Record<Watermarked, number>>>;

/** A bookmark records a piece of work that is done for some streams only. */
export interface Bookmark extends Span {
  /** The piece pays the debts that were there at this revision. */
  readonly revision: number;
  /** The streams up to this one are done. */
  readonly after: string;
}

/** The archive has given up this day, for the cuts after `afterCut`. */
export interface FailedDay {
  readonly dayMs: number;
  readonly afterCut: number;
  readonly cause: string;
}

/** A stage has given up this span until the next replay. It is still owed, but holds nothing else up. */
export interface Parked extends Span {
  readonly cause: string;
  /** The work ended its process, so nobody else should try it. */
  readonly isFatal: boolean;
  readonly stage: DerivedStage;
}

/** This data outlives its retention, because parked work will need it once that is replayed. */
export interface Spared extends Span {
  readonly stage: DerivedStage;
  /** The data is kept for this work. A table's rows need samples from around that span too. */
  readonly work: Span;
  /** The work goes by these watermarks, in place of the ledger's. */
  readonly expiredBefore: Watermarks;
}

/** This says how far the archive is with the deletion of the last archived cut. */
export interface Purge {
  /** This many steps are done. */
  readonly step: number;
  readonly phase: 'start' | 'frozen' | 'listing' | 'raw' | 'sessions' | 'done';
  /** The deletion's samples can lie within these spans. */
  readonly reach: readonly Span[];
  /** All is counted that lies before this time, or before this part of the day that starts then. */
  readonly fromMs: number;
  readonly fromPart: number;
  /** These parts are counted, but not yet purged. Each has added its `samples` to `deleted`. */
  readonly counted?: readonly (readonly [dayMs: number, number: number, samples?: number])[];
  /** This is the last day in which the purge found samples. */
  readonly hitDayMs?: number;
  /** The sessions up to this one are done. */
  readonly after?: string;
  readonly deleted: number;
  /** The purge has found samples within these spans. */
  readonly spans: readonly Span[];
  readonly refusal?: string;
  readonly failure?: string;
}

export const NEW_PURGE: Purge = {
  step: 0,
  phase: 'start',
  reach: [],
  fromMs: ALL_TIME.from,
  fromPart: 0,
  deleted: 0,
  spans: [],
};

/** Within these spans the stages have yet to allow for lately purged samples. See purged.ts. */
export interface Purged {
  readonly spans: readonly Span[];
  /** The first of those deletions acted at `firstMs`, and the last in `cut`. */
  readonly firstMs: number;
  readonly lastCut: number;
  readonly repeatAtMs?: number;
}

/** The index of names needs to know this of the cuts that changed the shelf. */
export interface Shelvings {
  readonly lastCut: number;
  /** The stored index lacks this many of those cuts. */
  readonly unindexed: number;
}

/** Earlier formats did not keep count, so any of their cuts may have changed the shelf. */
export function shelvingsOf({ shelvings, archivedCut }: Ledger): Shelvings {
  return shelvings ?? { lastCut: archivedCut, unindexed: archivedCut };
}

export interface Ledger extends Debts {
  readonly archivedCut: number;
  /** This many samples have been replaced by a later one for the same channel and time. */
  readonly replaced: number;
  /** The cuts after `archivedCut` and up to this one are archived for the days before `dayMs`. */
  readonly archiving?: { readonly throughCut: number; readonly dayMs: number; readonly failed: readonly FailedDay[] };
  /** The archive has set aside this much of what cuts had accepted. */
  readonly failed?: { readonly records: number; readonly samples: number };
  readonly shelvings?: Shelvings;
  readonly parked?: readonly Parked[];
  readonly purge?: Purge;
  readonly purged?: Purged;
  /** Deletions have taken this many samples. */
  readonly deleted?: number;
  /** This rebuild is under way. Once it is over, the levels that it fills are whole. */
  readonly rebuilding?: Span;
  /** Raw data has really been deleted up to this time. Format 1 moved the watermark without recording it. */
  readonly rawLostBefore?: number;
  /** The horizon has been taken back this many times, because retention was lengthened. */
  readonly reopened?: number;
  readonly bookmarks?: Readonly<Partial<Record<DerivedStage, Bookmark>>>;
  /** The largest rollup file had this many rows. It is recorded only from half of the size at which files split. */
  readonly largestFile?: number;
  /** The index of latest samples has, or is owed, all that is archived. */
  readonly hasLatest?: boolean;
  /** The channel files have, or are owed, all that is archived. */
  readonly hasChannelFiles?: boolean;
  /** The debts were entered for these levels. */
  readonly levels?: readonly Level[];
  /** Before these times, a level that was added later may have gaps, so the level above does not rely on it. */
  readonly partialBefore: Watermarks;
  /** What lies before these times (for windows: cuts) is no longer read or written. Set before anything is deleted. */
  readonly expiredBefore: Watermarks;
  readonly deletedBefore: Watermarks;
  readonly spared?: readonly Spared[];
  /** Since this time, no sweep has had the time to delete all that has expired. */
  readonly expiryBehindSinceMs?: number;
}

export const EMPTY_LEDGER: Ledger = {
  archivedCut: 0,
  replaced: 0,
  urgentThroughCut: 0,
  debts: [],
  partialBefore: {},
  expiredBefore: {},
  deletedBefore: {},
};

const MOST_DEBTS_PER_STAGE = 48;
const MOST_SPANS_PER_ENTRY = 12;
const SORT = 'ledger';
/** These stages came after format 1. Each has a flag in the ledger, which is set once it is owed the history. */
const LATER_STAGES = [
  ['hasLatest', 'latest'],
  ['hasChannelFiles', 'compact'],
] as const;

/** Each group has its own partition, so that groups do not share one's throughput. */
function partitionOf(group: Group): string {
  return PARTITIONS.ledgers(group.id);
}

/** Gives the ledger as the present configuration sees it. */
export async function readLedger(context: Context, group: Group): Promise<{ ledger: Ledger; revision: number }> {
  const { value = EMPTY_LEDGER, revision = 0 } = (await context.items.get<Ledger>(partitionOf(group), SORT)) ?? {};
  return { ledger: adaptToConfig(value, group.dataset, context.now(), revision + 1), revision };
}

/** A change of configuration adds debts while the ledger is read, and they are stored only with its next update. */
export function hasUnstoredDebts(ledger: Ledger, revision: number): boolean {
  return ledger.debts.some(({ stamp }) => stamp > revision);
}

/** `change` is given the stamp for any debt that it enters. */
export function updateLedger(
  context: Context,
  group: Group,
  change: (ledger: Ledger, stamp: number) => Ledger | undefined,
): Promise<Ledger> {
  return updateItem(context.items, partitionOf(group), SORT, EMPTY_LEDGER, (stored, revision) => {
    const ledger = adaptToConfig(stored, group.dataset, context.now(), revision + 1);
    return change(ledger, revision + 1) ?? (ledger === stored ? undefined : ledger);
  });
}

export function readLedgers(context: Context, groups: readonly Group[]): Promise<Ledger[]> {
  return Promise.all(groups.map(async (group) => (await readLedger(context, group)).ledger));
}

/** Spans this close together count as one, since they mostly fall into the same file. */
export function joinNearby(stage: DerivedStage, spans: readonly Span[]): Span[] {
  return bridge(spans, STAGES[stage].nearbyMs ?? DAY_MS);
}

export function withDebts(
  ledger: Ledger,
  stages: readonly DerivedStage[],
  spans: readonly Span[],
  entry: Pick<Debt, 'cut' | 'sinceMs' | 'archivedMs' | 'stamp'>,
): Ledger {
  let { debts } = ledger;
  for (const stage of stages) {
    const ofStage = [
      ...debtsOf(ledger, stage),
      ...coalesce(joinNearby(stage, spans), MOST_SPANS_PER_ENTRY).map((span) => ({ ...span, stage, ...entry })),
    ];
    // No worker is busy with debts that are put off, so they can all be joined, which keeps the item small.
    const isWaiting = isPutOff({ ...ledger, debts: ofStage }, stage, entry.sinceMs);
    debts = [
      ...debts.filter((debt) => debt.stage !== stage),
      ...(isWaiting ? merged(ofStage, joinNearby(stage, ofStage)) : bounded(ofStage)),
    ];
  }
  return { ...ledger, debts };
}

/** Clears `done` from the debts that were there at `revision`, and enters it for the stages that follow. */
export function withWorkDone(
  ledger: Ledger,
  dataset: Dataset,
  stage: DerivedStage,
  done: Span,
  revision: number,
  entry: Pick<Debt, 'sinceMs' | 'stamp'>,
): Ledger | undefined {
  const paid = debtsOf(ledger, stage).filter((debt) => debt.stamp <= revision && overlaps(debt, done));
  if (paid.length === 0 || isEmpty(done)) return undefined;
  const debts = ledger.debts.flatMap((debt) =>
    paid.includes(debt) ? subtract(debt, done).map((rest) => ({ ...debt, ...rest })) : [debt],
  );
  const passOn = (next: Ledger, alike: readonly Debt[]): Ledger => {
    const cut = Math.min(...alike.map((debt) => debt.cut));
    const archivedMs = least(alike.map((debt) => debt.archivedMs ?? debt.sinceMs));
    return withDebts(
      next,
      heirsOf(dataset, stage),
      alike.map((debt) => intersect(debt, done)),
      { ...entry, cut, archivedMs },
    );
  };
  return withRebuildDone(byPriority(paid).reduce(passOn, { ...ledger, debts }));
}

/** Once a rebuild has been through the levels, one that was added later is whole from where that began. */
function withRebuildDone(ledger: Ledger): Ledger {
  const { rebuilding, debts, partialBefore, expiredBefore } = ledger;
  if (!rebuilding || debts.some(({ cut, stage }) => cut === REBUILD && isLevel(stage))) return ledger;
  const wholeFrom = Math.max(rebuilding.from, expiredBefore.raw ?? ALL_TIME.from);
  const marks = Object.entries(partialBefore).map(
    ([level, mark]) => [level, mark <= rebuilding.to ? Math.min(mark, wholeFrom) : mark] as const,
  );
  const left = marks.filter(([level, mark]) => mark > (expiredBefore[level as Level] ?? ALL_TIME.from));
  return { ...ledger, rebuilding: undefined, partialBefore: Object.fromEntries(left) };
}

/** Tells whether all that a cut handed on has been through every stage that is awaited. */
export function hasSettled(ledger: Ledger, cut: number): boolean {
  return ledger.archivedCut >= cut && ledger.debts.every((debt) => debt.cut > cut || !STAGES[debt.stage].isAwaited);
}

/** Tells whether all that a cut handed on has also been through the optional stages. */
export function isCompacted(ledger: Ledger, cut: number): boolean {
  return hasSettled(ledger, cut) && ledger.debts.every((debt) => debt.cut > cut || !STAGES[debt.stage].isOptional);
}

/** Merges only the newer debts, so that the older ones, which a worker may be busy with, can still be cleared. */
function bounded(debts: readonly Debt[]): readonly Debt[] {
  if (debts.length <= MOST_DEBTS_PER_STAGE) return debts;
  const newer = debts.slice(MOST_DEBTS_PER_STAGE / 2);
  return [...debts.slice(0, MOST_DEBTS_PER_STAGE / 2), ...merged(newer, newer)];
}

/** Makes one debt for each of `spans`. It is as old as the oldest debt within it, and has the newest one's stamp. */
function merged(debts: readonly Debt[], spans: readonly Span[]): Debt[] {
  return coalesce(spans, MOST_SPANS_PER_ENTRY).map((span) => {
    const within = debts.filter((debt) => overlaps(debt, span));
    const leastOf = (of: (debt: Debt) => number): number => least(within.map(of)) ?? 0;
    return {
      ...within[0],
      ...span,
      cut: leastOf((debt) => debt.cut),
      sinceMs: leastOf((debt) => debt.sinceMs),
      archivedMs: leastOf((debt) => debt.archivedMs ?? debt.sinceMs),
      stamp: greatest(within.map((debt) => debt.stamp)) ?? 0,
    };
  });
}

/** A ledger is stored with the levels that it was kept for. Where the configuration now has others, it is adapted on reading. */
function adaptToConfig(ledger: Ledger, dataset: Dataset, nowMs: number, stamp: number): Ledger {
  const { levels } = dataset;
  const stages = derivedStagesOf(dataset);
  for (const [flag, stage] of LATER_STAGES) {
    if (ledger[flag]) continue;
    // What was stored before the stage existed is owed to it, and is overdue, so that a sweep wakes the stage.
    const history = ledger.archivedCut > 0 && stages.includes(stage) ? [ALL_TIME] : [];
    const entry = { cut: ledger.archivedCut, sinceMs: nowMs - MINUTE_MS, stamp };
    return adaptToConfig(withDebts({ ...ledger, [flag]: true }, [stage], history, entry), dataset, nowMs, stamp);
  }
  if (
    String(ledger.levels) === String(levels) &&
    [...ledger.debts, ...(ledger.parked ?? [])].every(({ stage }) => stages.includes(stage))
  )
    return ledger;

  // 1. A removed level may not have passed its work upwards yet, so the finest level takes it over. The debts of
  //    any other removed stage are dropped. What was parked is owed again, since the change may be its cure.
  const parked = (ledger.parked ?? []).map(({ stage, from, to }) => ({
    stage,
    from,
    to,
    cut: ledger.archivedCut,
    sinceMs: nowMs,
    stamp,
  }));
  const debts = [...ledger.debts, ...parked].flatMap((debt) => {
    if (stages.includes(debt.stage)) return [debt];
    return isLevel(debt.stage) ? [{ ...debt, stage: levels[0], stamp }] : [];
  });

  // 2. A level added below has no history. It is whole only past the latest time that a stored sample can have.
  const former = ledger.archivedCut > 0 && ledger.levels ? ledger.levels : levels;
  const added = levels.filter((level) => !former.includes(level));
  const addedBelow = added.filter((level) => LEVELS.indexOf(level) < LEVELS.indexOf(former[0]));
  const partial = Object.fromEntries(addedBelow.map((level) => [level, nowMs + dataset.maxFutureMs]));
  const stillPartial = Object.entries(ledger.partialBefore).filter(([level]) => levels.includes(level as Level));
  const partialBefore = { ...Object.fromEntries(stillPartial), ...partial };
  const adapted = { ...ledger, levels, debts, partialBefore, parked: undefined, rebuilding: undefined };

  // 3. Levels added above are cheap to fill from the one below. The first of them owes all time, and passes that on.
  const firstAbove = added.filter((level) => !addedBelow.includes(level)).slice(0, 1);
  return withDebts(adapted, firstAbove, [ALL_TIME], { cut: ledger.archivedCut, sinceMs: nowMs, stamp });
}
