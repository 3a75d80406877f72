// Bringing back from the shelf what a cut is about to meet.

import { type Group, sessionsOf } from '../../model/config/lookup.js';
import { required } from '../../model/errors.js';
import { type Source, sourceKey } from '../../model/source.js';
import type { Context } from '../../platform/platform.js';
import type { RemovedSession, SessionState, SourceState } from '../cuts/state.js';
import { findShelvedSources, isOwnSource, readShelvedSessions, shelvedAmong } from '../sessions/shelf.js';

export interface Recalled {
  /** These are the state's sessions and the open ones that came back, each with the sources that came back. */
  readonly sessions: SessionState[];
  /** This many sessions came back. */
  readonly returned: number;
  /** These names belong to closed sessions that have left the state. */
  readonly closed: ReadonlySet<string>;
}

/**
 * `known` is the caller's own, and is changed in place. `names` are further sessions, such as those of commands.
 * What the shelf still has of the `removed` is void.
 */
export async function recall(
  context: Context,
  group: Group,
  known: readonly SessionState[],
  sources: readonly Source[],
  names: readonly string[] = [],
  removed: readonly RemovedSession[] = [],
): Promise<Recalled> {
  // The first group hears every command, whichever group its sessions are in.
  const unknown = new Set([...sessionsOf(group, names), ...sources.map(({ session }) => session)]);
  for (const name of ['', ...[...known, ...removed].map((session) => session.name)]) unknown.delete(name);
  const found = await shelvedAmong(context, group.dataset, [...unknown]);
  const returning = await readShelvedSessions(
    context,
    group,
    found.filter(({ state }) => state === 'open'),
  );
  const sessions = [...known, ...returning.map((session) => ({ ...session, shelvedCut: undefined }))];

  const withShelf = new Map(
    sessions.filter(({ shelved, state }) => shelved && state === 'open').map((session) => [session.name, session]),
  );
  const missing = new Map(
    sources.filter(({ session }) => withShelf.has(session)).map((source) => [sourceKey(source), source]),
  );
  for (const { name, sources: present } of missing.size > 0 ? withShelf.values() : [])
    for (const source of present) missing.delete(sourceKey({ ...source, session: name }));
  for (const { session: name, ...source } of await findShelvedSources(context, group, [...missing.values()])) {
    const session = required(withShelf.get(name), "a shelved source's session");
    if (isOwnSource(session, source)) takeBack(session, source);
  }
  return {
    sessions,
    returned: returning.length,
    closed: new Set(found.filter(({ state }) => state !== 'open').map(({ name }) => name)),
  };
}

/** Puts a source from the shelf back into its session's state. */
export function takeBack(session: SessionState, source: SourceState): void {
  session.sources.push({ ...source, shelvedCut: undefined });
  session.shelvedCut = undefined;
  if (isUnended(source) && session.shelved?.unended) session.shelved.unended--;
}

/** A session waits for the end of such a source, and does not close without it. */
export function isUnended({ reached, hasEnded }: SourceState): boolean {
  return reached !== undefined && !hasEnded;
}
