// The nearest of a dataset's names to one that it lacks.
import leven from 'leven';
import pMap from 'p-map';
import { compare } from '../model/collections.js';
import { groupsOf } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { NotFoundError, quote } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { IN_PARALLEL } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import type { SessionState } from '../store/cuts/state.js';
import { findSession, readArchived } from '../store/sessions/sessions.js';
import { listShelvedSessions } from '../store/sessions/shelf.js';

const NEIGHBOURS = 200;
const SHOWN_NAMES = 5;
/** Names that differ by more edits than this are all as far, which spares comparing long ones to their end. */
const FAR = 16;

/** Gives a sentence to follow the one that says what is missing. It is empty if there are no names. */
export function suggestion(wanted: string, names: Iterable<string>): string {
  const caseless = wanted.slice(0, LIMITS.tagValueLength).toLowerCase();
  const ranked = [...new Set(names)]
    .map((name) => ({ name, distance: leven(caseless, name.toLowerCase(), { maxDistance: FAR }) }))
    .sort((a, b) => a.distance - b.distance || compare(a.name, b.name));
  if (ranked.length === 0) return '';
  if (ranked[0].distance <= Math.min(FAR / 2, Math.max(2, wanted.length / 3)))
    return ` Did you mean ${quote(ranked[0].name)}?`;
  const shown = ranked.slice(0, SHOWN_NAMES).map(({ name }) => quote(name));
  return ` There ${shown.length === 1 ? 'is' : 'are'} ${shown.join(', ')}${ranked.length > SHOWN_NAMES ? ' and more' : ''}.`;
}

/** The suggestion comes from the open sessions, and the closed ones that sort next to the name. */
export async function suggestSession(context: Context, dataset: Dataset, name: string): Promise<string> {
  const archived = await pMap(groupsOf(dataset), (group) => readArchived(context, group), IN_PARALLEL);
  const near = name.slice(0, LIMITS.nameLength).toWellFormed() || undefined;
  const closed = await Promise.all([
    listShelvedSessions(context, dataset, near, NEIGHBOURS),
    near ? listShelvedSessions(context, dataset, near, NEIGHBOURS, true) : [],
  ]);
  const sessions = [...archived.flatMap(({ state }) => state.sessions), ...closed.flat()];
  return suggestion(
    name,
    sessions.map((session) => session.name),
  );
}

/** Does what `requireSession` does, with the nearest name in its error. */
export async function sessionNamed(context: Context, dataset: Dataset, name: string): Promise<SessionState> {
  const session = await findSession(context, dataset, name);
  if (session) return session;
  const hint = await suggestSession(context, dataset, name);
  throw new NotFoundError(`dataset ${dataset.name} has no session ${quote(name)}${hint && `.${hint}`}`);
}
