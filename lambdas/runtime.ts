// What the handlers share: one context per environment, and the reading of a batch of queue messages.
import type { Context as Invocation, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { groupBy } from '../lib/model/collections.js';
import { allGroups, type Group } from '../lib/model/config/lookup.js';
import { messageOf } from '../lib/model/errors.js';
import type { PipelineEvent, QueuedStage } from '../lib/model/stages.js';
import { lambdaContext } from '../lib/platform/aws/context.js';
import { setting } from '../lib/platform/aws/environment.js';
import type { Context } from '../lib/platform/platform.js';
import { eventOf } from '../lib/store/ledgers/events.js';
import { checkPairing } from '../lib/store/pairing/check.js';
import { checkStoredSettings } from '../lib/store/stored-settings.js';
import { WORK_BUDGET_MS } from '../lib/store/work/runner.js';

export const context: Context = lambdaContext();

let isChecked = false;

/** Refuses to work under a configuration that would misread what is stored. */
export async function checkConfig(): Promise<void> {
  if (!isChecked) await checkStoredSettings(context);
  isChecked = true;
}

/** Runs `work` once for all the messages that share a key, and reports those for which it failed. */
export async function perKey<T>(
  { Records }: SQSEvent,
  keyOf: (body: T) => string,
  work: (body: T) => Promise<void>,
): Promise<SQSBatchResponse> {
  await checkConfig();
  const batchItemFailures: SQSBatchResponse['batchItemFailures'] = [];
  for (const [key, messages] of groupBy(Records, ({ body }) => keyOf(JSON.parse(body)))) {
    try {
      await work(JSON.parse(messages[0].body));
    } catch (error) {
      context.log.warn('Work failed, and will be tried again', { key, error: messageOf(error) });
      batchItemFailures.push(...messages.map(({ messageId }) => ({ itemIdentifier: messageId })));
    }
  }
  return { batchItemFailures };
}

export function stageHandler(
  work: (group: Group) => Promise<void>,
): (event: SQSEvent, invocation: Invocation) => Promise<SQSBatchResponse> {
  const idOf = ({ detail }: Pick<PipelineEvent, 'detail'>): string => `${detail.dataset}/${detail.group}`;
  return (event, invocation) =>
    perKey(event, idOf, async (body) => {
      // The dataset may have left the configuration since.
      const group = allGroups(context.config).find(({ id }) => id === idOf(body));
      if (!group) return;
      await checkPairing(context);
      if (invocation.getRemainingTimeInMillis() > 3 * WORK_BUDGET_MS) await work(group);
      else await context.publish([eventOf('WorkOwed', group, { wakes: [setting('stage') as QueuedStage] })]);
    });
}
