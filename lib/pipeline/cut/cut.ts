// Making one cut: read its inputs, decide, write its object, commit, announce.

import pMap from 'p-map';
import { runOf } from '../../formats/segment/layout.js';
import { groupBy } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import type { Group } from '../../model/config/lookup.js';
import { formatTime } from '../../model/time/instants.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { StoredCutMeta } from '../../store/cuts/catalogue.js';
import { catalogueOf, createCut, readCut } from '../../store/cuts/cuts.js';
import type { UncutBlock } from '../../store/cuts/due.js';
import { advanceHead, type Head, readHead } from '../../store/cuts/head.js';
import { ROLES } from '../../store/cuts/state.js';
import { recordResults } from '../../store/inbox/commands.js';
import { cutKey, digestOf } from '../../store/keys.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import { eventOf } from '../../store/ledgers/work.js';
import { readBlock } from '../../store/logs/blocks.js';
import { closedAmong } from '../../store/sessions/closed.js';
import { type Arrival, decideCut } from './decide.js';
import type { CutPlan } from './plan.js';
import { findRepeats } from './repeats.js';

const WINDOWS_PER_EVENT = 50;

/** Makes the cut after `head`, unless another worker has, and returns the head as it is then. */
export async function makeCut(context: Context, group: Group, head: Head, plan: CutPlan): Promise<Head> {
  let meta: StoredCutMeta;
  try {
    meta = await writeCut(context, group, head, plan);
  } catch (error) {
    // A worker that was overtaken may find its inputs deleted.
    const current = await readHead(context, group);
    if (current.cut > head.cut) return current;
    throw error;
  }
  await recordResults(context, group, meta.head.cut, meta.results);
  const current = await advanceHead(context, group, meta.head);
  const windows = meta.windows.slice(0, WINDOWS_PER_EVENT).map(({ session, number, first, last }) => {
    return {
      session,
      number,
      first: formatTime(BigInt(first), group.zone),
      last: formatTime(BigInt(last), group.zone),
    };
  });
  const { cut } = meta.head;
  await context.publish([
    eventOf('WindowFlushed', group, {
      wakes: ['archive'],
      urgent: meta.results.length > 0,
      cut,
      key: cutKey('windows', group, cut),
      path: `/v1/datasets/${group.dataset.name}/windows?group=${group.index}&cut=${cut}`,
      windowCount: meta.windows.length,
      windows,
    }),
  ]);
  return current;
}

async function writeCut(context: Context, group: Group, head: Head, plan: CutPlan): Promise<StoredCutMeta> {
  const [previous, blocks, { ledger }] = await Promise.all([
    readCut(context, group, head.cut, (label) => label === ROLES.held),
    pMap(plan.blocks, (block) => readArrivals(context, group, block, plan.timeMs), IN_PARALLEL),
    readLedger(context, group),
  ]);
  // The sort is stable, so ties go by shard and then by sequence.
  const arrivals = blocks.flat().sort((a, b) => a.delivery.arrivalMs - b.delivery.arrivalMs);
  const repeats = await findRepeats(context, group, arrivals);
  const closedEarlier = await closedAmong(context, group.dataset, unknownSessions(previous.meta, arrivals));
  const catalogue = await catalogueOf(context, group, previous.meta);
  const { state } = previous.meta;
  const cut = decideCut({
    group,
    plan,
    previous: {
      ...previous.meta,
      state: { ...state, sessions: state.sessions.map((session) => catalogue.unpack(session)) },
    },
    held: previous.sections.map(runOf),
    arrivals,
    repeats,
    archivedCut: ledger.archivedCut,
    closedEarlier,
  });
  const meta = catalogue.pack(cut.meta, context.sizes.catalogue);
  const committed = await createCut(context, group, meta, cut.sections);
  if (committed === meta && cut.setAsideRecords > 0) context.log.metric('RecordsSetAside', cut.setAsideRecords);
  return committed;
}

/** A cut takes what arrived after the last cut's time, up to and including its own. Either bound can fall within a block. */
async function readArrivals(context: Context, group: Group, block: UncutBlock, upToMs: number): Promise<Arrival[]> {
  const { deliveries, sections } = await readBlock(context, block.key, group);
  const byDelivery = groupBy(sections, ({ label }) => Number(label));
  const isTaken = (arrivalMs: number): boolean => arrivalMs > block.afterMs && arrivalMs <= upToMs;
  const isTakenWhole = !block.isPartlyCut && block.lastMs <= upToMs;
  return deliveries.flatMap((delivery, index) => {
    if (delivery.group !== group.id) return [];
    const all = byDelivery.get(index) ?? [];
    const frames = isTakenWhole
      ? all
      : all.map((frame) => filterRows(frame, (row) => isTaken((frame.arrivals as Float64Array)[row])));
    const arrival = {
      place: digestOf(`${block.key} ${index}`),
      frames: frames.filter((frame) => frame.times.length > 0),
    };
    if (isTaken(delivery.arrivalMs)) return [{ ...arrival, delivery }];
    // Its last record falls into a later cut, and so do its ends and its command.
    return arrival.frames.length > 0 ? [{ ...arrival, delivery: { group: group.id, arrivalMs: upToMs } }] : [];
  });
}

function unknownSessions(previous: StoredCutMeta, arrivals: readonly Arrival[]): string[] {
  // A command that waits for its other copies acts in a later cut, and its session may close meanwhile.
  const names = new Set(previous.state.commands.flatMap(({ command }) => command.sessions ?? []));
  for (const { delivery, frames } of arrivals) {
    for (const sources of [delivery.ends ?? [], ...frames.map((frame) => frame.sources)])
      for (const { session } of sources) names.add(session);
    for (const session of delivery.command?.sessions ?? []) names.add(session);
  }
  for (const { name } of previous.state.sessions) names.delete(name);
  names.delete('');
  return [...names];
}
