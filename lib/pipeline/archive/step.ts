// One step of the archive: some cuts, day by day. A cut can have samples of many thousand days, so where time runs
// out, the ledger keeps the cuts and the day to go on with.

import pMap from 'p-map';
import { sectionOf } from '../../formats/segment/layout.js';
import type { Segment } from '../../formats/segment/read.js';
import { getOrAdd, sumOf } from '../../model/collections.js';
import { sampleCount, spanOfRun, weightOf } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { messageOf } from '../../model/errors.js';
import { stagesAfter } from '../../model/stage-descriptions.js';
import { ALL_TIME } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import { isOutage } from '../../platform/outage.js';
import type { Context } from '../../platform/platform.js';
import type { StoredCutMeta } from '../../store/cuts/catalogue.js';
import { openCut, readCut, readCutMeta } from '../../store/cuts/cuts.js';
import { ROLES } from '../../store/cuts/state.js';
import { cutKey } from '../../store/keys.js';
import type { FailedDay, Ledger } from '../../store/ledgers/ledger.js';
import { NEW_PURGE, shelvingsOf, updateLedger, withDebts } from '../../store/ledgers/ledger.js';
import { findLastPart } from '../../store/raw/last-part.js';
import { type PartMeta, partsOfDay } from '../../store/raw/parts.js';
import { setObjectAside } from '../../store/rejects/unreadable.js';
import { USUAL_INDEX_BYTES } from '../../store/stored-segment.js';
import { attemptNarrowly, type Failure, middleNumber } from '../../store/work/trials.js';
import { additionsOf } from './additions.js';
import { appendToDay, discardUnindexedPart } from './append.js';
import type { Addition } from './merge.js';
import { closedIn, publishOutcome } from './outcome.js';

type ReadCut = Segment<StoredCutMeta> & {
  /** If the cut's object could not be read, this is how many samples the cut had handed on. */
  readonly unreadSamples?: number;
};

export interface StepOutcome {
  readonly ledger: Ledger;
  /** Another worker entered this step in the ledger first. */
  readonly isOvertaken: boolean;
}

const STEP_CUTS = 64;

/** A step that keeps failing is narrowed to one cut, and then to one day. That day's share of the cut is set aside. */
export async function archiveStep(
  context: Context,
  group: Group,
  ledger: Ledger,
  lastCut: number,
  stopAt: number,
): Promise<StepOutcome> {
  const { archivedCut, archiving } = ledger;
  const { timeMs: dueMs } = await readCutMeta(context, group, archivedCut + 1);
  const stepOf = (cuts: readonly ReadCut[]): ArchiveStep => new ArchiveStep(context, group, ledger, cuts, stopAt);
  if (archiving) {
    const step = stepOf(await readCuts(context, group, archivedCut + 1, archiving.throughCut));
    return attemptNarrowly(context, group, {
      name: `archive/${archivedCut}`,
      whole: { from: step.days[0] ?? 0, to: ALL_TIME.to },
      dueMs,
      middleOf({ to }) {
        const days = step.days.filter((dayMs) => dayMs < to);
        return days.length > 1 ? days[days.length >> 1] : undefined;
      },
      reachedBy: (outcome) => outcome.ledger.archiving?.dayMs ?? ALL_TIME.to,
      attempt: ({ to }, failure) => (failure ? step.giveUpFirstDay(failure) : step.appendBefore(to)),
    });
  }
  return attemptNarrowly(context, group, {
    name: 'archive',
    whole: { from: archivedCut + 1, to: lastCut + 1 },
    dueMs,
    middleOf: middleNumber,
    reachedBy: (outcome) => outcome.ledger.archivedCut + 1,
    async attempt({ from, to }, failure) {
      if (!failure) return stepOf(await readCuts(context, group, from, to - 1)).appendBefore(ALL_TIME.to);
      // With no day appended, this only enters the one cut in the ledger, and the next step goes through it by days.
      return stepOf([await readOrSetAside(context, group, from, failure)]).appendBefore(ALL_TIME.from);
    },
  });
}

async function readCuts(context: Context, group: Group, first: number, last: number): Promise<ReadCut[]> {
  const cuts: ReadCut[] = [];
  let weight = 0;
  for (let cut = first; cut <= last && cuts.length < STEP_CUTS && weight < context.sizes.part; cut++) {
    const { meta, sections } = await readCut(context, group, cut, (label) => label !== ROLES.held);
    cuts.push({ meta, sections });
    if (meta.deletion) break;
    weight += sumOf(sections, weightOf) + sumOf(meta.state.sessions, ({ sources }) => 8 * sources.length);
  }
  return cuts;
}

/** A cut whose samples cannot be read still closes its sessions. */
async function readOrSetAside(context: Context, group: Group, cut: number, failure: Failure): Promise<ReadCut> {
  let { cause } = failure;
  try {
    if (failure.round === 1) return (await readCuts(context, group, cut, cut))[0];
  } catch (error) {
    if (isOutage(error)) throw error;
    cause = messageOf(error);
  }
  const { meta, index } = await openCut(context, group, cut);
  const lost = index.sections.filter(({ label }) => label === ROLES.window || label === ROLES.late);
  const samples = sumOf(lost, ({ columns }) => sumOf(columns, ({ field, count }) => (field === '' ? 0 : count)));
  return {
    meta,
    sections: [await setObjectAside(context, group, { key: cutKey('windows', group, cut) }, cause, meta.timeMs)],
    unreadSamples: samples,
  };
}

