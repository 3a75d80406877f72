// The cut's share of a deletion: it ends where the deletion stands, and later applies what the purge found.
//
// 1. The cut in which the marker's last copy arrives takes nothing after that. It hands on the held-back samples that
//    the deletion takes, so that the archive finds all of them in the parts.
// 2. Only the parts show whether a session has anything left. So until the archive has purged them, the deletion is
//    *unsettled*: cuts keep coming, and note for each session what it has handed on since.
// 3. A cut then gives each session that was hit its new range, or removes it.

import { greatest, least } from '../../model/collections.js';
import type { Group } from '../../model/config/lookup.js';
import { MINUTE_MS } from '../../model/time/duration.js';
import type { Context } from '../../platform/platform.js';
import type {
  CutDeletion,
  GroupState,
  SessionState,
  UnsettledDeletion,
  WaitingCommand,
} from '../../store/cuts/state.js';
import { findExecution, findOrder } from '../../store/deletions/orders.js';
import type { Remainder } from '../../store/deletions/traces.js';
import { notedRemainders, SESSIONS_AT_ONCE } from '../../store/deletions/traces.js';
import type { Ledger } from '../../store/ledgers/ledger.js';
import type { Arrival } from './arrivals.js';

const [SOONEST_LOOK_MS, LATEST_LOOK_MS] = [250, MINUTE_MS];

export interface DueDeletion extends CutDeletion {
  /** The marker's id. */
  readonly command: string;
  readonly arrivalMs: number;
}

/** The first whose copies are all in, and which has an order that has not acted here yet. */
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
    const own = new Set([...(copies.get(command.id) ?? []), ...copiesIn]);
    copies.set(command.id, own);
    const order =
      own.size >= command.copies && command.order && (await findOrder(context, group.dataset, command.order));
    if (order && ((await findExecution(context, group, order.id))?.cut ?? cut) === cut)
      return { id: order.id, scope: order.scope, command: command.id, arrivalMs };
  }
  return undefined;
}

/** What one cut applies of the oldest unsettled deletion. */
export interface Settlement {
  readonly cut: number;
  readonly remainders: readonly Remainder[];
  /** The deletions that are unsettled afterwards. */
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
export function settle(
  sessions: readonly SessionState[],
  { cut: purgedCut, remainders, unsettled }: Settlement,
  cut: number,
  holding: ReadonlySet<string>,
): SessionState[] {
  const byName = new Map(remainders.map((remainder) => [remainder.name, remainder]));
  const removed: SessionState[] = [];
  for (const session of sessions) {
    const remainder = session.firstCut <= purgedCut ? byName.get(session.name) : undefined;
    if (remainder) {
      const times = [...(remainder.range ?? []), ...(session.since?.[purgedCut] ?? [])].map(BigInt);
      const range = times.length > 0 ? ([least(times), greatest(times)].map(String) as [string, string]) : undefined;
      // A closed session goes on the shelf again with the cut that is its last.
      Object.assign(session, { range, purgedCut, lastCut: cut, shelvedCut: undefined });
      if (!range && !holding.has(session.name)) removed.push(session);
    }
    const since = Object.entries(session.since ?? {}).filter(([key]) =>
      unsettled.some((each) => each.cut === Number(key)),
    );
    session.since = since.length > 0 ? Object.fromEntries(since) : undefined;
  }
  return removed;
}

/** When to look again whether the archive is through. The waits grow, so a long purge costs few cuts. */
export function settlingDueAt([first]: readonly UnsettledDeletion[], timeMs: number): number | undefined {
  if (!first) return undefined;
  const waitMs = Math.min(LATEST_LOOK_MS, timeMs - first.timeMs, SOONEST_LOOK_MS * 2 ** (first.looks ?? 0));
  return timeMs + Math.max(SOONEST_LOOK_MS, first.after === undefined ? waitMs : 0);
}
