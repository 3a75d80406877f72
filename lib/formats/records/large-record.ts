// A record whose worst case is more than a batch may hold. Its true size is mostly far less.

import { upTo } from '../../model/collections.js';
import { LimitError, quote } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { type Batch, decodeBatch, gzippedIfLarge, segmentOf } from './batch.js';
import { FrameBuilder } from './frame-builder.js';
import { RecordFields } from './record-fields.js';
import type { Target } from './targets.js';

/** One batch if that can hold it. Otherwise its fields are shared out among several, as rows with the same time. */
export function batchesOfLargeRecord(target: Target, time: bigint, fields: RecordFields): Batch[] {
  const batchesOf = (from: number, to: number): Batch[] => {
    const batch = batchOf(target, time, someOf(fields, from, to));
    if (fitsInbox(batch)) return [batch];
    if (to - from === 1) throw overLimit('batchBytes', `the text of field ${quote(fields.names[from])}, compressed,`);
    const middle = (from + to) >> 1;
    return [...batchesOf(from, middle), ...batchesOf(middle, to)];
  };
  const [first, ...others] = batchesOf(0, fields.count);
  return [{ ...first, rounded: fields.rounded > 0 ? [[target.dataset, fields.rounded]] : [] }, ...others];
}

function someOf(fields: RecordFields, from: number, to: number): RecordFields {
  if (to - from === fields.count) return fields;
  const some = new RecordFields();
  for (const offset of upTo(to - from)) some.add(fields.names[from + offset], fields.valueAt(from + offset));
  return some;
}

function batchOf({ dataset, source }: Target, time: bigint, fields: RecordFields): Batch {
  const frame = new FrameBuilder(dataset);
  frame.measure(fields);
  frame.add(frame.sources.push(source) - 1, time, 0, fields);
  return { frames: [frame.finish()], ends: [], refusals: [], rounded: [] };
}

/** What compresses well may still decode to more than a reader of batches allows. */
function fitsInbox(batch: Batch): boolean {
  const segment = segmentOf(batch);
  if (gzippedIfLarge(segment).length > LIMITS.batchBytes) return false;
  try {
    decodeBatch(segment);
    return true;
  } catch (error) {
    if (error instanceof LimitError) return false;
    throw error;
  }
}
