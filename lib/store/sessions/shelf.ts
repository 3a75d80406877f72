// The shelf: what has left a group's state, so that no cut has to carry it. That is closed sessions, open ones that have
// long been silent, and sources that have ended or fallen silent. Each has an item, which points to the object of the
// cut that shelved it. The archive writes both, and only then does a cut drop it from the state.

import pMap from 'p-map';
import { encodeSegment } from '../../formats/segment/write.js';
import { groupBy } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { required } from '../../model/errors.js';
import { PARTITIONS, PREFIXES } from '../../model/key-names.js';
import { fullSourceKey, type Source } from '../../model/source.js';
import { DAY_MS } from '../../model/time/duration.js';
import { spanOf } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import { IN_PARALLEL, listKeys, MANY_AT_ONCE, queryAll, updateItem } from '../../platform/operations.js';
import type { Context, Item, ItemStore, Page } from '../../platform/platform.js';
import type { RemovedSession, SessionState, SourceState } from '../cuts/state.js';
import { cutKey, cutOfKey, digestOf, groupPrefix } from '../keys.js';
import { StoredSegment } from '../stored-segment.js';

/** An outline is what is known of a session without its channels. Times are decimal strings of nanoseconds. */
export interface SessionOutline {
  readonly name: string;
  readonly state: 'open' | 'closed' | 'abandoned';
  readonly startedMs: number;
  readonly firstCut: number;
  readonly lastCut: number;
  readonly shelvedCut?: number;
  readonly channelCount: number;
  readonly deletedChannels?: number;
  readonly range?: readonly [string, string];
}

/** A vacancy takes a removed session's place for a while, so that a late worker cannot put the session back. */
interface Vacancy {
  readonly state?: undefined;
  readonly lastCut: number;
  readonly shelvedCut?: undefined;
}

type SessionItem = SessionOutline | Vacancy;

export interface ShelvedSource extends SourceState {
  readonly session: string;
}

/** One cut shelved this. */
export interface Shelved {
  readonly sessions: readonly SessionState[];
  readonly sources?: readonly ShelvedSource[];
  /** These sessions are taken off the shelf. A namesake may be among `sessions`. */
  readonly removed?: readonly RemovedSession[];
}

const VACANCY_MS = 2 * DAY_MS;

/** The object comes first, since each item points to it. An item only moves on to a later cut, whoever writes late. */
export async function shelve(
  { objects, items, now }: Context,
  group: Group,
  cut: number,
  { sessions, sources = [], removed = [] }: Shelved,
): Promise<void> {
  const { name: dataset } = group.dataset;
  await objects.put(
    cutKey('sessions', group, cut),
    encodeSegment({ sessions, sources, removed } satisfies Shelved, []),
  );
  const enter = (name: string, item: SessionItem, expiresAtMs?: number): Promise<unknown> =>
    updateItem<SessionItem | null>(
      items,
      PARTITIONS.sessions(dataset),
      name,
      null,
      (known) => (known && cutOf(known) >= cut ? undefined : item),
      expiresAtMs,
    );
  const remove = async ({ name, hasShelvedSources }: RemovedSession): Promise<void> => {
    const expiresAtMs = now() + VACANCY_MS;
    for (const { sort } of hasShelvedSources ? await sourceItemsOf(items, group, name) : [])
      await updateItem(
        items,
        PARTITIONS.sources(dataset),
        sort,
        cut,
        (known) => (known < cut ? known : undefined),
        expiresAtMs,
      );
    if (!sessions.some((session) => session.name === name)) await enter(name, { lastCut: cut }, expiresAtMs);
  };
  const enterSource = (source: ShelvedSource): Promise<unknown> =>
    updateItem(items, PARTITIONS.sources(dataset), sortOf(source), 0, (known) => (known >= cut ? undefined : cut));
  await pMap(sources, enterSource, MANY_AT_ONCE);
  await pMap(sessions, (session) => enter(session.name, outlineOf(session)), MANY_AT_ONCE);
  await pMap(removed, remove, MANY_AT_ONCE);
}

export function outlineOf(session: SessionOutline): SessionOutline {
  const { name, state, startedMs, firstCut, lastCut, shelvedCut, channelCount, deletedChannels, range } = session;
  return { name, state, startedMs, firstCut, lastCut, shelvedCut, channelCount, deletedChannels, range };
}

export function spanOfSession({ range }: Pick<SessionOutline, 'range'>): Span | undefined {
  return range && spanOf(BigInt(range[0]), BigInt(range[1]));
}

