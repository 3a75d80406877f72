// What is known of many of a group's sessions at once, without their channels.

import type { Group } from '../../model/config/lookup.js';
import { LIMITS } from '../../model/limits.js';
import { spanOf } from '../../model/time/instants.js';
import type { Span } from '../../model/time/span.js';
import type { Context } from '../../platform/platform.js';
import { readCutMeta } from '../cuts/cuts.js';
import { readHead } from '../cuts/head.js';
import { type SessionSummary, shelvedAmong } from './shelf.js';

/** Those of these sessions that the group had at a cut, or has shelved. */
export async function summariesAt(
  context: Context,
  group: Group,
  cut: number,
  names: readonly string[],
): Promise<Map<string, SessionSummary>> {
  const others = new Set(names.filter((name) => name !== '' && name.length <= LIMITS.nameLength));
  const current = (await readCutMeta(context, group, cut)).state.sessions.filter(({ name }) => others.delete(name));
  const shelved = await shelvedAmong(context, group.dataset, [...others]);
  return new Map([...current, ...shelved].map((session) => [session.name, session]));
}

/** The span of each session's samples. It goes by the last cut, since parts can be ahead of the ledger. */
export async function rangesOfSessions(
  context: Context,
  group: Group,
  names: readonly string[],
): Promise<Map<string, Span>> {
  const sessions = await summariesAt(context, group, (await readHead(context, group)).cut, names);
  return new Map(
    [...sessions.values()].flatMap(({ name, range }) =>
      range ? [[name, spanOf(BigInt(range[0]), BigInt(range[1]))]] : [],
    ),
  );
}
