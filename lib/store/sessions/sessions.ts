// What readers know of sessions: the state at the last archived cut, and the items of those closed earlier.
import pMap from 'p-map';
import { compareUtf8 } from '../../model/collections.js';
import { type Group, groupOfSession, groupsOf } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { NotFoundError, quote } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { type Source, sourceKey } from '../../model/source.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { StoredCutMeta } from '../cuts/catalogue.js';
import { readCutMeta, withChannels } from '../cuts/cuts.js';
import type { SessionState } from '../cuts/state.js';
import { type Ledger, readLedger } from '../ledgers/ledger.js';
import type { SessionOutline } from './shelf.js';
import { listShelvedSessions, outlineOf, readShelvedSessions, shelvedAmong, shelvedSourcesOf } from './shelf.js';

export interface Channel {
  readonly id: number;
  readonly source: Source;
  readonly field: string;
  /** The kinds are bits of `KIND_BITS`. */
  readonly kinds: number;
}

export async function readArchived(context: Context, group: Group): Promise<{ ledger: Ledger } & StoredCutMeta> {
  const { ledger } = await readLedger(context, group);
  return { ledger, ...(await readCutMeta(context, group, ledger.archivedCut)) };
}

/** The session comes with all its sources, on the shelf or not. */
export async function findSession(context: Context, dataset: Dataset, name: string): Promise<SessionState | undefined> {
  const session = await findSessionState(context, dataset, name);
  if (!session?.shelved) return session;
  const shelved = await shelvedSourcesOf(context, groupOfSession(dataset, name), session);
  const sources = new Map(
    [...shelved, ...session.sources].map((source) => [sourceKey({ ...source, session: name }), source]),
  );
  return { ...session, sources: [...sources.values()] };
}

/** The state lacks the sources that are on the shelf, which after years can be very many. */
export async function findSessionState(
  context: Context,
  dataset: Dataset,
  name: string,
): Promise<SessionState | undefined> {
  const group = groupOfSession(dataset, name);
  // The state is read first, since a session leaves it only after its item is written.
  const archived = await readArchived(context, group);
  const current = archived.state.sessions.find((session) => session.name === name);
  if (current) return (await withChannels(context, group, archived, [current]))[0];
  if (name === '' || name.length > LIMITS.nameLength) return undefined;
  return (await readShelvedSessions(context, group, await shelvedAmong(context, dataset, [name])))[0];
}

/** Gives those of a group's sessions that exist, without channels. By default it reads the last archived cut. */
export async function findOutlines(
  context: Context,
  group: Group,
  names: readonly string[],
  cut?: number,
): Promise<SessionOutline[]> {
  if (names.length === 0) return [];
  const wanted = new Set(names.filter((name) => name !== '' && name.length <= LIMITS.nameLength));
  const { state } = await (cut === undefined ? readArchived(context, group) : readCutMeta(context, group, cut));
  const current = state.sessions.filter(({ name }) => wanted.delete(name));
  return [...current.map(outlineOf), ...(await shelvedAmong(context, group.dataset, [...wanted]))];
}

export async function requireSession(context: Context, dataset: Dataset, name: string): Promise<SessionState> {
  const session = await findSession(context, dataset, name);
  if (!session) throw new NotFoundError(`dataset ${dataset.name} has no session ${quote(name)}`);
  return session;
}

/** The sessions come in order of name, from `from` on. */
export async function listSessions(
  context: Context,
  dataset: Dataset,
  from?: string,
  limit?: number,
): Promise<SessionOutline[]> {
  const archived = await pMap(groupsOf(dataset), (group) => readArchived(context, group), IN_PARALLEL);
  const current = archived
    .flatMap(({ state }) => state.sessions)
    .filter(({ name }) => from === undefined || compareUtf8(name, from) >= 0);
  const shelved = await listShelvedSessions(context, dataset, from, limit);
  // The item of an open session may be older than the state, and that of a closed one is final.
  const all = [...shelved, ...current.map(outlineOf), ...shelved.filter(({ state }) => state !== 'open')];
  return [...new Map(all.map((session) => [session.name, session])).values()]
    .sort((a, b) => compareUtf8(a.name, b.name))
    .slice(0, limit);
}

/** The channels come in order of id. */
export function channelsOf(session: SessionState): Channel[] {
  const channels = session.sources.flatMap(({ stream, tags, channels: ofSource }) => {
    const source = { session: session.name, stream, tags };
    return ofSource.map(([field, id, kinds]) => ({ id, source, field, kinds }));
  });
  return channels.sort((a, b) => a.id - b.id);
}
