import type { KinesisStreamEvent, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { onTimer } from '../lib/pipeline/cut/stage.js';
import { deliverRecords } from '../lib/pipeline/deliver.js';
import { recordsOfEvent } from '../lib/platform/aws/kinesis-event.js';
import type { Timer } from '../lib/platform/platform.js';
import { checkConfig, context, perKey } from './runtime.js';

export async function handler(event: KinesisStreamEvent | SQSEvent): Promise<SQSBatchResponse | undefined> {
  if (event.Records[0]?.eventSource !== 'aws:kinesis') {
    return perKey<Timer>(
      event as SQSEvent,
      (timer) => `${timer.dataset}/${timer.group}/${timer.dueMs}`,
      (timer) => onTimer(context, timer),
    );
  }
  await checkConfig();
  const { shardId, records } = recordsOfEvent(event as KinesisStreamEvent);
  // A throw has the batch delivered again, and the shard's log then skips what it already has.
  await deliverRecords(context, shardId, records);
  return undefined;
}
