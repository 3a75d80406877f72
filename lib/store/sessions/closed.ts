// Closed sessions: an item for each, and their channels in an object of the cut that closed them.
// The archive writes both once, after the last of a session's data.

import pMap from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { required } from '../../model/errors.js';
import { IN_PARALLEL, queryAll } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { SessionState } from '../cuts/state.js';
import { cutKey, PARTITIONS } from '../keys.js';
import { StoredSegment } from '../stored-segment.js';

/** What is known of a session without its channels. Times are decimal strings of nanoseconds. */
export interface SessionSummary {
  readonly name: string;
  readonly state: 'open' | 'closed' | 'abandoned';
  readonly startedMs: number;
  readonly firstCut: number;
  readonly lastCut: number;
  readonly channelCount: number;
  readonly range?: readonly [string, string];
}

function partitionOf(dataset: Dataset): string {
  return PARTITIONS.sessions(dataset.name);
}

/** The object comes first, since each item points to it. */
export async function writeClosedSessions(
  { objects, items }: Context,
  group: Group,
  cut: number,
  sessions: readonly SessionState[],
): Promise<void> {
  await objects.put(cutKey('sessions', group, cut), encodeSegment({ sessions } satisfies SessionsMeta, []));
  await pMap(
    sessions,
    (session) => items.put(partitionOf(group.dataset), session.name, summaryOf(session)),
    IN_PARALLEL,
  );
}

export async function readClosedSession(
  context: Context,
  group: Group,
  name: string,
): Promise<SessionState | undefined> {
  const item = await context.items.get<SessionSummary>(partitionOf(group.dataset), name);
  if (!item) return undefined;
  const { meta } = await StoredSegment.require<SessionsMeta>(
    context.objects,
    cutKey('sessions', group, item.value.lastCut),
  );
  return required(
    meta.sessions.find((session) => session.name === name),
    'a closed session in the object of its last cut',
  );
}

export function summaryOf({
  name,
  state,
  startedMs,
  firstCut,
  lastCut,
  channelCount,
  range,
}: SessionSummary): SessionSummary {
  return { name, state, startedMs, firstCut, lastCut, channelCount, range };
}

export async function closedAmong(
  { items }: Context,
  dataset: Dataset,
  names: readonly string[],
): Promise<Set<string>> {
  return new Set(names.length === 0 ? [] : (await items.getMany(partitionOf(dataset), names)).map((item) => item.sort));
}

/** In order of name from `from` on, or with `descending` from there backwards. */
export async function listClosedSessions(
  { items }: Context,
  dataset: Dataset,
  from?: string,
  limit?: number,
  descending = false,
): Promise<SessionSummary[]> {
  const options = descending ? { to: from, limit, descending } : { from, limit };
  return (await queryAll<SessionSummary>(items, partitionOf(dataset), options)).map((item) => item.value);
}

interface SessionsMeta {
  readonly sessions: readonly SessionState[];
}
