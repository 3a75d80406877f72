// The state that a cut starts from: the last cut's, with what the shelf and the purges have to add to it.

import type { Run } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import type { Context } from '../../platform/platform.js';
import { recall } from '../../store/admission/recall.js';
import type { Catalogue, StoredCutMeta } from '../../store/cuts/catalogue.js';
import type { GroupState, RemovedSession } from '../../store/cuts/state.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { readShelvedSessions, shelvedAmong } from '../../store/sessions/shelf.js';
import type { Arrival } from './arrivals.js';
import { nextSettlement, settle } from './deletions.js';

export interface StateInputs {
  readonly previous: StoredCutMeta;
  readonly catalogue: Catalogue;
  readonly held: readonly Run[];
  readonly arrivals: readonly Arrival[];
  readonly ledger: Ledger;
}

/** `closed` gives the closed sessions that have left the state, but that something in this cut names. */
export async function startingState(
  context: Context,
  group: Group,
  inputs: StateInputs,
): Promise<{ state: GroupState; closed: ReadonlySet<string> }> {
  const { arrivals } = inputs;
  const state = await settledState(context, group, inputs);
  // A command that waits for its other copies acts in a later cut, and its session may leave the state meanwhile.
  const named = [...state.commands, ...arrivals.map(({ delivery }) => delivery)].flatMap(({ command }) =>
    command?.action === 'delete' ? [] : (command?.sessions ?? []),
  );
  const sources = arrivals.flatMap(({ delivery, frames }) =>
    [delivery.ends ?? [], ...frames.map((frame) => frame.sources)].flat(),
  );
  const { sessions, returned, closed } = await recall(context, group, state.sessions, sources, named, state.removed);
  const counts = { ...state.counts, shelvedSessions: (state.counts.shelvedSessions ?? 0) - returned };
  return { state: { ...state, sessions, counts }, closed };
}

async function settledState(
  context: Context,
  group: Group,
  { previous, catalogue, held, ledger }: StateInputs,
): Promise<GroupState> {
  const { state } = previous;
  const known = state.sessions.map((session) => catalogue.unpack(session));
  if (!state.unsettled && !state.removed) return { ...state, sessions: known };

  const cut = previous.head.cut + 1;
  const stillShelved = state.removed?.filter((session) => session.cut > ledger.archivedCut) ?? [];
  const settlement = await nextSettlement(context, group, state, ledger);
  const present = new Set([...known, ...stillShelved].map(({ name }) => name));
  const absent = settlement.remainders.flatMap(({ name }) => (present.has(name) ? [] : name));
  const shelved = (await shelvedAmong(context, group.dataset, absent)).filter(
    ({ firstCut }) => firstCut <= settlement.cut,
  );
  const all = [...known, ...(await readShelvedSessions(context, group, shelved))];
  const gone = new Set(await settle(context, group, all, settlement, { cut, held }));
  const removed: RemovedSession[] = [
    ...stillShelved,
    ...[...gone].map(({ name, shelved: hasShelf, sources }) => ({
      name,
      cut,
      hasShelvedSources: hasShelf !== undefined || sources.some(({ shelvedCut }) => shelvedCut !== undefined),
    })),
  ];
  const returned = shelved.filter((session) => session.state === 'open').length;
  return {
    ...state,
    sessions: all.filter((session) => !gone.has(session)),
    counts: { ...state.counts, shelvedSessions: (state.counts.shelvedSessions ?? 0) - returned },
    unsettled: settlement.unsettled,
    removed: removed.length > 0 ? removed : undefined,
  };
}
