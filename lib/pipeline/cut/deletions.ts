// The cut's share of a deletion: it ends where the deletion stands, and later applies what the purge found.
//
// 1. The cut in which the marker's last copy arrives takes nothing after that. It hands on the held-back samples that
//    the deletion takes, so that the archive finds all of them in the parts.
// 2. Only the parts show whether a session has anything left. So until the archive has purged them, the deletion is
//    *unsettled*: cuts keep coming, and note for each session what it has handed on since.
// 3. A cut then gives each session that was hit its new range and drops its emptied channels, or removes the session.

import { greatest, groupBy, least } from '../../model/collections.js';
import type { Run } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { required } from '../../model/errors.js';
import { sourceKey } from '../../model/source.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import type { Context } from '../../platform/platform.js';
import { takeBack } from '../../store/admission/recall.js';
import type {
  ChannelState,
  CutDeletion,
  GroupState,
  SessionState,
  SourceState,
  UnsettledDeletion,
  WaitingCommand,
} from '../../store/cuts/state.js';
import { kindsAt, kindsOfColumns, withKinds } from '../../store/cuts/state.js';
import { findExecution, findOrder } from '../../store/deletions/orders.js';
import { notedRemainders, type Remainder, SESSIONS_AT_ONCE, unpackKinds } from '../../store/deletions/traces.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import { shelvedSourcesOf } from '../../store/sessions/shelf.js';
import type { Arrival } from './arrivals.js';

const [SOONEST_LOOK_MS, LATEST_LOOK_MS] = [250, MINUTE_MS];

export interface DueDeletion extends CutDeletion {
  /** This is the id of the deletion's marker. */
  readonly command: string;
  readonly arrivalMs: number;
}

/** Finds the first deletion whose markers have all arrived, and whose order has not acted in this group yet. */
export async function findDueDeletion(
  context: Context,
  group: Group,
  cut: number,
  waiting: readonly WaitingCommand[],
  arrivals: readonly Arrival[],
): Promise<DueDeletion | undefined> {
  const copies = new Map<string, Set<number>>();
  const all = [
    ...waiting.toSorted((a, b) => a.arrivalMs - b.arrivalMs),
    ...arrivals.flatMap(({ delivery: { command, arrivalMs } }) =>
      command ? { command, arrivalMs, copiesIn: [command.copy] } : [],
    ),
  ];
  for (const { command, arrivalMs, copiesIn } of all.filter((each) => each.command.action === 'delete')) {
    const copiesSoFar = new Set([...(copies.get(command.id) ?? []), ...copiesIn]);
    copies.set(command.id, copiesSoFar);
    const order =
      copiesSoFar.size >= command.copies && command.order && (await findOrder(context, group.dataset, command.order));
    if (order && ((await findExecution(context, group, order.id))?.cut ?? cut) === cut)
      return { id: order.id, scope: order.scope, command: command.id, arrivalMs };
  }
  return undefined;
}

/** A settlement is what one cut applies of the oldest unsettled deletion. */
export interface Settlement {
  readonly cut: number;
  readonly remainders: readonly Remainder[];
  /** These deletions are still unsettled afterwards. */
  readonly unsettled: readonly UnsettledDeletion[];
}

export async function nextSettlement(
  context: Context,
  group: Group,
  { unsettled = [] }: Pick<GroupState, 'unsettled'>,
  { archivedCut, purge }: Ledger,
): Promise<Settlement> {
  const [first, ...later] = unsettled;
  if (!first) return { cut: 0, remainders: [], unsettled };
  if (archivedCut < first.cut || (archivedCut === first.cut && purge))
    return { cut: 0, remainders: [], unsettled: [{ ...first, looks: (first.looks ?? 0) + 1 }, ...later] };
  const noted = await notedRemainders(context, group, first.cut, first.after);
  const rest = noted.length < SESSIONS_AT_ONCE ? [] : [{ ...first, after: noted[noted.length - 1].sort }];
  return { cut: first.cut, remainders: noted.map(({ value }) => value), unsettled: [...rest, ...later] };
}

