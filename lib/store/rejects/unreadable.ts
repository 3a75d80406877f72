// A block or a cut that could not be read is copied whole, and a refusal among the rejects points to the copy.

import type { BatchIdentity, Refusal } from '../../formats/records/batch.js';
import type { Section } from '../../formats/segment/layout.js';
import { filterRows } from '../../model/columns/rearrange.js';
import type { Frame } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { StoredDataError } from '../../model/errors.js';
import { PREFIXES } from '../../model/key-names.js';
import type { Context } from '../../platform/platform.js';
import { ROLES } from '../cuts/state.js';
import { readBlock } from '../logs/blocks.js';
import { StoredSegment } from '../stored-segment.js';
import { frameOfRefusals } from './refusals.js';

/** The refusal carries this as its payload. */
export interface Unreadable {
  readonly key: string;
  /** Whatever arrived in the block up to this time had been cut already. */
  readonly afterMs?: number;
}

/** Returns the section for the rejects. */
export async function setObjectAside(
  { objects }: Context,
  group: Group,
  object: Unreadable,
  cause: string,
  timeMs: number,
): Promise<Section> {
  const found = await objects.get(object.key);
  if (found) await objects.put(copyKey(object), found.bytes);
  const message = `${object.key} could not be read (${cause}), and ${found ? `is kept as ${copyKey(object)}` : 'is not there'}`;
  const payload = Buffer.from(JSON.stringify(object)).toString('base64');
  return {
    ...frameOfRefusals([{ dataset: group.dataset.name, reason: 'failed', message, payload }], timeMs),
    label: 'failed',
  };
}

/** Gives the group's rows in the copy, by the batch that they came in, or nothing if it still cannot be read. */
export async function readSetAsideObject(
  context: Context,
  group: Group,
  { payload }: Refusal,
): Promise<(BatchIdentity & { frames: Frame[] })[] | undefined> {
  const object = unreadableOf(payload);
  try {
    if (!object) return undefined;
    if (object.afterMs === undefined) {
      const sections = await (await StoredSegment.require(context.objects, copyKey(object))).read();
      return sections.filter(({ label }) => label !== ROLES.held).map((section) => ({ frames: [section] }));
    }
    const { deliveries, sections } = await readBlock(context, copyKey(object), group);
    const uncut = sections.map((frame) =>
      filterRows(frame, (row) => (frame.arrivals as Float64Array)[row] > (object.afterMs as number)),
    );
    return deliveries.map(({ producer, key }, index) => ({
      producer,
      key,
      frames: uncut.filter(({ label }) => label === String(index)),
    }));
  } catch (error) {
    if (error instanceof StoredDataError) return undefined;
    throw error;
  }
}

/** A producer can write refusals of its own, so this takes nothing on trust. */
function unreadableOf(payload: string): Unreadable | undefined {
  try {
    const { key, afterMs } = JSON.parse(Buffer.from(payload, 'base64').toString());
    return /^\w[\w./=-]*\.seg$/.test(key) && !key.includes('..') ? { key, afterMs } : undefined;
  } catch {
    return undefined;
  }
}

function copyKey({ key }: Unreadable): string {
  return PREFIXES.unreadable + key;
}
