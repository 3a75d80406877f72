// A file as batches, which go to the API or to a rehearsal in the same order.

import type { ExportedSession } from '../../../formats/export-lines.js';
import type { FileReader } from '../../../formats/files/options.js';
import type { Batch } from '../../../formats/records/batch.js';
import type { FileSink } from './file-sink.js';
import { needClosing } from './sessions.js';

export interface BatchReceiver {
  post(batch: Batch): Promise<void>;
  /** Gives exported sessions their state. All their samples have been posted. */
  restore(sessions: readonly ExportedSession[]): Promise<void>;
}

/** `exported` gathers the sessions of exports that have yet to be restored, over all files. */
export async function postFile(
  reader: FileReader,
  sink: FileSink,
  exported: ExportedSession[],
  receiver: BatchReceiver,
  onPortion: () => void,
): Promise<void> {
  const post = async (batches: readonly Batch[]): Promise<void> => {
    for (const batch of batches)
      await receiver.post(sink.derived.length > 0 ? { ...batch, derived: sink.derived } : batch);
    onPortion();
  };
  const gather = (): void => {
    for (const session of sink.exported.splice(0)) exported.push(session);
  };
  await reader.read(sink, async () => {
    gather();
    if (!needClosing(exported)) return post(sink.builder.takeFull());
    await post(sink.builder.takeAll());
    await receiver.restore(exported.splice(0));
  });
  gather();
  await post(sink.builder.takeAll());
}