export async function shelvedAmong(
  { items }: Context,
  dataset: Dataset,
  names: readonly string[],
): Promise<SessionOutline[]> {
  if (names.length === 0) return [];
  return outlinesIn(await items.getMany<SessionItem>(PARTITIONS.sessions(dataset.name), names));
}

function outlinesIn(found: readonly Item<SessionItem>[]): SessionOutline[] {
  return found.flatMap(({ value }) => (value.state ? value : []));
}

/** The sessions come in order of name from `from` on, or with `descending` from there backwards. */
export async function listShelvedSessions(
  { items }: Context,
  dataset: Dataset,
  from?: string,
  limit?: number,
  descending = false,
): Promise<SessionOutline[]> {
  const bounds = descending ? { to: from, descending } : { from };
  let [outlines, page]: [SessionOutline[], string | undefined] = [[], undefined];
  do {
    const found: Page<Item<SessionItem>> = await items.query(PARTITIONS.sessions(dataset.name), {
      ...bounds,
      limit,
      page,
    });
    [outlines, page] = [outlines.concat(outlinesIn(found.items)), found.next];
  } while (page !== undefined && outlines.length < (limit ?? Number.POSITIVE_INFINITY));
  return outlines.slice(0, limit);
}

export async function readShelvedSessions(
  context: Context,
  group: Group,
  outlines: readonly SessionOutline[],
): Promise<SessionState[]> {
  const read = async ([cut, ofCut]: [number, SessionOutline[]]): Promise<SessionState[]> => {
    const sessions = new Map(
      (await readShelved(context, group, cut)).sessions.map((session) => [session.name, session]),
    );
    return ofCut.map(({ name }) => required(sessions.get(name), 'a session in the object that its item names'));
  };
  return (await pMap(groupBy(outlines, cutOf), read, IN_PARALLEL)).flat();
}

/** Gives those of these sources that are on the shelf. */
export async function findShelvedSources(
  context: Context,
  group: Group,
  sources: readonly Source[],
): Promise<ShelvedSource[]> {
  if (sources.length === 0) return [];
  return readSources(
    context,
    group,
    await context.items.getMany<number>(PARTITIONS.sources(group.dataset.name), sources.map(sortOf)),
  );
}

export async function shelvedSourcesOf(
  context: Context,
  group: Group,
  session: SessionState,
): Promise<ShelvedSource[]> {
  const sources = await readSources(context, group, await sourceItemsOf(context.items, group, session.name));
  return sources.filter((source) => isOwnSource(session, source));
}

/** A source on the shelf may instead belong to a removed session of the same name. */
export function isOwnSource({ firstCut }: SessionState, { shelvedCut = firstCut }: SourceState): boolean {
  return shelvedCut >= firstCut;
}

function sourceItemsOf(items: ItemStore, group: Group, session: string): Promise<Item<number>[]> {
  const from = `${digestOf(session, 24)}/`;
  return queryAll<number>(items, PARTITIONS.sources(group.dataset.name), { from, to: `${from}~` });
}

async function readSources(context: Context, group: Group, found: readonly Item<number>[]): Promise<ShelvedSource[]> {
  const read = async ([cut, ofCut]: [number, Item<number>[]]): Promise<ShelvedSource[]> => {
    const sorts = new Set(ofCut.map(({ sort }) => sort));
    return (await readShelved(context, group, cut)).sources?.filter((source) => sorts.has(sortOf(source))) ?? [];
  };
  return (
    await pMap(
      groupBy(found, ({ value }) => value),
      read,
      IN_PARALLEL,
    )
  ).flat();
}

export async function readShelved({ objects }: Context, group: Group, cut: number): Promise<Shelved> {
  return (await StoredSegment.require<Shelved>(objects, cutKey('sessions', group, cut))).meta;
}

/** Gives the cuts in a range that changed the shelf, in order. */
export async function* cutsThatShelved(
  { objects }: Context,
  group: Group,
  afterCut: number,
  throughCut: number,
): AsyncGenerator<number> {
  if (throughCut <= afterCut) return;
  const after = cutKey('sessions', group, afterCut);
  for await (const key of listKeys(objects, groupPrefix(PREFIXES.sessions, group), after)) {
    if (cutOfKey(key) > throughCut) return;
    yield cutOfKey(key);
  }
}

function cutOf({ shelvedCut, lastCut }: SessionItem): number {
  return shelvedCut ?? lastCut;
}

function sortOf(source: Source): string {
  return `${digestOf(source.session, 24)}/${digestOf(fullSourceKey(source), 24)}`;
}
