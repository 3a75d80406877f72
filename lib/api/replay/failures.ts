// The batches that Lambda gave up.

import type { KinesisStreamEvent } from 'aws-lambda';
import { fromUtf8 } from '../../formats/bytes.js';
import type { Batch } from '../../formats/records/batch.js';
import { refusalOf } from '../../formats/records/intake.js';
import { fallbackDataset } from '../../model/config/lookup.js';
import type { Config } from '../../model/config/types.js';
import { isBadInput } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { recordsOfEvent } from '../../platform/aws/kinesis-event.js';
import type { Context, InboxRecord } from '../../platform/platform.js';
import { isMarker } from '../../store/inbox/markers.js';
import { enteredAmong, REPLAYABLE_MS } from '../../store/logs/shard-log.js';
import { decoding } from '../../store/stored-segment.js';
import { readBody } from '../ingest.js';
import type { Resender } from './resender.js';

/** One record, or one run of samples. */
export type ReplayStep = () => Promise<void>;

/** The last step deletes the object, once all of it is back in the inbox. */
export async function stepsOfFailure(context: Context, resender: Resender, key: string): Promise<ReplayStep[]> {
  const stored = await context.objects.get(key);
  if (!stored) return [];
  const { shardId, records } = decoding(key, () =>
    recordsOfEvent(JSON.parse(JSON.parse(fromUtf8(stored.bytes)).payload) as KinesisStreamEvent),
  );
  if (records[0].arrivalMs < context.now() - REPLAYABLE_MS) {
    return [
      async () => {
        resender.counts.stillBad += records.length;
      },
    ];
  }
  const entered = await enteredAmong(context, shardId, records);
  const steps = records.map((record, index) => async (): Promise<void> => {
    if (entered[index] || isMarker(record.data)) return;
    // A group takes the numbers far behind a producer's newest for seen, so the key alone must decide.
    const batches = batchesOfRecord(context.config, record).map((batch) => ({ ...batch, producer: undefined }));
    await resender.resendAll(batches, `failure/${shardId.slice(-64)}/${record.sequence}`);
  });
  return [...steps, () => context.objects.delete(key)];
}

function batchesOfRecord(config: Config, { data, arrivalMs }: InboxRecord): Batch[] {
  const { name } = fallbackDataset(config);
  try {
    return readBody(config, { dataset: DEFAULT_NAME }, data, arrivalMs, name).batches;
  } catch (error) {
    if (!isBadInput(error)) throw error;
    return [{ frames: [], ends: [], rounded: [], refusals: [refusalOf(name, error, data, LIMITS.refusedBytesKept)] }];
  }
}
