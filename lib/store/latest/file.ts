// The index of each channel's newest sample. A group has one file for its open sessions, which is rewritten whole.
// Closed sessions move out to a file each. If it is still too large, its oldest samples move to an *overflow*, a file
// that only a deletion changes. A channel can so be in several files, and readers take its newest sample of all.

import { withColumns } from '../../formats/segment/index.js';
import { runOf, type Section } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import { ChannelMap } from '../../model/channel-map.js';
import { compare, groupBy, lowerBound } from '../../model/collections.js';
import { type Column, withValues } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { PREFIXES } from '../../model/key-names.js';
import type { Selection } from '../../model/selection.js';
import { sourceKey } from '../../model/source.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf, groupPrefix } from '../keys.js';
import { nearestIn, type Sample } from '../neighbours/samples.js';
import { StoredSegment, USUAL_INDEX_BYTES } from '../stored-segment.js';

export interface LatestMeta {
  /** This says when closed sessions last moved out, and how much that left in the file. */
  readonly tidied?: { readonly atMs: number; readonly channels: number };
  /** The overflows are named in the order in which they were written. */
  readonly overflows?: readonly string[];
  /** The index has yet to take some samples from the levels, whose raw data expired before there was an index. */
  readonly isSeeding?: boolean;
  /** The index has followed deletions this far, in the first round of their purges and in the second. */
  readonly repaired?: RepairProgress;
  readonly rechecked?: RepairProgress;
}

export interface RepairProgress {
  /** The deletions up to this cut are done. */
  readonly throughCut: number;
  /** Of the next deletion, this many overflows are done, and then its sessions up to the one that is named. */
  readonly overflows?: number;
  readonly after?: string;
}

export interface LatestFile {
  readonly key: string;
  /** The ETag is null if the file does not exist. */
  readonly etag: string | null;
  readonly meta: LatestMeta;
  readonly samples: ChannelMap<Sample>;
}

export function openSessionsKey(group: Group): string {
  return `${groupPrefix(PREFIXES.latest, group)}open.seg`;
}

export function closedSessionKey(group: Group, session: string): string {
  return `${groupPrefix(PREFIXES.latest, group)}closed/${digestOf(session, 32)}.seg`;
}

export function overflowPrefix(group: Group): string {
  return `${groupPrefix(PREFIXES.latest, group)}overflow/`;
}

export function overflowKey(group: Group, name: string): string {
  return `${overflowPrefix(group)}${name}.seg`;
}

/** With a selection, only those samples are fetched, and the file must not be written back. */
export function readLatestFile(
  { objects }: Context,
  key: string,
  selection?: Required<Selection>,
): Promise<LatestFile> {
  return untilUncontested(async () => {
    const segment = await StoredSegment.open<LatestMeta>(objects, key, selection && USUAL_INDEX_BYTES);
    if (!segment) return { key, etag: null, meta: { isSeeding: true }, samples: new ChannelMap() };
    const chosen = segment.index.sections.flatMap((entry) => {
      const [source] = entry.sources;
      if (!selection) return [entry];
      const columns = selection.source(source)
        ? entry.columns.filter(({ field }) => selection.field(field, source))
        : [];
      return columns.length > 0 ? [withColumns(entry, columns)] : [];
    });
    const samples = (await segment.read(chosen)).flatMap((section) => nearestIn(runOf(section), 'before'));
    return { key, etag: segment.etag, meta: segment.meta, samples: new ChannelMap(samples) };
  });
}

/** Throws `ConflictError` if the file has been written since it was read. */
export function writeLatestFile({ objects, newId }: Context, { key, etag, meta, samples }: LatestFile): Promise<void> {
  const sections = [...groupBy(samples, ({ source }) => sourceKey(source)).values()].map(sectionOfSource);
  return objects.put(key, encodeSegment({ ...meta, writeId: newId() }, sections), { ifMatch: etag });
}

/** An offered sample wins among equal times, since it may have replaced the other. Returns whether it was taken. */
export function offer(samples: ChannelMap<Sample>, sample: Sample): boolean {
  const known = samples.get(sample.source, sample.field);
  if (known && known.ns > sample.ns) return false;
  samples.set(sample);
  return true;
}

function sectionOfSource(samples: readonly Sample[]): Section {
  const times = [...new Set(samples.map(({ ns }) => ns))].sort(compare);
  const columns = samples.map(({ field, ns, value }): Column => {
    const kind = typeof value === 'string' ? 'text' : typeof value === 'number' ? 'number' : 'boolean';
    const values = typeof value === 'string' ? [value] : Float64Array.of(Number(value));
    return withValues({ field, kind }, Uint32Array.of(lowerBound(times, ns)), values, times.length);
  });
  return { label: '', sources: [samples[0].source], times: BigInt64Array.from(times), columns };
}
