// Each stream's column names. They are kept, so that a name has one type in all files, however its field changes.
import { encodeSegment } from '../../formats/segment/write.js';
import type { Column, Kind } from '../../model/columns/rows.js';
import type { Dataset } from '../../model/config/types.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { StoredSegment } from '../stored-segment.js';
import { schemaKey } from './keys.js';

export interface SampleColumn {
  readonly field: string;
  readonly kind: Kind;
  readonly name: string;
}

/** The columns of every file, and its partition keys. */
const RESERVED = ['event_time', 'event_ns', 'session', 'tags', 'dataset', 'stream', 'date'];

export function identityOf({ field, kind }: Pick<Column, 'field' | 'kind'>): string {
  return `${kind} ${field}`;
}

/** All of the stream's columns, with those of `needed` among them. */
export function columnsOfStream(
  context: Context,
  dataset: Dataset,
  stream: string,
  needed: readonly Column[],
): Promise<readonly SampleColumn[]> {
  const key = schemaKey(dataset, stream);
  return untilUncontested(async () => {
    const stored = await StoredSegment.open<{ columns: SampleColumn[] }>(context.objects, key);
    const columns = [...(stored?.meta.columns ?? [])];
    const known = new Set(columns.map(identityOf));
    // Query engines ignore case.
    const taken = new Set([...RESERVED, ...columns.map(({ name }) => name.toLowerCase())]);
    for (const { field, kind } of needed.filter((column) => !known.has(identityOf(column)))) {
      let name = field;
      for (let attempt = 1; taken.has(name.toLowerCase()); attempt++)
        name = `${field}__${kind}${attempt > 1 ? attempt : ''}`;
      taken.add(name.toLowerCase());
      columns.push({ field, kind, name });
    }
    if (columns.length > known.size)
      await context.objects.put(key, encodeSegment({ stream, columns }, []), { ifMatch: stored?.etag ?? null });
    return columns;
  });
}
