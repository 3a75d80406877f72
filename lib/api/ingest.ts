// Putting a request's records on the inbox.

import { type Batch, encodeBatch } from '../formats/records/batch.js';
import { recordDefaults } from '../formats/records/defaults.js';
import { Intake } from '../formats/records/intake.js';
import type { RecordDefaults } from '../formats/records/text-reader.js';
import { getOrAdd } from '../model/collections.js';
import type { Config } from '../model/config/types.js';
import { overLimit } from '../model/limits.js';
import { nsOf } from '../model/time/instants.js';
import type { Context } from '../platform/platform.js';
import { putPatiently } from '../store/inbox/markers.js';

export type BodyDefaults = Pick<RecordDefaults, 'dataset'> &
  Partial<Pick<RecordDefaults, 'session' | 'stream' | 'precision'>>;

/** Kinesis counts the partition key too. */
const RECORD_BYTES = 1024 * 1024 - 256;
const MOST_INTAKES = 16;

/** Kept between requests, since a producer's next request has the same names as its last. */
const intakes = new WeakMap<Config, Map<string, Intake>>();

export function readBody(
  config: Config,
  defaults: BodyDefaults,
  body: Uint8Array,
  arrivalMs: number,
  refusalsDataset: string = defaults.dataset,
): { accepted: number; batches: Batch[] } {
  const known = intakes.get(config) ?? new Map<string, Intake>();
  intakes.set(config, known.size > MOST_INTAKES ? new Map() : known);
  const intake = getOrAdd(known, JSON.stringify([defaults, refusalsDataset]), () => {
    return new Intake({ defaults: recordDefaults(config, defaults), refusalsDataset, mustFitInbox: true });
  });
  try {
    intake.read(body, nsOf(arrivalMs));
    return { accepted: intake.accepted, batches: intake.take() };
  } catch (error) {
    intake.take();
    throw error;
  }
}

/** Gives each batch a key of its own, so that a retry adds just the batches that the first attempt did not get through. */
export function withBatchKeys(batches: readonly Batch[], text: string, lasting?: boolean): Batch[] {
  return batches.map((batch, index) => ({ ...batch, key: batch.key ?? { text: `${text}/${index}`, lasting } }));
}

/** One after another through one shard, which is the only way in which Kinesis keeps their order. */
export async function sendBatches(context: Context, batches: readonly Batch[]): Promise<void> {
  const records = batches.map(encodeBatch);
  if (records.some((data) => data.length > RECORD_BYTES)) throw overLimit('batchBytes', 'the binary batch');
  const partitionKey = batches[0]?.producer?.id ?? context.newId();
  let after: string | undefined;
  for (const data of records) after = await putPatiently(context, { data, partitionKey, after });
}
