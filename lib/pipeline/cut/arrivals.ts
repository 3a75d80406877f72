// This reads the samples and commands that a cut takes from its blocks.

import pMap from 'p-map';
import type { Section } from '../../formats/segment/layout.js';
import { groupBy } from '../../model/collections.js';
import { filterRows } from '../../model/columns/rearrange.js';
import type { Frame } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { messageOf } from '../../model/errors.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import { isOutage } from '../../platform/outage.js';
import type { Context } from '../../platform/platform.js';
import { digestOf } from '../../store/keys.js';
import { type Delivery, readBlock } from '../../store/logs/blocks.js';
import type { UncutBlock } from '../../store/progress/due.js';
import { setObjectAside } from '../../store/rejects/unreadable.js';
import type { Failure } from '../../store/work/trials.js';
import type { CutPlan } from './plan.js';

/** An arrival is the share of a delivery that falls into this cut. Ends and commands go with the last share. */
export interface Arrival {
  readonly delivery: Delivery;
  readonly frames: readonly Frame[];
  /** This names the delivery by its block and its place in that block. */
  readonly place: string;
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

export interface UnreadBlock {
  readonly block: UncutBlock;
  /** The rejects give this as the reason for the block. */
  readonly note: Section;
}

/** The arrivals are in order. Only a cut that is being given up passes over a block, of which a copy is then kept. */
export async function readBlocks(
  context: Context,
  group: Group,
  plan: CutPlan,
  failure?: Failure,
): Promise<{ arrivals: Arrival[]; unread: UnreadBlock[] }> {
  const unread: UnreadBlock[] = [];
  const passOver = async (block: UncutBlock, cause: string): Promise<Arrival[]> => {
    unread.push({
      block,
      note: await setObjectAside(context, group, { key: block.key, afterMs: block.afterMs }, cause, plan.timeMs),
    });
    return [];
  };
  // A partly cut block is never passed over, since an earlier cut has read it without failing.
  const untried = plan.blocks.filter(({ isPartlyCut }) => !isPartlyCut);
  const suspects = untried.length > 0 ? untried : plan.blocks;
  const read = (block: UncutBlock): Promise<Arrival[]> => {
    if (failure && failure.round > 2 && suspects.includes(block)) return passOver(block, failure.cause);
    return readArrivals(context, group, block, plan.timeMs).catch((error) =>
      failure && !isOutage(error) ? passOver(block, messageOf(error)) : Promise.reject(error),
    );
  };
  // The sort is stable, so ties go by shard and then by sequence.
  const arrivals = (await pMap(plan.blocks, read, IN_PARALLEL))
    .flat()
    .sort((a, b) => a.delivery.arrivalMs - b.delivery.arrivalMs);
  return { arrivals, unread };
}
