// A group's deletions, in order. Windows and rejects are never rewritten, so their readers leave out what this names.
// It is kept for good, at a small item for each delete.

import type { Group } from '../../model/config/lookup.js';
import { Deletion, type DeletionScope } from '../../model/deletion.js';
import { PARTITIONS } from '../../model/key-names.js';
import { createItem, queryAll, updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { padded } from '../keys.js';
import type { Execution } from './orders.js';

export interface LoggedDeletion extends Execution {
  readonly scope: DeletionScope;
  /** The result is there once the archive has finished the purge. */
  readonly result?: DeletionResult;
}

export interface DeletionResult {
  readonly deleted: number;
  /** Raw data had expired up to here, so the stages remove earlier rows themselves. */
  readonly rawFrom: number;
  /** Nothing was deleted for this reason: raw data expired after the API had checked the deletion. */
  readonly refusal?: string;
  /** This error kept the purge from some files, which may still hold deleted samples. */
  readonly failure?: string;
}

function sortOf({ timeMs, cut }: Execution): string {
  return `${padded(timeMs, 15)}/${padded(cut, 12)}`;
}

export async function logDeletion({ items }: Context, group: Group, deletion: LoggedDeletion): Promise<void> {
  await createItem(items, PARTITIONS.deletions(group.id), sortOf(deletion), deletion);
}

/** Returns false if another worker had logged the result already. */
export async function logResult(
  { items }: Context,
  group: Group,
  deletion: Required<LoggedDeletion>,
): Promise<boolean> {
  const stored = await updateItem<LoggedDeletion>(
    items,
    PARTITIONS.deletions(group.id),
    sortOf(deletion),
    { ...deletion, result: undefined },
    (known) => (known.result ? undefined : deletion),
  );
  return stored === deletion;
}

export async function findResult({ items }: Context, group: Group, at: Execution): Promise<DeletionResult | undefined> {
  return (await items.get<LoggedDeletion>(PARTITIONS.deletions(group.id), sortOf(at)))?.value.result;
}

/** Gives the deletions whose cut is of this time or later. Each took only what had arrived by its cut. */
export async function deletionsSince(
  { items }: Context,
  group: Group,
  timeMs: number,
): Promise<(LoggedDeletion & { readonly deletion: Deletion })[]> {
  const found = await queryAll<LoggedDeletion>(items, PARTITIONS.deletions(group.id), { from: padded(timeMs, 15) });
  return found.flatMap(({ value }) => (value.result?.refusal ? [] : { ...value, deletion: new Deletion(value.scope) }));
}

/** Gives the deletions that apply to each of a group's cuts, which must be asked for in order. It reads the log once. */
export function deletionsByCut(context: Context, group: Group): (cut: Execution) => Promise<Deletion[]> {
  let logged: ReturnType<typeof deletionsSince> | undefined;
  return async ({ cut, timeMs }) => {
    logged ??= deletionsSince(context, group, timeMs);
    return (await logged).flatMap((each) => (each.cut >= cut ? each.deletion : []));
  };
}
