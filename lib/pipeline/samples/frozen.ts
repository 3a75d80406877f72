// Removing a deletion's samples from files whose raw data has expired.

import { sampleCount } from '../../model/columns/rows.js';
import type { Group } from '../../model/config/lookup.js';
import { leftBy } from '../../model/deletion.js';
import { dayAt } from '../../model/time/calendar.js';
import { overlaps, type Span } from '../../model/time/span.js';
import { listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import type { FrozenDeletion } from '../../store/deletions/frozen.js';
import { dayStartOfKey } from '../../store/keys.js';
import { decodeSamples, type SamplesNotes, writeSamples } from '../../store/samples/file.js';
import { isOfGroup, samplesPrefix } from '../../store/samples/keys.js';
import { openParquet } from '../../store/stored-parquet.js';
import type { Progress } from '../../store/work/runner.js';

const FILES_PER_PIECE = 16;

/** This goes through the files' keys, since nothing else says which streams a day had. `after` is the last done. */
export async function removeFrozenSamples(
  context: Context,
  group: Group,
  deletions: readonly FrozenDeletion[],
  owed: Span,
  after: string | undefined,
): Promise<Progress> {
  let files = 0;
  for await (const key of listKeys(context.objects, samplesPrefix(group.dataset), after)) {
    const dayMs = dayStartOfKey(group.zone, key);
    const day = dayMs !== undefined && isOfGroup(key, group) ? dayAt(group.zone, dayMs) : undefined;
    const ofDay = day && overlaps(day, owed) ? deletions.filter(({ span }) => overlaps(span, day)) : [];
    const stored = ofDay.length > 0 ? await openParquet<SamplesNotes>(context.objects, key) : undefined;
    if (!stored) continue;
    const before = decodeSamples(stored);
    const frame = leftBy(
      ofDay.map(({ deletion }) => deletion),
      before,
    );
    if (sampleCount(frame) < sampleCount(before))
      await writeSamples(context, group.dataset, { key, stream: stored.file.notes.stream, frame }, stored.etag);
    if (++files === FILES_PER_PIECE) return { reached: owed.to, after: key };
  }
  return { reached: owed.to };
}
