// A day's last part, which is the only one that is ever written.

import { indexEnd } from '../../formats/segment/index.js';
import { sectionOf } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import type { Run } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { FormatError, StoredDataError } from '../../model/errors.js';
import { compareSources, sourceKey } from '../../model/source.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { StoredSegment } from '../stored-segment.js';
import { entryOf, indexPart, type Part, type PartMeta, partKey, partsOfDay } from './parts.js';

interface LastPart {
  readonly part?: Part;
  /** The part itself is here if it has room left. */
  readonly open?: StoredSegment<PartMeta>;
}

/**
 * A part is put first and indexed second, so after a crash the index can be one write behind:
 * 1. Start from the index's last entry.
 * 2. If that part has room, it exists, and may hold more than its entry says. If it is full, the next may exist.
 * 3. Enter whatever the index lacks, and go on until a part has room or is not there.
 */
export async function findLastPart(
  context: Context,
  group: Group,
  dayMs: number,
  leadingBytes?: number,
): Promise<LastPart> {
  let part: Part | undefined = (await partsOfDay(context, group, dayMs, { lastOnly: true }))[0];
  for (;;) {
    const key = partKey(group, dayMs, part ? part.number + Number(part.isFull) : 0);
    const segment: StoredSegment<PartMeta> | undefined = await StoredSegment.open<PartMeta>(
      context.objects,
      key,
      leadingBytes,
    );
    if (!segment && part && !part.isFull) await explainMissing(context, group, part);
    if (!segment) return { part };
    const isBehind = segment.meta.throughCut !== part?.throughCut;
    part = { ...segment.meta, indexBytes: segment.index.bodyStart };
    if (isBehind) await indexPart(context, group, part);
    if (!part.isFull) return { part, open: segment };
  }
}

async function explainMissing(context: Context, group: Group, part: Part): Promise<never> {
  const key = partKey(group, part.dayMs, part.number);
  if ((await entryOf(context, group, part))?.isRemoved) throw new ConflictError(`${key} was purged while it was read`);
  throw new StoredDataError(key, new FormatError('it is missing'));
}

/**
 * `lastCuts` has the last cut that added to each source, by its key.
 * `open` is the version of the part that this one replaces. Throws `ConflictError` if that is no longer the stored one.
 */
export async function writePart(
  context: Context,
  group: Group,
  { meta, runs, lastCuts }: { meta: PartMeta; runs: readonly Run[]; lastCuts: ReadonlyMap<string, number> },
  open: LastPart['open'],
): Promise<void> {
  const sections = runs
    .toSorted((a, b) => compareSources(a.source, b.source))
    .map((run) => sectionOf(run, String(lastCuts.get(sourceKey(run.source)))));
  const bytes = encodeSegment(meta, sections);
  await context.objects.put(partKey(group, meta.dayMs, meta.number), bytes, { ifMatch: open?.etag ?? null });
  await indexPart(context, group, { ...meta, indexBytes: indexEnd(bytes) });
}
