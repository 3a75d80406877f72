// What each cut set aside, as one segment whose sections are labelled with their reasons.

import { REFUSED_ROW } from '../../formats/records/batch.js';
import type { Section } from '../../formats/segment/layout.js';
import { encodeSegment } from '../../formats/segment/write.js';
import type { Group } from '../../model/config/lookup.js';
import { leftBy } from '../../model/deletion.js';
import { PREFIXES } from '../../model/key-names.js';
import { listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { deletionsByCut } from '../deletions/log.js';
import { cutKey, cutOfKey, groupPrefix } from '../keys.js';
import { StoredSegment, USUAL_INDEX_BYTES } from '../stored-segment.js';
import { holdsRefusals } from './refusals.js';

const SET_ASIDE_MESSAGES = {
  late: 'its time is not after the last window of its session, and the dataset has late: drop',
  future: 'its time is later than its arrival by more than maxFuture',
  expired: 'its time is older than the retention of raw data',
  'expired:deleted': 'raw data of its time has been deleted, under an earlier retention.raw',
  session_closed: 'its session is closed',
  too_old: 'its time is before the oldest bucket that the buffer keeps open',
  too_many_sessions:
    'its group has as many sessions in use as the limit sessionsPerGroup allows: close some, or use a dataset with more groups',
  too_many_channels: 'its new fields would pass the limit channelsPerSession or channelsPerGroup',
  too_many_names:
    'its new names would pass the limit nameBytesPerGroup: use shorter tags, or a dataset with more groups',
  failed: 'the work on it kept failing',
} as const;

export type SetAsideReason = Exclude<keyof typeof SET_ASIDE_MESSAGES, `${string}:${string}`>;

/** A section's label is its reason, which a colon and a detail may follow. */
export type SetAsideLabel = keyof typeof SET_ASIDE_MESSAGES | `failed:${string}`;

export function reasonOf(label: string): string {
  return label.split(':')[0];
}

export function messageOfLabel(label: string): string {
  const known: Readonly<Record<string, string>> = SET_ASIDE_MESSAGES;
  return known[label] ?? `${known[reasonOf(label)]}: ${label.slice(label.indexOf(':') + 1)}`;
}

export const REASONS: readonly string[] = [
  'malformed',
  'limit',
  'unknown_dataset',
  REFUSED_ROW,
  ...new Set(Object.keys(SET_ASIDE_MESSAGES).map(reasonOf)),
];

export interface SetAside {
  readonly group: Group;
  readonly cut: number;
  /** A cursor names this object by its position. */
  readonly position: string;
  readonly timeMs: number;
  readonly sections: readonly Section[];
}

export interface RejectsMeta {
  readonly timeMs: number;
}

export function writeRejects(
  { objects }: Context,
  group: Group,
  cut: number,
  timeMs: number,
  sections: readonly Section[],
): Promise<void> {
  return objects.put(cutKey('rejects', group, cut), encodeSegment({ timeMs } satisfies RejectsMeta, sections));
}

/** Gives what each cut of a group set aside, from `firstCut` on. A deleted section keeps its place, but is empty. */
export async function* readRejects(context: Context, group: Group, firstCut: number): AsyncGenerator<SetAside> {
  const { objects } = context;
  const deletionsOf = deletionsByCut(context, group);
  for await (const key of listKeys(
    objects,
    groupPrefix(PREFIXES.rejects, group),
    cutKey('rejects', group, firstCut - 1),
  )) {
    const segment = await StoredSegment.open<RejectsMeta>(objects, key);
    // The object has expired since it was listed.
    if (!segment) continue;
    const cut = cutOfKey(key);
    const deletions = await deletionsOf({ cut, timeMs: segment.meta.timeMs });
    yield {
      group,
      cut,
      position: `${group.index}/${cut}`,
      timeMs: segment.meta.timeMs,
      sections: (await segment.read()).map((section) =>
        holdsRefusals(section) ? section : leftBy(deletions, section),
      ),
    };
  }
}

/** Gives the keys of what was set aside before a time, oldest first. */
export async function* rejectsBefore({ objects }: Context, group: Group, timeMs: number): AsyncGenerator<string> {
  for await (const key of listKeys(objects, groupPrefix(PREFIXES.rejects, group), undefined, 2)) {
    const segment = await StoredSegment.open<RejectsMeta>(objects, key, USUAL_INDEX_BYTES);
    if (segment && segment.meta.timeMs >= timeMs) return;
    yield key;
  }
}
