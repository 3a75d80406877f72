import type { Group } from '../../model/config/lookup.js';
import { PARTITIONS } from '../../model/key-names.js';
import { queryAll, updateItem } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';

/** A head points at a group's last cut, and has what it takes to tell when the next is due. */
export interface Head {
  readonly cut: number;
  /** Each shard's records have been cut up to this arrival time. */
  readonly cursors: Readonly<Record<string, number>>;
  /** A cut is due at this time even if nothing more arrives. */
  readonly wakeAtMs?: number;
  readonly heldSamples: number;
  /** The held samples weigh this much, where long texts make that more than their count. */
  readonly heldWeight?: number;
  /** The cut carries so many names of closed sessions that the next one waits until the archive has shelved them. */
  readonly awaitsArchive?: boolean;
  /** Samples older than this are past raw retention, and set aside. It moves back only when the ledger is reopened. */
  readonly horizonMs?: number;
  /** This is the ledger's count of reopenings, as the cut saw it. */
  readonly reopened?: number;
}

/** The heads are listed by group id. */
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
