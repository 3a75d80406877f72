import type { RangeQuery } from '../../client/client.js';
import { sleep } from '../../client/retry.js';
import { ALL_TIME } from '../../model/time/span.js';
import type { Connected } from './connect.js';
import { counted, note, showProgress } from './output.js';

const POLL_MS = 200;
const LOG_EVERY_MS = 5000;

export async function rebuild({ client }: Connected, { start, end, within }: RangeQuery): Promise<void> {
  let progress = await client.startRebuild({ start, end, within });
  for (let loggedMs = 0; !progress.done; progress = await client.rebuildProgress()) {
    const stages = Object.entries(progress.stages).map(
      ([stage, at]) => `${stage} ${Date.parse(at) <= ALL_TIME.from ? 'starting' : `at ${at.slice(0, 16)}`}`,
    );
    if (process.stderr.isTTY) showProgress(`Rebuilding: ${stages.join(', ')}`);
    else if (Date.now() - loggedMs > LOG_EVERY_MS) {
      note(`Rebuilding: ${stages.join(', ')}`);
      loggedMs = Date.now();
    }
    await sleep(POLL_MS);
  }
  note('Rebuilt.');
}

export async function replay(
  { client }: Connected,
  { reason, session }: { readonly reason?: string[]; readonly session?: string },
): Promise<void> {
  const totals = { resent: 0, alreadyResent: 0, stillBad: 0 };
  for await (const step of client.replay({ reason, session })) {
    for (const key of ['resent', 'alreadyResent', 'stillBad'] as const) totals[key] += step[key];
    showProgress(`Resent ${counted(totals.resent, 'record')}`);
  }
  if (totals.resent > 0) await client.flush();
  note(
    `Resent ${counted(totals.resent, 'record')}. Resent before: ${totals.alreadyResent}. Left, since they would be set aside again: ${totals.stillBad}.`,
  );
}
