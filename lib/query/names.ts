// The names that a dataset has, as far as a bounded look shows them, and the nearest of them to one that it lacks.
import leven from 'leven';
import pMap from 'p-map';
import { compare } from '../model/collections.js';
import { groupsOf } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import { NotFoundError, quote } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Source } from '../model/source.js';
import type { Span } from '../model/time/span.js';
import { IN_PARALLEL } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { withChannels } from '../store/cuts/cuts.js';
import { KIND_BITS, type SessionState } from '../store/cuts/state.js';
import { firstDaysWithData, partsOfDay } from '../store/raw/parts.js';
import { RawReader } from '../store/raw/raw-reader.js';
import { findSession, readArchived } from '../store/sessions/sessions.js';
import { listShelvedSessions } from '../store/sessions/shelf.js';

export interface SeenSource extends Source {
  readonly fields: readonly { readonly name: string; readonly hasNumbers: boolean }[];
}

export interface Survey {
  readonly sources: readonly SeenSource[];
  /** False if there are sessions that were not looked at. */
  readonly isWhole: boolean;
}

const SURVEYED_CLOSED_SESSIONS = 24;
const SURVEYED_PARTS = 4;
const NEIGHBOURS = 200;
const SHOWN_NAMES = 5;
/** Edits. Names that differ by more are all as far, which spares comparing long ones to their end. */
const FAR = 16;

/** A sentence to follow the one that says what is missing. Empty if there are no names. */
export function suggestion(wanted: string, names: Iterable<string>): string {
  const folded = wanted.slice(0, LIMITS.tagValueLength).toLowerCase();
  const ranked = [...new Set(names)]
    .map((name) => ({ name, distance: leven(folded, name.toLowerCase(), { maxDistance: FAR }) }))
    .sort((a, b) => a.distance - b.distance || compare(a.name, b.name));
  if (ranked.length === 0) return '';
  if (ranked[0].distance <= Math.min(FAR / 2, Math.max(2, wanted.length / 3)))
    return ` Did you mean ${quote(ranked[0].name)}?`;
  const shown = ranked.slice(0, SHOWN_NAMES).map(({ name }) => quote(name));
  return ` There ${shown.length === 1 ? 'is' : 'are'} ${shown.join(', ')}${ranked.length > SHOWN_NAMES ? ' and more' : ''}.`;
}

/** From the open sessions, and the closed ones that sort next to the name. */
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

/** As `requireSession`, with the nearest name in its error. */
export async function sessionNamed(context: Context, dataset: Dataset, name: string): Promise<SessionState> {
  const session = await findSession(context, dataset, name);
  if (session) return session;
  const hint = await suggestSession(context, dataset, name);
  throw new NotFoundError(`dataset ${dataset.name} has no session ${quote(name)}${hint && `.${hint}`}`);
}

export function surveyOf(sessions: readonly SessionState[]): Survey {
  const sources = sessions.flatMap(({ name: session, sources }) =>
    sources.map(({ stream, tags, channels }) => {
      const fields = channels.map(([name, , kinds]) => ({ name, hasNumbers: (kinds & KIND_BITS.number) !== 0 }));
      return { session, stream, tags, fields };
    }),
  );
  return { sources, isWhole: true };
}

/** The open sessions and a few closed ones. Where there are more, also the sources of a few raw parts in the span. */
export async function surveyDataset(context: Context, dataset: Dataset, span: Span): Promise<Survey> {
  const groups = groupsOf(dataset);
  const current = await pMap(
    groups,
    async (group) => {
      const archived = await readArchived(context, group);
      return withChannels(context, group, archived, archived.state.sessions);
    },
    IN_PARALLEL,
  );
  const listed = await listShelvedSessions(context, dataset, undefined, SURVEYED_CLOSED_SESSIONS + 1, true);
  const closed = await pMap(listed, ({ name }) => findSession(context, dataset, name), IN_PARALLEL);
  const survey = surveyOf([...current.flat(), ...closed.filter((session) => session !== undefined)]);
  if (listed.length <= SURVEYED_CLOSED_SESSIONS) return survey;

  let { sources } = survey;
  for (const group of groups.slice(0, SURVEYED_PARTS)) {
    const [day] = (await firstDaysWithData(context, group, span, 1)).days;
    const parts = day ? await partsOfDay(context, group, day.from, { lastOnly: true }) : [];
    for await (const sections of new RawReader(context, group).sectionsIn(parts, span)) {
      const seen = sections.map(({ sources: [source], columns }) => {
        const named = columns.filter(({ field }) => field !== '');
        return { ...source, fields: named.map(({ field, code }) => ({ name: field, hasNumbers: code === 'number' })) };
      });
      sources = sources.concat(seen);
    }
  }
  return { sources, isWhole: false };
}
