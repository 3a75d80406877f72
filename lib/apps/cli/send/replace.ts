// `millrace send --replace`: making sure that the files will be stored whole, and only then emptying their sessions.

import pMap from 'p-map';
import type { MillraceClient } from '../../../client/client.js';
import { datasetPath } from '../../../client/http.js';
import type { ExportedSession } from '../../../formats/export-lines.js';
import { OverwriteCounter } from '../../../formats/files/overwrites.js';
import { decodeSegment } from '../../../formats/segment/read.js';
import { getOrAdd, least } from '../../../model/collections.js';
import { InputError, quote } from '../../../model/errors.js';
import { DEFAULT_NAME } from '../../../model/source.js';
import { formatTime } from '../../../model/time/instants.js';
import { Zone } from '../../../model/time/zone.js';
import { Rehearsal } from '../../../pipeline/rehearsal.js';
import type { Conditions } from '../../../store/admission/forecast.js';
import { messageOfLabel, reasonOf } from '../../../store/rejects/rejects.js';
import { counted } from '../../counts.js';
import type { Connected } from '../connect.js';
import { note, showProgress } from '../output.js';
import { type BatchReceiver, postFile } from './batches.js';
import { FileSink } from './file-sink.js';
import { type OpenedFile, readThrough } from './open.js';
import { requestsOf } from './sessions.js';

type SessionsByDataset = ReadonlyMap<string, ReadonlySet<string>>;

function refusal({ name }: OpenedFile, problem: string): InputError {
  return new InputError(`${name}: ${problem}. Nothing was deleted, and nothing was sent.`);
}

/** Throws unless every row would be stored once the files' sessions are gone. Returns those sessions. */
export async function checkReplaceable(connected: Connected, files: readonly OpenedFile[]): Promise<SessionsByDataset> {
  const sessions = new Map<string, Set<string>>();
  const firstTimes: bigint[] = [];
  for (const file of files) {
    const { sink } = await readThrough(connected, file);
    const { refused, samples } = sink.counts;
    if (refused > 0) {
      const faults = `${counted(refused, 'refused row')}; ${sink.firstRefusals[0]}`;
      throw refusal(file, `--replace needs a file without faults, and this has ${faults}`);
    }
    if (samples === 0 || !sink.span) throw refusal(file, 'it has no samples to replace anything with');
    firstTimes.push(sink.span.first);
    for (const [dataset, names] of sink.sessions) {
      if (names.has(DEFAULT_NAME))
        throw refusal(file, '--replace is not for the session default, which everyone shares: name one with --session');
      for (const name of names) getOrAdd(sessions, dataset, () => new Set()).add(name);
    }
  }
  const start = formatTime(least(firstTimes) as bigint, Zone.of('UTC'));
  const conditions = await pMap(sessions.keys(), (dataset) => readConditions(connected.clientOf(dataset), start));
  await rehearse(connected, files, new Rehearsal(conditions, sessions));
  return sessions;
}

async function readConditions({ connection, dataset }: MillraceClient, start: string): Promise<Conditions> {
  const path = `${datasetPath(dataset)}/conditions`;
  const read = async (): Promise<ArrayBuffer> => (await connection.send('GET', path, { start })).arrayBuffer();
  const bytes = await connection.retrying(read).catch((error) => {
    if (error.status !== 404) throw error;
    throw new InputError(
      'the server is of an earlier release, which cannot tell whether it would take the rows: upgrade it, or use millrace delete and then send',
    );
  });
  return decodeSegment<Conditions>(new Uint8Array(bytes)).meta;
}

async function rehearse(
  { client, datasets }: Connected,
  files: readonly OpenedFile[],
  rehearsal: Rehearsal,
): Promise<void> {
  const exported: ExportedSession[] = [];
  const destination: BatchReceiver = {
    post: async (batch) => rehearsal.addBatch(batch),
    async restore(sessions) {
      const closed = sessions.flatMap(({ session, state }) => (state === 'open' ? [] : session));
      rehearsal.closeSessions(client.dataset, closed);
    },
  };
  for (const opened of files) {
    const { name, file, options } = opened;
    const sink = new FileSink(options.dataset, datasets, new OverwriteCounter(), options.setTag);
    await postFile(await opened.reopen(), sink, exported, destination, () =>
      showProgress(`${name}: checking that it would be stored, ${Math.floor(file.progress * 100)}%`),
    );
    if (!rehearsal.firstLoss) continue;
    const { label, session, time } = rehearsal.firstLoss;
    const first = `${formatTime(time, options.zoneOf(options.dataset))} in session ${quote(session)}`;
    throw refusal(
      opened,
      `--replace needs every row to be stored, and ${counted(rehearsal.lostRows, 'row')} could be set aside. The first is at ${first}, as ${reasonOf(label)}: ${messageOfLabel(label)}`,
    );
  }
}

/** `beforeDeleting` is called once nothing stands in the way any more. */
export async function emptySessions(
  { clientOf }: Connected,
  sessions: SessionsByDataset,
  { dryRun = false, beforeDeleting }: { readonly dryRun?: boolean; readonly beforeDeleting: () => void },
): Promise<void> {
  const requests = requestsOf(sessions);
  const deleteAll = async (isDryRun: boolean): Promise<number> => {
    let deleted = 0;
    for (const { dataset, session } of requests)
      deleted += (await clientOf(dataset).delete({ session, dryRun: isDryRun })).deleted;
    return deleted;
  };
  showProgress('Deleting what the sessions hold');
  // A delete can be refused where raw data has expired, and that must not come to light after another has acted.
  const wouldDelete = await deleteAll(true);
  if (dryRun) return note(`It would first delete the ${counted(wouldDelete, 'sample')} that the sessions held.`);
  beforeDeleting();
  note(`Deleted the ${counted(await deleteAll(false), 'sample')} that the sessions held.`);
}
