// Making one cut: read its inputs, decide, write its object, commit, announce.

import pMap from 'p-map';
import { runOf } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import { groupBy } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import type { Run } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { formatTime } from '../../model/time/instants.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { advanceHead, type Head, readHead } from '../../store/cuts/head.js';
import { beforeFirstCut, type CutMeta, ROLES } from '../../store/cuts/state.js';
import { recordResults } from '../../store/inbox/commands.js';
import { cutKey, digestOf } from '../../store/keys.js';
import { readLedger } from '../../store/ledgers/ledger.js';
import { eventOf } from '../../store/ledgers/work.js';
import { closedAmong } from '../../store/sessions/closed.js';
import { StoredSegment, USUAL_INDEX_BYTES } from '../../store/stored-segment.js';
import type { BlockMeta } from '../flush/block-builder.js';
import { type Arrival, decideCut } from './decide.js';
import type { CutPlan, UncutBlock } from './plan.js';
import { findRepeats } from './repeats.js';

const WINDOWS_PER_EVENT = 50;

export function openCut(context: Context, group: Group, cut: number): Promise<StoredSegment<CutMeta>> {
  return StoredSegment.require<CutMeta>(context.objects, cutKey('windows', group, cut), USUAL_INDEX_BYTES);
}

export async function readCutMeta(context: Context, group: Group, cut: number): Promise<CutMeta> {
  return cut === 0 ? beforeFirstCut() : (await openCut(context, group, cut)).meta;
}

/** Makes the cut after `head`, unless another worker has, and returns the head as it is then. */
export async function makeCut(context: Context, group: Group, head: Head, plan: CutPlan): Promise<Head> {
  let meta: CutMeta;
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

/** The first object under a cut's key is the cut. Whoever finds one there, its own or a rival's, carries on with that. */
async function writeCut(context: Context, group: Group, head: Head, plan: CutPlan): Promise<CutMeta> {
  const [{ previous, held }, blocks, { ledger }] = await Promise.all([
    readPrevious(context, group, head),
    pMap(plan.blocks, (block) => readArrivals(context, group, block, plan.timeMs), IN_PARALLEL),
    readLedger(context, group),
  ]);
  // The sort is stable, so ties go by shard and then by sequence.
  const arrivals = blocks.flat().sort((a, b) => a.delivery.arrivalMs - b.delivery.arrivalMs);
  const repeats = await findRepeats(context, group, arrivals);
  const closedEarlier = await closedAmong(context, group.dataset, unknownSessions(previous, arrivals));
  const cut = decideCut({
    group,
    plan,
    previous,
    held,
    arrivals,
    repeats,
    archivedCut: ledger.archivedCut,
    closedEarlier,
  });
  const key = cutKey('windows', group, head.cut + 1);
  try {
    await context.objects.put(key, encodeSegment(cut.meta, cut.sections), { ifMatch: null });
  } catch (error) {
    const existing =
      error instanceof ConflictError && (await StoredSegment.open<CutMeta>(context.objects, key, USUAL_INDEX_BYTES));
    if (!existing) throw error;
    return existing.meta;
  }
  if (cut.setAsideRecords > 0) context.log.metric('RecordsSetAside', cut.setAsideRecords);
  return cut.meta;
}

async function readPrevious(context: Context, group: Group, head: Head): Promise<{ previous: CutMeta; held: Run[] }> {
  if (head.cut === 0) return { previous: beforeFirstCut(), held: [] };
  // Whole, which is one request however much is held back.
  const segment = await StoredSegment.require<CutMeta>(context.objects, cutKey('windows', group, head.cut));
  const held = await segment.read(segment.index.sections.filter(({ label }) => label === ROLES.held));
  return { previous: segment.meta, held: held.map(runOf) };
}

async function readArrivals(context: Context, group: Group, block: UncutBlock, upToMs: number): Promise<Arrival[]> {
  const isShared = context.config.datasets.length > 1 || group.dataset.groups > 1;
  const segment = await StoredSegment.require<BlockMeta>(
    context.objects,
    block.key,
    isShared ? USUAL_INDEX_BYTES : undefined,
  );
  const { deliveries } = segment.meta;
  const sections = await segment.read(
    segment.index.sections.filter(({ label }) => deliveries[Number(label)].group === group.id),
  );
  const byDelivery = groupBy(sections, ({ label }) => Number(label));
  const isTaken = (arrivalMs: number): boolean => arrivalMs > block.afterMs && arrivalMs <= upToMs;
  const isWhole = block.lastMs <= upToMs && block.firstMs > block.afterMs + 1;
  return deliveries.flatMap((delivery, index) => {
    if (delivery.group !== group.id) return [];
    const all = byDelivery.get(index) ?? [];
    const frames = isWhole
      ? all
      : all.map((frame) => filterRows(frame, (row) => isTaken((frame.arrivals as Float64Array)[row])));
    const arrival = {
      place: digestOf(`${block.key} ${index}`),
      frames: frames.filter((frame) => frame.times.length > 0),
    };
    if (isTaken(delivery.arrivalMs)) return [{ ...arrival, delivery }];
    return arrival.frames.length > 0 ? [{ ...arrival, delivery: { group: group.id, arrivalMs: upToMs } }] : [];
  });
}

function unknownSessions(previous: CutMeta, arrivals: readonly Arrival[]): string[] {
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
