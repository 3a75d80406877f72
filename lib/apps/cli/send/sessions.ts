// What `millrace send` does with whole sessions: giving them their details and their state.

import pMap from 'p-map';
import type { MillraceClient } from '../../../client/client.js';
import type { ExportedSession } from '../../../formats/export-lines.js';
import { groupBy, sumOf } from '../../../model/collections.js';
import type { DetailChanges } from '../../../model/replies.js';
import { sendUnits } from './units.js';

/** Their names go into a URL, which API Gateway limits to 10 KB. */
const NAME_BYTES_PER_REQUEST = 6000;
/** Well within what a group may have in use. */
const [MOST_UNCLOSED_SESSIONS, MOST_UNCLOSED_CHANNELS] = [2000, 50_000];

export const COMMANDS_AT_ONCE = { concurrency: 32 } as const;

export function inRequests(names: Iterable<string>): string[][] {
  const requests: string[][] = [];
  let bytes = NAME_BYTES_PER_REQUEST;
  for (const name of names) {
    const nameBytes = `&session=${encodeURIComponent(name)}`.length;
    if (bytes + nameBytes > NAME_BYTES_PER_REQUEST) {
      requests.push([]);
      bytes = 0;
    }
    bytes += nameBytes;
    requests[requests.length - 1].push(name);
  }
  return requests;
}

/** Groups each dataset's sessions into as few requests as their names allow. */
export function requestsOf(sessions: ReadonlyMap<string, Iterable<string>>): { dataset: string; session: string[] }[] {
  return [...sessions].flatMap(([dataset, names]) => inRequests(names).map((session) => ({ dataset, session })));
}

export async function labelSessions(
  client: MillraceClient,
  names: Iterable<string>,
  details: DetailChanges,
): Promise<void> {
  await pMap(names, (name) => client.label(name, details).catch(ignoreUnknownSession), COMMANDS_AT_ONCE);
}

/** So many have had all their samples that they should be closed now, to make room for the next. */
export function needClosing(sessions: readonly ExportedSession[]): boolean {
  return (
    sessions.length >= MOST_UNCLOSED_SESSIONS ||
    sumOf(sessions, ({ channelCount }) => channelCount) >= MOST_UNCLOSED_CHANNELS
  );
}

/** Call once their samples are acknowledged. */
export async function restoreSessions(client: MillraceClient, sessions: readonly ExportedSession[]): Promise<void> {
  await pMap(sessions, ({ session, units = [] }) => sendUnits(client, session, units), COMMANDS_AT_ONCE);
  const commands = [...groupBy(sessions, ({ state }) => state)].flatMap(([state, inState]) =>
    inRequests(inState.map(({ session }) => session)).map((session) => ({ state, session })),
  );
  await pMap(
    commands,
    ({ state, session }) =>
      state === 'open' ? client.flush({ session }) : client.closeAll({ session, abandoned: state === 'abandoned' }),
    COMMANDS_AT_ONCE,
  );
  const labelled = sessions.filter(({ details }) => Object.keys(details).length > 0);
  await pMap(labelled, ({ session, details }) => labelSessions(client, [session], details), COMMANDS_AT_ONCE);
}

/** A session all of whose rows were set aside never came to be. */
function ignoreUnknownSession(error: { status?: number }): void {
  if (error.status !== 404) throw error;
}
