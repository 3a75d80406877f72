import type { RangeQuery } from '../../client/client.js';
import { sleep } from '../../client/retry.js';
import { sumOf } from '../../model/collections.js';
import { quote } from '../../model/errors.js';
import { ALL_TIME } from '../../model/time/span.js';
import { counted } from '../counts.js';
import type { Connected } from './connect.js';
import { note, progressReporter, showProgress } from './output.js';

interface ReplayOptions {
  readonly reason?: string[];
  readonly session?: string;
  readonly fromSession?: string;
}

const POLL_MS = 200;

export async function rebuild({ client }: Connected, { start, end, within }: RangeQuery): Promise<void> {
  let progress = await client.startRebuild({ start, end, within });
  for (const report = progressReporter(); !progress.done; progress = await client.rebuildProgress()) {
    const stages = Object.entries(progress.stages).map(
      ([stage, at]) => `${stage} ${Date.parse(at) <= ALL_TIME.from ? 'starting' : `at ${at.slice(0, 16)}`}`,
    );
    report(`Rebuilding: ${stages.join(', ')}`);
    await sleep(POLL_MS);
  }
  note('Rebuilt.');
}

export async function replayRejects(
  { client }: Connected,
  { reason, session, fromSession }: ReplayOptions,
): Promise<void> {
  const totals = { resent: 0, alreadyResent: 0, stillBad: 0, unparked: 0 };
  const successors = new Map<string, string>();
  const setAside = async (): Promise<number> => sumOf(Object.values((await client.status()).setAside), Number);
  const before = await setAside();
  for await (const step of client.replay({ reason, session, fromSession })) {
    for (const key of ['resent', 'alreadyResent', 'stillBad', 'unparked'] as const) totals[key] += step[key] ?? 0;
    for (const pair of Object.entries(step.sessions ?? {})) successors.set(...pair);
    showProgress(`Resent ${counted(totals.resent, 'record')}`);
  }
  if (totals.resent + totals.unparked > 0) await client.flush();
  for (const [closed, successor] of successors)
    note(`The samples of the closed session ${quote(closed)} go into ${quote(successor)}.`);
  const { advice = [] } = await client.status();
  if (totals.unparked > 0) note([`Tried ${counted(totals.unparked, 'parked span')} again.`, ...advice].join('\n'));
  const again = totals.resent > 0 ? (await setAside()) - before : 0;
  const meanwhile = again > 0 ? ` Set aside meanwhile, of these or others: ${again}; see millrace rejects.` : '';
  note(
    `Resent ${counted(totals.resent, 'record')}. Resent before: ${totals.alreadyResent}. Left, since they would be set aside again: ${totals.stillBad}.${meanwhile}`,
  );
}