/** Changes the sessions in place, and returns those that have nothing left. */
export async function settle(
  context: Context,
  group: Group,
  sessions: readonly SessionState[],
  { cut: purgedCut, remainders, unsettled }: Settlement,
  { cut, held }: { readonly cut: number; readonly held: readonly Run[] },
): Promise<SessionState[]> {
  const byName = new Map(remainders.map((remainder) => [remainder.name, remainder]));
  const holding = groupBy(held, ({ source }) => source.session);
  const ofUnsettled = <T>(byCut: Readonly<Record<number, T>> = {}): Record<number, T> | undefined => {
    const left = Object.entries(byCut).filter(([key]) => unsettled.some((each) => each.cut === Number(key)));
    return left.length > 0 ? Object.fromEntries(left) : undefined;
  };
  const removed: SessionState[] = [];
  for (const session of sessions) {
    const remainder = session.firstCut <= purgedCut ? byName.get(session.name) : undefined;
    if (remainder) {
      const times = [...(remainder.range ?? []), ...(session.since?.[purgedCut] ?? [])].map(BigInt);
      const range = times.length > 0 ? ([least(times), greatest(times)].map(String) as [string, string]) : undefined;
      // A closed session goes on the shelf again with the cut that is its last.
      Object.assign(session, { range, purgedCut, lastCut: cut, shelvedCut: undefined });
      if (!range && !holding.has(session.name)) removed.push(session);
      else await dropLostChannels(context, group, session, remainder, holding.get(session.name) ?? []);
    }
    session.since = ofUnsettled(session.since);
    session.kindsSince = ofUnsettled(session.kindsSince);
  }
  return removed;
}

/** A channel stays if it has had a sample since the deletion, or has one held back. */
async function dropLostChannels(
  context: Context,
  group: Group,
  session: SessionState,
  { range, lostKinds }: Remainder,
  held: readonly Run[],
): Promise<void> {
  if (range && !lostKinds) return;
  const lost = lostKinds && unpackKinds(lostKinds);
  const inState = new Map(session.sources.map((source) => [sourceKey({ ...source, session: session.name }), source]));
  const heard = withKinds(
    session.kindsSince?.[session.purgedCut as number] ?? '',
    held.flatMap(({ source, columns }) =>
      kindsOfColumns(required(inState.get(sourceKey(source)), "a held run's source"), columns),
    ),
  );
  const kindsLeft = ([, id, kinds]: ChannelState): number =>
    kinds & ((lost ? ~kindsAt(lost, id) : 0) | kindsAt(heard, id));
  const isHit = ({ channels }: SourceState): boolean => channels.some((channel) => kindsLeft(channel) !== channel[2]);

  for (const { session: name, ...source } of session.shelved ? await shelvedSourcesOf(context, group, session) : [])
    if (isHit(source) && !inState.has(sourceKey({ ...source, session: name }))) takeBack(session, source);
  for (const source of session.sources.filter(isHit)) {
    const channels = source.channels
      .map((channel): ChannelState => [channel[0], channel[1], kindsLeft(channel)])
      .filter(([, , kinds]) => kinds !== 0);
    session.deletedChannels = (session.deletedChannels ?? 0) + source.channels.length - channels.length;
    const isDeleted = channels.length === 0 || undefined;
    Object.assign(source, { channels, isDeleted, attendance: undefined, shelvedCut: undefined });
  }
}

/** Gives the time to look again whether the purge is over. The waits grow, so a long purge costs few cuts. */
export function settlingDueAt([first]: readonly UnsettledDeletion[], timeMs: number): number | undefined {
  if (!first) return undefined;
  const waitMs = Math.min(LATEST_LOOK_MS, timeMs - first.timeMs, SOONEST_LOOK_MS * 2 ** (first.looks ?? 0));
  return timeMs + Math.max(SOONEST_LOOK_MS, first.after === undefined ? waitMs : 0);
}
