// A cut's one object. Creating it is what commits the cut.

import type { Section } from '../../formats/segment/layout.js';
import type { Segment } from '../../formats/segment/read.js';
import { encodeSegment } from '../../formats/segment/write.js';
import type { Group } from '../../model/config/lookup.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { cutKey } from '../keys.js';
import { StoredSegment, USUAL_INDEX_BYTES } from '../stored-segment.js';
import { Catalogue, type StoredCutMeta, type StoredSession } from './catalogue.js';
import { beforeFirstCut, type SessionState } from './state.js';

/** A parsed `meta` takes about this much memory for each packed byte of its index. */
const META_EXPANSION = 24;

export function openCut(context: Context, group: Group, cut: number): Promise<StoredSegment<StoredCutMeta>> {
  return StoredSegment.require<StoredCutMeta>(context.objects, cutKey('windows', group, cut), USUAL_INDEX_BYTES);
}

/** A cut never changes, so this may come from the cache, and is not the caller's to change. */
export async function readCutMeta(context: Context, group: Group, cut: number): Promise<StoredCutMeta> {
  if (cut === 0) return beforeFirstCut();
  const key = cutKey('windows', group, cut);
  const known = context.cache.get<StoredCutMeta>(key);
  if (known) return known;
  const { meta, index } = await openCut(context, group, cut);
  return context.cache.set(key, meta, META_EXPANSION * index.bodyStart);
}

export async function catalogueOf(context: Context, group: Group, meta: StoredCutMeta): Promise<Catalogue> {
  return new Catalogue(meta.base ? await readCutMeta(context, group, meta.base.cut) : meta, meta.base?.carried ?? 0);
}

/** Gives some of a cut's sessions, with their sources and channels. */
export async function withChannels(
  context: Context,
  group: Group,
  meta: StoredCutMeta,
  sessions: readonly StoredSession[],
): Promise<SessionState[]> {
  const catalogue = await catalogueOf(context, group, meta);
  return sessions.map((session) => catalogue.unpack(session));
}

/** Fetches the whole object, in one request, and decodes the sections whose label is wanted. */
export async function readCut(
  context: Context,
  group: Group,
  cut: number,
  isWanted: (label: string) => boolean,
): Promise<Segment<StoredCutMeta>> {
  if (cut === 0) return { meta: beforeFirstCut(), sections: [] };
  const segment = await StoredSegment.require<StoredCutMeta>(context.objects, cutKey('windows', group, cut));
  return {
    meta: segment.meta,
    sections: await segment.read(segment.index.sections.filter(({ label }) => isWanted(label))),
  };
}

/** The first object under a cut's key is the cut. Returns `meta`, or that of a rival or an earlier attempt that came first. */
export async function createCut(
  context: Context,
  group: Group,
  meta: StoredCutMeta,
  sections: readonly Section[],
): Promise<StoredCutMeta> {
  const key = cutKey('windows', group, meta.head.cut);
  try {
    await context.objects.put(key, encodeSegment(meta, sections), { ifMatch: null });
    return meta;
  } catch (error) {
    const existing =
      error instanceof ConflictError &&
      (await StoredSegment.open<StoredCutMeta>(context.objects, key, USUAL_INDEX_BYTES));
    if (!existing) throw error;
    return existing.meta;
  }
}

/** There is no base if the cut is a base itself, or has been deleted. */
export async function baseOfCut(context: Context, group: Group, cut: number): Promise<number | undefined> {
  return (await StoredSegment.open<StoredCutMeta>(context.objects, cutKey('windows', group, cut), USUAL_INDEX_BYTES))
    ?.meta.base?.cut;
}
