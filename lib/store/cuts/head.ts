import type { Group } from '../../model/config/lookup.js';
import { PARTITIONS } from '../../model/key-names.js';
import { queryAll, updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';

/** Points at a group's last cut, with what it takes to tell when the next is due. */
export interface Head {
  readonly cut: number;
  /** For each shard, the arrival time up to which its records have been cut. */
  readonly cursors: Readonly<Record<string, number>>;
  /** When a cut is due even if nothing more arrives. */
  readonly wakeAtMs?: number;
  readonly heldSamples: number;
  /** What those take in memory, where long texts make that more than their count. */
  readonly heldWeight?: number;
  /** It carries so many names of closed sessions that the next cut waits until the archive has shelved them. */
  readonly awaitsArchive?: boolean;
  /** Samples older than this are past raw retention, and set aside. It moves back only when the ledger is reopened. */
  readonly horizonMs?: number;
  /** The ledger's count of reopenings, as this cut saw it. */
  readonly reopened?: number;
}

/** By group id. */
export type Heads = ReadonlyMap<string, Head>;

export const FIRST_HEAD: Head = { cut: 0, cursors: {}, heldSamples: 0 };

export async function readHeads({ items }: Context): Promise<Heads> {
  return new Map((await queryAll<Head>(items, PARTITIONS.heads)).map(({ sort, value }) => [sort, value]));
}

export async function readHead({ items }: Context, group: Group): Promise<Head> {
  return (await items.get<Head>(PARTITIONS.heads, group.id))?.value ?? FIRST_HEAD;
}

/** A head only moves forward, so a stale worker changes nothing. */
export function advanceHead({ items }: Context, group: Group, head: Head): Promise<Head> {
  return updateItem(items, PARTITIONS.heads, group.id, FIRST_HEAD, (current) =>
    current.cut < head.cut ? head : undefined,
  );
}
