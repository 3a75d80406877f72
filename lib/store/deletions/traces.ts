// What a purge notes before it removes samples, since nothing else will show afterwards whose they were: their
// sessions, for the cut to bring up to date, and their streams, whose files the samples stage has to look at.

import { deflateRawSync, inflateRawSync } from 'node:zlib';
import pMap from 'p-map';
import type { Group } from '../../model/config/lookup.js';
import { PARTITIONS } from '../../model/key-names.js';
import { DAY_MS } from '../../model/time/duration.js';
import { IN_PARALLEL, queryAll } from '../../platform/operations.js';
import type { Context, Item } from '../../platform/platform.js';
import type { KindsById } from '../cuts/state.js';
import { dateOf, digestOf, padded } from '../keys.js';

/** A remainder is what a purge left of a session's samples up to its cut. */
export interface Remainder {
  readonly name: string;
  /** There is no range if nothing is left. */
  readonly range?: readonly [string, string];
  /** The session's channels have no sample of these kinds left. They are packed to fit an item. */
  readonly lostKinds?: string;
}

export function packKinds(kinds: KindsById): string {
  return deflateRawSync(kinds).toString('base64');
}

export function unpackKinds(packed: string): KindsById {
  return inflateRawSync(Buffer.from(packed, 'base64')).toString();
}

/** The notes are kept for far longer than any stage is behind. */
const LIFETIME_MS = 90 * DAY_MS;
/** Each cut takes this many sessions from the shelf at most. */
export const SESSIONS_AT_ONCE = 200;

type SessionNotes = 'hit' | 'left';

function prefixOf(kind: SessionNotes, cut: number): string {
  return `${kind}/${padded(cut, 12)}/`;
}

async function note<T>(context: Context, group: Group, entries: readonly (readonly [string, T])[]): Promise<void> {
  const expiresAtMs = context.now() + LIFETIME_MS;
  const partition = PARTITIONS.traces(group.id);
  await pMap(entries, ([sort, value]) => context.items.put(partition, sort, value, { expiresAtMs }), IN_PARALLEL);
}

async function pageAfter<T>({ items }: Context, group: Group, prefix: string, after = prefix): Promise<Item<T>[]> {
  return queryAll<T>(items, PARTITIONS.traces(group.id), {
    from: `${after}!`,
    to: `${prefix}~`,
    limit: SESSIONS_AT_ONCE,
  });
}

export async function noteSessions(
  context: Context,
  group: Group,
  cut: number,
  names: Iterable<string>,
): Promise<void> {
  const entries = new Map([...names].map((name) => [prefixOf('hit', cut) + digestOf(name, 24), name]));
  for (const { sort } of await context.items.getMany(PARTITIONS.traces(group.id), [...entries.keys()]))
    entries.delete(sort);
  await note(context, group, [...entries]);
}

/** `after` is the `sort` of the last one that is done. */
export function notedSessions(context: Context, group: Group, cut: number, after?: string): Promise<Item<string>[]> {
  return pageAfter(context, group, prefixOf('hit', cut), after);
}

export function noteRemainders(
  context: Context,
  group: Group,
  cut: number,
  found: readonly Remainder[],
): Promise<void> {
  return note(
    context,
    group,
    found.map((remainder) => [prefixOf('left', cut) + digestOf(remainder.name, 24), remainder]),
  );
}

export function notedRemainders(
  context: Context,
  group: Group,
  cut: number,
  after?: string,
): Promise<Item<Remainder>[]> {
  return pageAfter(context, group, prefixOf('left', cut), after);
}

function streamsPrefix(group: Group, dayMs: number): string {
  return `streams/${dateOf(group.zone, dayMs)}/`;
}

export function noteStreams(context: Context, group: Group, dayMs: number, streams: Iterable<string>): Promise<void> {
  return note(
    context,
    group,
    [...streams].map((stream) => [streamsPrefix(group, dayMs) + digestOf(stream, 24), stream]),
  );
}

export async function notedStreams({ items }: Context, group: Group, dayMs: number): Promise<string[]> {
  const from = streamsPrefix(group, dayMs);
  return (await queryAll<string>(items, PARTITIONS.traces(group.id), { from, to: `${from}~` })).map(
    ({ value }) => value,
  );
}
