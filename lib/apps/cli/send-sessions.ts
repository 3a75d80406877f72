// What `millrace send` does with whole sessions: emptying them first, and giving them their details and their state.

import pMap from 'p-map';
import type { MillraceClient } from '../../client/client.js';
import type { ExportedSession } from '../../formats/export-lines.js';
import { getOrAdd, groupBy, sumOf } from '../../model/collections.js';
import { InputError } from '../../model/errors.js';
import type { DetailChanges } from '../../model/replies.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { counted } from '../counts.js';
import type { Connected } from './connect.js';
import { note, showProgress } from './output.js';
import { type OpenedFile, rehearse } from './send-open.js';
import { sendUnits } from './send-units.js';

/** Their names go into a URL, which API Gateway limits to 10 KB. */
const NAME_BYTES_PER_REQUEST = 6000;
/** Well within what a group may have in use. */
const [MOST_UNCLOSED_SESSIONS, MOST_UNCLOSED_CHANNELS] = [2000, 50_000];

export const COMMANDS_AT_ONCE = { concurrency: 32 } as const;

export function inRequests(names: Iterable<string>): string[][] {
  const requests: string[][] = [];
  let bytes = NAME_BYTES_PER_REQUEST;
  for (const name of names) {
    const own = `&session=${encodeURIComponent(name)}`.length;
    if (bytes + own > NAME_BYTES_PER_REQUEST) {
      requests.push([]);
      bytes = 0;
    }
    bytes += own;
    requests[requests.length - 1].push(name);
  }
  return requests;
}

/** Deletes what the files' sessions hold, once all of them have been read to their end without a refusal. */
export async function emptySessions(connected: Connected, files: readonly OpenedFile[], dryRun = false): Promise<void> {
  const sessions = new Map<string, Set<string>>();
  for (const file of files) {
    const refuse = (problem: string): never => {
      throw new InputError(`${file.name}: ${problem}. Nothing was deleted, and nothing was sent.`);
    };
    const { sink } = await rehearse(connected, file);
    if (sink.counts.refused > 0)
      refuse(
        `--replace needs a file without faults, and this has ${counted(sink.counts.refused, 'refused row')}; ${sink.firstRefusals[0]}`,
      );
    if (sink.counts.samples === 0) refuse('it has no samples to replace anything with');
    for (const [dataset, names] of sink.sessions) {
      if (names.has(DEFAULT_NAME))
        refuse('--replace is not for the session default, which everyone shares: name one with --session');
      for (const name of names) getOrAdd(sessions, dataset, () => new Set()).add(name);
    }
  }
  showProgress('Deleting what the sessions hold');
  let deleted = 0;
  for (const [dataset, names] of sessions)
    for (const session of inRequests(names))
      deleted += (await connected.clientOf(dataset).delete({ session, dryRun })).deleted;
  note(`${dryRun ? 'It would first delete' : 'Deleted'} the ${counted(deleted, 'sample')} that the sessions held.`);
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
  const commands = [...groupBy(sessions, ({ state }) => state)].flatMap(([state, own]) =>
    inRequests(own.map(({ session }) => session)).map((session) => ({ state, session })),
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
export function ignoreUnknownSession(error: { status?: number }): void {
  if (error.status !== 404) throw error;
}
