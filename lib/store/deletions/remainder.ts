// Where a deletion's samples can lie, and what it leaves of a session.

import pMap from 'p-map';
import type { SectionEntry } from '../../formats/segment/index.js';
import { greatest, least } from '../../model/collections.js';
import { type Group, sessionsOf } from '../../model/config/lookup.js';
import type { Deletion } from '../../model/deletion.js';
import { nsOf, spanOf } from '../../model/time/instants.js';
import { coalesce, intersect, isEmpty, type Span } from '../../model/time/span.js';
import { collect, IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { keptFrom } from '../ledgers/expired.js';
import type { Ledger } from '../ledgers/ledger.js';
import { daysWithParts } from '../raw/parts.js';
import { RawReader } from '../raw/raw-reader.js';
import { findOutlines, findSession } from '../sessions/sessions.js';
import { type SessionOutline, spanOfSession } from '../sessions/shelf.js';
import { findLostKinds } from './lost-channels.js';
import { packKinds, type Remainder } from './traces.js';

export function sessionsNamedIn({ scope }: Deletion, group: Group): string[] | undefined {
  return scope.sessions && sessionsOf(group, scope.sessions);
}

/** Gives the deletion's range, narrowed to those of its sessions as far as they are archived, in order. */
export async function possibleSpansOf(context: Context, group: Group, deletion: Deletion): Promise<Span[]> {
  const names = sessionsNamedIn(deletion, group);
  const spans = names && (await findOutlines(context, group, names)).flatMap((session) => spanOfSession(session) ?? []);
  return coalesce(
    (spans ?? [deletion.span]).map((span) => intersect(span, deletion.span)).filter((span) => !isEmpty(span)),
  );
}

/** Tells whether the deletion's names and range alone show that it takes the whole session. */
export function takesWhole(deletion: Deletion, { range }: SessionOutline): boolean {
  return deletion.takesEveryChannel && (range?.every((time) => deletion.holds(BigInt(time))) ?? true);
}

/** Call this after the purge. It reads only the parts' indexes, and only until it has found each end. */
export async function remaindersOf(
  context: Context,
  group: Group,
  ledger: Ledger,
  deletion: Deletion,
  sessions: readonly SessionOutline[],
): Promise<Remainder[]> {
  const rawFrom = keptFrom([ledger], 'raw');
  const reader = new RawReader(context, group);
  const findEnd = async (name: string, span: Span, end: 'first' | 'last'): Promise<bigint | undefined> => {
    const isOwn = ({ sources, columns }: SectionEntry): boolean =>
      sources[0].session === name && columns.some(({ field }) => field !== '');
    const days = daysWithParts(context, group, span);
    for await (const { parts } of end === 'first' ? days : (await collect(days)).reverse()) {
      const times = (await collect(reader.sectionsIn(parts, span)))
        .flat()
        .flatMap((entry) => (isOwn(entry) ? entry[end] : []));
      if (times.length > 0) return end === 'first' ? least(times) : greatest(times);
    }
    return undefined;
  };

  const remainderOf = async (session: SessionOutline): Promise<Remainder> => {
    const { name, range } = session;
    if (!range || takesWhole(deletion, session)) return { name };
    const [first, last] = range.map(BigInt);
    const span = spanOf(first, last);
    // Where raw data has expired, only the range tells what may be left.
    const frozen = [first, least([last, nsOf(rawFrom) - 1n]) as bigint];
    if (deletion.takesEveryChannel && deletion.holds(frozen[0])) frozen[0] = deletion.end;
    if (deletion.takesEveryChannel && deletion.holds(frozen[1])) frozen[1] = deletion.start - 1n;
    const [frozenFirst, frozenLast] = frozen[0] <= frozen[1] ? frozen : [];
    const from = frozenFirst ?? (await findEnd(name, span, 'first'));
    if (from === undefined) return { name };
    const to = (await findEnd(name, span, 'last')) ?? frozenLast ?? from;
    const state = await findSession(context, group.dataset, name);
    const lost = state?.range && (await findLostKinds(context, group, ledger, deletion, state));
    return { name, range: [String(from), String(to)], lostKinds: lost && packKinds(lost) };
  };
  return pMap(sessions, remainderOf, IN_PARALLEL);
}
