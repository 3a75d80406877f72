import type { Group } from '../../model/config/lookup.js';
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
  /** Samples older than this are past raw retention, and set aside. Never moves back. */
  readonly horizonMs?: number;
}

/** By group id. */
export type Heads = ReadonlyMap<string, Head>;

export const FIRST_HEAD: Head = { cut: 0, cursors: {}, heldSamples: 0 };

const PARTITION = 'heads';

export async function readHeads({ table }: Context): Promise<Heads> {
  return new Map((await queryAll<Head>(table, PARTITION)).map(({ sort, value }) => [sort, value]));
}

export async function readHead({ table }: Context, group: Group): Promise<Head> {
  return (await table.get<Head>(PARTITION, group.id))?.value ?? FIRST_HEAD;
}

/** A head only moves forward, so a stale worker changes nothing. */
export function advanceHead({ table }: Context, group: Group, head: Head): Promise<Head> {
  return updateItem(table, PARTITION, group.id, FIRST_HEAD, (current) => (current.cut < head.cut ? head : undefined));
}
