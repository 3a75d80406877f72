// What a cut puts on the shelf, so that the state follows what is in use and not all that there has ever been.
// It takes two steps: one cut marks it, and a cut after the archive has stored it drops it.

import { sumOf } from '../../model/collections.js';
import type { Dataset } from '../../model/config/types.js';
import { LIMITS } from '../../model/limits.js';
import { DEFAULT_NAME, sourceKey } from '../../model/source.js';
import { DAY_MS } from '../../model/time/duration.js';
import { isSessionInUse, isSourceInUse, type Moment } from '../../store/admission/in-use.js';
import { bytesOfSession } from '../../store/admission/name-bytes.js';
import { isUnended } from '../../store/admission/recall.js';
import type { SessionState, SourceState } from '../../store/cuts/state.js';
import { isActive } from './rule.js';
import type { SessionCut } from './session.js';
import { abandonedAt } from './verdict.js';

/** A session that has been silent for this long is shelved, however few sessions there are. */
const DORMANT_AFTER_MS = DAY_MS;
/** The number is bounded, since the archive writes an item for each thing that is shelved. */
const MOST_PER_CUT = 20_000;
/** Once names take this share of their limit, all that is silent is shelved, since a few can be very long. */
const CROWDED_SHARE = 0.25;

export interface Shelving {
  readonly cut: number;
  readonly archivedCut: number;
  readonly dataset: Dataset;
  readonly moment: Moment;
  /** This many silent sessions, or silent channels in one session, cost less to carry than to fetch again. */
  readonly mostSilent: number;
}

export function isOnShelf({ shelvedCut }: { readonly shelvedCut?: number }, archivedCut: number): boolean {
  return shelvedCut !== undefined && shelvedCut <= archivedCut;
}

export function dropShelvedSources(session: SessionState, archivedCut: number): void {
  const gone = session.sources.filter((source) => isOnShelf(source, archivedCut));
  // A session that is marked for the shelf must not change, or it would differ from its copy there.
  if (gone.length === 0 || session.shelvedCut !== undefined) return;
  session.sources = session.sources.filter((source) => !isOnShelf(source, archivedCut));
  session.shelved = { unended: (session.shelved?.unended ?? 0) + gone.filter(isUnended).length };
}

export function markForShelf(sessions: readonly SessionCut[], usual: Shelving): void {
  const open = sessions.filter(({ state }) => state.state === 'open' && state.shelvedCut === undefined);
  const isCrowded = sumOf(open, ({ state }) => bytesOfSession(state)) > CROWDED_SHARE * LIMITS.nameBytesPerGroup;
  const shelving = isCrowded ? { ...usual, mostSilent: 0 } : usual;
  const { cut, dataset, moment, mostSilent } = shelving;
  // A session that is to be abandoned has to stay where cuts see it.
  const silent = open.filter(
    (session) => !Number.isFinite(abandonedAt(session.state, dataset)) && isSilent(session, shelving),
  );
  const dormant =
    silent.length > mostSilent
      ? silent
      : silent.filter(({ state }) => state.lastArrivalMs <= moment.timeMs - DORMANT_AFTER_MS);
  for (const { state } of dormant.slice(0, MOST_PER_CUT)) state.shelvedCut = cut;
  const sources = open
    .filter(({ state }) => state.shelvedCut === undefined)
    .flatMap((session) => silentSources(session, shelving));
  for (const source of sources.slice(0, MOST_PER_CUT)) source.shelvedCut = cut;
}

function isSilent({ state, pending }: SessionCut, { dataset, moment }: Shelving): boolean {
  const isSettled =
    pending.length === 0 &&
    state.uncutSinceMs === undefined &&
    state.lastArrivalMs + dataset.window.idleMs <= moment.timeMs;
  return isSettled && state.name !== DEFAULT_NAME && !isSessionInUse(state, moment);
}

function silentSources(
  { state, pending }: SessionCut,
  { dataset: { window }, moment, mostSilent }: Shelving,
): SourceState[] {
  // A session with ends that the window rule has yet to see stays, since those ends may close it.
  if (state.channelCount + state.sources.length <= mostSilent || state.uncutSinceMs !== undefined) return [];
  const waiting = new Set(pending.map(({ source }) => sourceKey(source)));
  const staying = state.sources.filter(({ shelvedCut }) => shelvedCut === undefined);
  // A stream that is waited for keeps a source, or it would count as never heard.
  const kept = window.streams.map((stream) =>
    staying.findLast((source) => source.stream === stream && isActive(source)),
  );
  const silent = staying.filter((source) => {
    const isSettled = source.hasEnded || (source.heardMs ?? 0) + window.idleMs <= moment.timeMs;
    return (
      isSettled &&
      !kept.includes(source) &&
      !isSourceInUse(state, source, moment) &&
      !waiting.has(sourceKey({ ...source, session: state.name }))
    );
  });
  return sumOf(silent, ({ channels }) => Math.max(1, channels.length)) > mostSilent ? silent : [];
}
