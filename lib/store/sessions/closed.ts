// A closed session's own item: written once, by the archive, after the last of its data.
import type { Dataset } from '../../model/config/types.js';
import { queryAll } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';

/** What is known of a session without its channels. Times are decimal strings of nanoseconds. */
export interface SessionSummary {
  readonly name: string;
  readonly state: 'open' | 'closed' | 'abandoned';
  readonly startedMs: number;
  readonly firstCut: number;
  readonly lastCut: number;
  readonly channelCount: number;
  readonly range?: readonly [string, string];
}

function partitionOf(dataset: Dataset): string {
  return `sessions/${dataset.name}`;
}

export function summaryOf({
  name,
  state,
  startedMs,
  firstCut,
  lastCut,
  channelCount,
  range,
}: SessionSummary): SessionSummary {
  return { name, state, startedMs, firstCut, lastCut, channelCount, range };
}

export function putClosedSession({ table }: Context, dataset: Dataset, session: SessionSummary): Promise<void> {
  return table.put(partitionOf(dataset), session.name, summaryOf(session));
}

export async function getClosedSession(
  { table }: Context,
  dataset: Dataset,
  name: string,
): Promise<SessionSummary | undefined> {
  return (await table.get<SessionSummary>(partitionOf(dataset), name))?.value;
}

export async function closedAmong(
  { table }: Context,
  dataset: Dataset,
  names: readonly string[],
): Promise<Set<string>> {
  return new Set(names.length === 0 ? [] : (await table.getMany(partitionOf(dataset), names)).map((item) => item.sort));
}

/** In order of name. */
export async function listClosedSessions(
  { table }: Context,
  dataset: Dataset,
  from?: string,
  limit?: number,
): Promise<SessionSummary[]> {
  return (await queryAll<SessionSummary>(table, partitionOf(dataset), { from, limit })).map((item) => item.value);
}
