// The archive stage: moves committed cuts into raw parts, and only then publishes them to readers and later stages.

import pMap from 'p-map';
import { runOf } from '../../formats/segment/layout.js';
import type { Segment } from '../../formats/segment/read.js';
import { getOrAdd, lowerBound, sumOf } from '../../model/collections.js';
import { splitRows } from '../../model/columns/rearrange.js';
import { type Run, spanOfRun, weightOf } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { derivedStagesOf, stagesAfterRaw } from '../../model/config/routing.js';
import { dayAt } from '../../model/time/calendar.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import type { Zone } from '../../model/time/zone.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { StoredCutMeta, StoredSession } from '../../store/cuts/catalogue.js';
import { readCut, withChannels } from '../../store/cuts/cuts.js';
import { readHead } from '../../store/cuts/head.js';
import { isSetAside, ROLES } from '../../store/cuts/state.js';
import { debtsOf, isUrgent } from '../../store/ledgers/debts.js';
import { type Ledger, readLedger, updateLedger, withDebts } from '../../store/ledgers/ledger.js';
import { isPutOff } from '../../store/ledgers/pace.js';
import { eventOf, WORK_BUDGET_MS } from '../../store/ledgers/work.js';
import type { PartMeta } from '../../store/raw/parts.js';
import { writeRejects } from '../../store/rejects/rejects.js';
import { writeClosedSessions } from '../../store/sessions/closed.js';
import { appendToDay } from './append.js';
import type { Addition } from './merge.js';

const STEP_CUTS = 64;

export async function archive(context: Context, group: Group): Promise<void> {
  const stopAt = context.now() + WORK_BUDGET_MS;
  const [{ cut: lastCut }, first] = await Promise.all([readHead(context, group), readLedger(context, group)]);
  let { ledger } = first;
  while (ledger.archivedCut < lastCut) {
    ledger = await archiveStep(context, group, ledger, lastCut, stopAt);
    const isOutOfTime = ledger.archivedCut < lastCut && context.now() >= stopAt;
    const owing = (isUrgent(ledger) ? derivedStagesOf : stagesAfterRaw)(group.dataset).filter(
      (stage) => debtsOf(ledger, stage).length > 0 && !isPutOff(ledger, stage, context.now()),
    );
    const wakes = [...(isOutOfTime ? (['archive'] as const) : []), ...owing];
    await context.publish([
      eventOf('RawArchived', group, { wakes, urgent: isUrgent(ledger), cut: ledger.archivedCut }),
    ]);
    if (isOutOfTime) return;
  }
}

/** One cut can have samples of many thousand days. Where time runs out, the ledger keeps the cuts and the day to go on with. */
async function archiveStep(
  context: Context,
  group: Group,
  known: Ledger,
  lastCut: number,
  stopAt: number,
): Promise<Ledger> {
  const { archivedCut, archiving } = known;
  const cuts = await readCuts(context, group, archivedCut + 1, archiving?.throughCut ?? lastCut);
  const throughCut = archivedCut + cuts.length;
  const days = new Map<number, Addition[]>();
  for (const cut of cuts) {
    for (const [dayMs, addition] of additionsOf(cut, group.zone)) getOrAdd(days, dayMs, () => []).push(addition);
  }
  const left = [...days].filter(([dayMs]) => !archiving || dayMs >= archiving.dayMs).sort(([a], [b]) => a - b);
  let replaced = 0;
  do {
    const append = ([dayMs, additions]: [number, Addition[]]): Promise<PartMeta['replaced']> =>
      appendToDay(context, group, dayMs, additions, archivedCut);
    const counts = await pMap(left.splice(0, context.sizes.days), append, IN_PARALLEL);
    replaced += sumOf(counts.flat(), ([cut, count]) => (cut > archivedCut && cut <= throughCut ? count : 0));
  } while (left.length > 0 && context.now() < stopAt);
  if (left.length === 0) for (const cut of cuts) await publishOutcome(context, group, cut);

  const spans = [...days.values()].flat().map(({ run }) => spanOfRun(run));
  const awaited = cuts.findLast(({ meta }) => meta.results.length > 0 || closedIn(meta).length > 0)?.meta.head.cut;
  return updateLedger(context, group, (ledger, stamp) => {
    if (ledger.archivedCut !== archivedCut || ledger.archiving?.dayMs !== archiving?.dayMs) return undefined;
    const counted = { ...ledger, replaced: ledger.replaced + replaced };
    if (left.length > 0) return { ...counted, archiving: { throughCut, dayMs: left[0][0] } };
    const next = {
      ...counted,
      archivedCut: throughCut,
      archiving: undefined,
      urgentThroughCut: awaited ?? ledger.urgentThroughCut,
    };
    return withDebts(next, stagesAfterRaw(group.dataset), spans, {
      cut: archivedCut + 1,
      sinceMs: context.now(),
      stamp,
    });
  });
}

async function readCuts(
  context: Context,
  group: Group,
  first: number,
  last: number,
): Promise<Segment<StoredCutMeta>[]> {
  const cuts: Segment<StoredCutMeta>[] = [];
  let weight = 0;
  for (let cut = first; cut <= last && cuts.length < STEP_CUTS && weight < context.sizes.part; cut++) {
    const { meta, sections } = await readCut(context, group, cut, (label) => label !== ROLES.held);
    cuts.push({ meta, sections });
    weight += sumOf(sections, weightOf) + sumOf(meta.state.sessions, (session) => 8 * session.channelCount);
  }
  return cuts;
}

function additionsOf({ meta, sections }: Segment<StoredCutMeta>, zone: Zone): [number, Addition][] {
  const revisiting = new Set(meta.windows.filter((window) => window.revisits).map((window) => window.session));
  return sections
    .filter(({ label }) => !isSetAside(label))
    .flatMap((section) => {
      const revisits = section.label === ROLES.late || revisiting.has(section.sources[0].session);
      return splitByDay(runOf(section), zone).map(([dayMs, run]): [number, Addition] => [
        dayMs,
        { cut: meta.head.cut, run, revisits },
      ]);
    });
}

function splitByDay(run: Run, zone: Zone): [number, Run][] {
  const starts: number[] = [];
  const boundaries = [0];
  for (let row = 0; row < run.times.length; boundaries.push(row)) {
    const day = dayAt(zone, msOf(run.times[row]));
    starts.push(day.from);
    row = lowerBound(run.times, nsOf(day.to));
  }
  if (starts.length === 1) return [[starts[0], run]];
  return splitRows(run, boundaries).map((rows, index) => [starts[index], { ...rows, source: run.source }]);
}

function closedIn(meta: StoredCutMeta): StoredSession[] {
  return meta.state.sessions.filter((session) => session.state !== 'open' && session.lastCut === meta.head.cut);
}

/** Keeps what a cut set aside and the sessions that it closed, which outlive its window. Safe to repeat. */
async function publishOutcome(
  context: Context,
  group: Group,
  { meta, sections }: Segment<StoredCutMeta>,
): Promise<void> {
  const { cut } = meta.head;
  const setAside = sections.filter(({ label }) => isSetAside(label));
  if (setAside.length > 0) await writeRejects(context, group, cut, meta.timeMs, setAside);
  const closed = closedIn(meta);
  if (closed.length > 0)
    await writeClosedSessions(context, group, cut, await withChannels(context, group, meta, closed));
}
