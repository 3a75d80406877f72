// A cut's one object. Creating it is what commits the cut.

import type { Section } from '../../formats/segment/layout.js';
import type { Segment } from '../../formats/segment/read.js';
import { encodeSegment } from '../../formats/segment/write.js';
import type { Group } from '../../model/config/lookup.js';
import type { Context } from '../../platform/platform.js';
import { ConflictError } from '../../platform/platform.js';
import { cutKey } from '../keys.js';
import { StoredSegment, USUAL_INDEX_BYTES } from '../stored-segment.js';
import type { CutMeta } from './state.js';
import { beforeFirstCut } from './state.js';

export function openCut(context: Context, group: Group, cut: number): Promise<StoredSegment<CutMeta>> {
  return StoredSegment.require<CutMeta>(context.objects, cutKey('windows', group, cut), USUAL_INDEX_BYTES);
}

export async function readCutMeta(context: Context, group: Group, cut: number): Promise<CutMeta> {
  return cut === 0 ? beforeFirstCut() : (await openCut(context, group, cut)).meta;
}

/** Fetches the whole object, in one request, and decodes the sections whose label is wanted. */
export async function readCut(
  context: Context,
  group: Group,
  cut: number,
  isWanted: (label: string) => boolean,
): Promise<Segment<CutMeta>> {
  if (cut === 0) return { meta: beforeFirstCut(), sections: [] };
  const segment = await StoredSegment.require<CutMeta>(context.objects, cutKey('windows', group, cut));
  return {
    meta: segment.meta,
    sections: await segment.read(segment.index.sections.filter(({ label }) => isWanted(label))),
  };
}

/** The first object under a cut's key is the cut. Returns `meta`, or that of a rival or an earlier attempt that came first. */
export async function createCut(
  context: Context,
  group: Group,
  meta: CutMeta,
  sections: readonly Section[],
): Promise<CutMeta> {
  const key = cutKey('windows', group, meta.head.cut);
  try {
    await context.objects.put(key, encodeSegment(meta, sections), { ifMatch: null });
    return meta;
  } catch (error) {
    const existing =
      error instanceof ConflictError && (await StoredSegment.open<CutMeta>(context.objects, key, USUAL_INDEX_BYTES));
    if (!existing) throw error;
    return existing.meta;
  }
}