class ArchiveStep {
  /** These are the days that are left to do, in order. */
  readonly days: readonly number[];
  private readonly additions = new Map<number, Addition[]>();
  private readonly throughCut: number;

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly known: Ledger,
    private readonly cuts: readonly ReadCut[],
    private readonly stopAt: number,
  ) {
    for (const cut of cuts)
      for (const [dayMs, addition] of additionsOf(cut, group.zone))
        getOrAdd(this.additions, dayMs, () => []).push(addition);
    this.days = [...this.additions.keys()]
      .filter((dayMs) => dayMs >= (known.archiving?.dayMs ?? ALL_TIME.from))
      .sort((a, b) => a - b);
    this.throughCut = known.archivedCut + cuts.length;
  }

  async appendBefore(endMs: number): Promise<StepOutcome> {
    const { context, group } = this;
    const { archivedCut } = this.known;
    const due = this.days.filter((dayMs) => dayMs < endMs);
    const append = (dayMs: number): Promise<PartMeta['replaced']> =>
      appendToDay(context, group, dayMs, this.additions.get(dayMs) ?? [], archivedCut);
    let [done, replaced] = [0, 0];
    do {
      const counts = await pMap(due.slice(done, done + context.sizes.days), append, IN_PARALLEL);
      done += counts.length;
      replaced += this.replacedIn(counts.flat());
    } while (done < due.length && context.now() < this.stopAt);
    return this.commit(this.days[done], replaced, this.known.archiving?.failed ?? []);
  }

  async giveUpFirstDay({ cause, round }: Failure): Promise<StepOutcome> {
    const [dayMs, nextDayMs] = this.days;
    if (dayMs === undefined) return this.appendBefore(ALL_TIME.to);
    const { context, group } = this;
    // What the day holds must not be set aside as well, and a crash may have left the index a write behind.
    if (round === 1)
      await findLastPart(context, group, dayMs, USUAL_INDEX_BYTES).catch(
        (error) => isOutage(error) && Promise.reject(error),
      );
    const [last] = await partsOfDay(context, group, dayMs, { lastOnly: true });
    // The step never ends here, since the ledger must have the failed day before any part of it is discarded.
    return this.commit(nextDayMs ?? ALL_TIME.to, this.replacedIn(last?.replaced ?? []), [
      ...(this.known.archiving?.failed ?? []),
      { dayMs, afterCut: last?.throughCut ?? 0, cause },
    ]);
  }

  private replacedIn(counts: PartMeta['replaced']): number {
    return sumOf(counts, ([cut, count]) => (cut > this.known.archivedCut && cut <= this.throughCut ? count : 0));
  }

  private async commit(
    nextDayMs: number | undefined,
    replaced: number,
    failed: readonly FailedDay[],
  ): Promise<StepOutcome> {
    const { context, group, throughCut, cuts } = this;
    const { archivedCut, archiving } = this.known;
    const setAside = failed.flatMap(({ dayMs, afterCut, cause }) =>
      (this.additions.get(dayMs) ?? [])
        .filter(({ cut }) => cut > afterCut)
        .map(({ cut, run }) => ({ cut, section: sectionOf(run, `failed:${cause}`) })),
    );
    if (nextDayMs === undefined) for (const day of failed) await discardUnindexedPart(context, group, day, throughCut);
    const shelving: number[] = [];
    for (const cut of nextDayMs === undefined ? cuts : []) {
      const number = cut.meta.head.cut;
      const sections = setAside.flatMap((each) => (each.cut === number ? [each.section] : []));
      if (await publishOutcome(context, group, cut, sections)) shelving.push(number);
    }
    const spans = [...this.additions.values()].flat().map(({ run }) => spanOfRun(run));
    const awaited = cuts.findLast(({ meta }) => meta.results.length + closedIn(meta).length > 0 || meta.deletion)?.meta
      .head.cut;
    const compacting = cuts.findLast(({ meta }) => meta.results.some(({ compacts }) => compacts))?.meta.head.cut;
    const unread = cuts.flatMap(({ unreadSamples }) => unreadSamples ?? []);
    const records = unread.length + sumOf(setAside, ({ section }) => section.times.length);
    const samples = sumOf(unread, Number) + sumOf(setAside, ({ section }) => sampleCount(section));
    let isOvertaken = false;
    const updated = await updateLedger(context, group, (ledger, stamp) => {
      isOvertaken = ledger.archivedCut !== archivedCut || ledger.archiving?.dayMs !== archiving?.dayMs;
      if (isOvertaken) return undefined;
      const counted = { ...ledger, replaced: ledger.replaced + replaced };
      if (nextDayMs !== undefined) return { ...counted, archiving: { throughCut, dayMs: nextDayMs, failed } };
      const { lastCut, unindexed } = shelvingsOf(ledger);
      const next = {
        ...counted,
        archivedCut: throughCut,
        archiving: undefined,
        shelvings: { lastCut: shelving.at(-1) ?? lastCut, unindexed: unindexed + shelving.length },
        purge: cuts.at(-1)?.meta.deletion && NEW_PURGE,
        urgentThroughCut: awaited ?? ledger.urgentThroughCut,
        compactThroughCut: compacting ?? ledger.compactThroughCut,
        failed:
          records > 0
            ? { records: (ledger.failed?.records ?? 0) + records, samples: (ledger.failed?.samples ?? 0) + samples }
            : ledger.failed,
      };
      return withDebts(next, stagesAfter(group.dataset, 'archive'), spans, {
        cut: archivedCut + 1,
        sinceMs: context.now(),
        stamp,
      });
    });
    return { ledger: updated, isOvertaken };
  }
}
