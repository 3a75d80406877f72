// Holds what the items say to what the bucket has. This sees what the pairing cannot: a store of format 1, and a copy
// that is newer than the last renewal. Work may be going on meanwhile, so each comparison allows for that.
import { isDeepStrictEqual } from 'node:util';
import pMap from 'p-map';
import { allGroups, type Group } from '../../model/config/lookup.js';
import { StoredDataError } from '../../model/errors.js';
import { PREFIXES } from '../../model/key-names.js';
import { IN_PARALLEL, listKeys } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { openCut } from '../cuts/cuts.js';
import { FIRST_HEAD, type Head, readHead, readHeads } from '../cuts/head.js';
import { cutKey, cutOfKey, groupPrefix } from '../keys.js';
import { namedBlocks } from '../logs/blocks.js';
import { readLogs } from '../logs/shard-log.js';
import { NEW_TABLE } from './pairing.js';

/** Says why the bucket and the items do not belong together, if their cuts and blocks show that. */
export async function compareContents(context: Context): Promise<string | undefined> {
  const heads = await readHeads(context);
  // No cut is made before a log is written, so cuts of any dataset without logs or heads show that the table is new.
  if (
    heads.size === 0 &&
    (await firstKeys(context, PREFIXES.windows, 1)).length > 0 &&
    (await readLogs(context)).size === 0
  )
    return NEW_TABLE;
  const compare = async (group: Group): Promise<string | undefined> => {
    const head = heads.get(group.id) ?? FIRST_HEAD;
    const found = await compareCuts(context, group, head);
    return found && (await readHead(context, group)).cut === head.cut ? found : undefined;
  };
  return (
    (await pMap(allGroups(context.config), compare, IN_PARALLEL)).find(Boolean) ??
    (heads.size === 0 ? compareBlocks(context) : undefined)
  );
}

/** A head's own cut never expires. One more may be there, since a cut is written before its head. */
async function compareCuts(context: Context, group: Group, head: Head): Promise<string | undefined> {
  const after = cutKey('windows', group, Math.max(0, head.cut - 1));
  const cuts = (await firstKeys(context, groupPrefix(PREFIXES.windows, group), 3, after)).map(cutOfKey);
  const older = `the table is older than the bucket, or another store's (it knows ${head.cut} cuts of ${group.id}, and the bucket has more)`;
  if (cuts.some((cut) => cut > head.cut + 1)) return older;
  if (head.cut > 0) {
    const key = cutKey('windows', group, head.cut);
    if (!cuts.includes(head.cut)) return lacks(key);
    const cursors = await cursorsOf(context, group, head.cut);
    if (cursors && !isDeepStrictEqual(cursors, head.cursors))
      return `they are from two different stores (${key} is not the cut that the table knows)`;
  }
  if (!cuts.includes(head.cut + 1)) return undefined;
  const cursors = await cursorsOf(context, group, head.cut + 1);
  const logs = await readLogs(context);
  const isEntered = ([shardId, ms]: [string, number]): boolean =>
    ms <= Math.max(head.cursors[shardId] ?? 0, logs.get(shardId)?.arrivalMs ?? 0);
  return Object.entries(cursors ?? {}).every(isEntered) ? undefined : older;
}

/** A damaged cut has no cursors, so that it stops only its own group. */
async function cursorsOf(context: Context, group: Group, cut: number): Promise<Head['cursors'] | undefined> {
  try {
    return (await openCut(context, group, cut)).meta.head.cursors;
  } catch (error) {
    if (error instanceof StoredDataError) return undefined;
    throw error;
  }
}

/**
 * Before the first cut, blocks are all there is to go by. One is written before a log names it, and deleted after none does.
 * Later, a block that is missing is damage, which its cut sets aside.
 */
async function compareBlocks(context: Context): Promise<string | undefined> {
  const [key] = namedBlocks(await readLogs(context));
  if (!key || (await firstKeys(context, PREFIXES.blocks, 1)).length > 0) return undefined;
  return (await readHeads(context)).size === 0 ? lacks(key) : undefined;
}

function lacks(key: string): string {
  return `the bucket is new, older than the table, or another store's (it has no ${key})`;
}

async function firstKeys({ objects }: Context, prefix: string, count: number, after?: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const key of listKeys(objects, prefix, after, count))
    if (key.endsWith('.seg') && keys.push(key) === count) break;
  return keys;
}
