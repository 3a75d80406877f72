// Each stream's column names. They are kept, so that a name has one type in all files, however its field changes.

import { groupBy } from '../../model/collections.js';
import type { Column } from '../../model/columns/rows.js';
import type { Dataset } from '../../model/config/types.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { schemaKey } from './keys.js';
import type { MixedField } from './mixed-fields.js';
import { encodeSchema, LISTED_COLUMNS, type SampleColumn, StoredSchema } from './stored-schema.js';

/**
 * A column of nulls takes about 125 bytes, and spares those who read files by position a failure. So a file has all of
 * its stream's columns while those that it lacks number at most this many more than those that it has.
 */
const MOST_SPARE = 256;
/**
 * Past that, a file has the oldest columns: this many more than twice those it needs, since steady fields come first.
 */
const OLDEST_SPARE = 16;

/** These names are taken by the columns of every file, and by the partition keys. */
const RESERVED = ['event_time', 'event_ns', 'session', 'tags', 'dataset', 'stream', 'date'];

export function identityOf({ field, kind }: Pick<Column, 'field' | 'kind'>): string {
  return `${kind} ${field}`;
}

/** Gives the columns of a file that holds `needed`, in the stream's order, and those of its mixed fields. */
export async function columnsOfFile(
  context: Context,
  dataset: Dataset,
  stream: string,
  needed: readonly Column[],
): Promise<{ columns: SampleColumn[]; mixed: MixedField[] }> {
  const { known, count } = await untilUncontested(() => lookUp(context, dataset, stream, needed));
  const wanted = new Set(needed.map(identityOf));
  const oldest = fitsWhole(count, needed) ? count : Math.min(OLDEST_SPARE + 2 * needed.length, LISTED_COLUMNS);
  const columns = known.filter((column, index) => index < oldest || wanted.has(identityOf(column)));
  const byField = groupBy(known, ({ field }) => field);
  const mixed = [...new Set(needed.map(({ field }) => field))].flatMap((field) => {
    const kinds = byField.get(field) ?? [];
    return kinds.length > 1 ? [{ stream, field, columns: kinds.map(({ kind, name }) => ({ kind, name })) }] : [];
  });
  return { columns, mixed };
}

function fitsWhole(count: number, needed: readonly Column[]): boolean {
  return count - needed.length <= needed.length + MOST_SPARE;
}

/** Names the new columns. `known` has all `count` of the stream if the file will, and else at least its fields'. */
async function lookUp(
  { objects }: Context,
  dataset: Dataset,
  stream: string,
  needed: readonly Column[],
): Promise<{ known: readonly SampleColumn[]; count: number }> {
  const key = schemaKey(dataset, stream);
  const stored = await StoredSchema.open(objects, key);
  if (stored && !stored.needsRewriting && !fitsWhole(stored.count, needed)) {
    const known = await stored.read(needed.map(({ field }) => field));
    if (lackedBy(known, needed).length === 0) return { known, count: stored.count };
  }
  const columns = (await stored?.read()) ?? [];
  const added = namesFor(lackedBy(columns, needed), columns);
  const known = [...columns, ...added];
  if (added.length > 0 || stored?.needsRewriting)
    await objects.put(key, encodeSchema(stream, known), { ifMatch: stored?.etag ?? null });
  return { known, count: known.length };
}

function lackedBy(columns: readonly SampleColumn[], needed: readonly Column[]): Column[] {
  const known = new Set(columns.map(identityOf));
  return needed.filter((column) => !known.has(identityOf(column)));
}

function namesFor(unnamed: readonly Column[], named: readonly SampleColumn[]): SampleColumn[] {
  // Names must differ in more than their case, which query engines ignore.
  const taken = new Set([...RESERVED, ...named.map(({ name }) => name.toLowerCase())]);
  const lastAttempts = new Map<string, number>();
  return unnamed.map(({ field, kind }) => {
    const stem = `${field}__${kind}`;
    let [name, attempt] = [field, lastAttempts.get(stem.toLowerCase()) ?? 0];
    while (taken.has(name.toLowerCase())) name = ++attempt > 1 ? stem + attempt : stem;
    lastAttempts.set(stem.toLowerCase(), attempt);
    taken.add(name.toLowerCase());
    return { field, kind, name };
  });
}
