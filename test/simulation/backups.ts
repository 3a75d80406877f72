// Copies of the bucket and the items, taken in mid-work. A pair from one moment must pass, and one from two must not.
import assert from 'node:assert/strict';
import { upTo } from '../../lib/model/collections.js';
import { sweep } from '../../lib/pipeline/sweep/stage.js';
import { Cache } from '../../lib/platform/cache.js';
import { MemoryItems } from '../../lib/platform/memory-items.js';
import { readLogs } from '../../lib/store/logs/shard-log.js';
import { mismatchOf } from '../../lib/store/pairing/check.js';
import { comparePairings } from '../../lib/store/pairing/pairing.js';
import { MemoryObjects } from './services.js';

export function backupOf({ objects, items }) {
  return { bucket: [...objects.stored], table: items.liveItems(0) };
}

/** As format 1 would have left it. */
export function withoutPairing({ bucket, table }) {
  return {
    bucket: bucket.filter(([key]) => !key.startsWith('pairing/')),
    table: table.filter(({ partition }) => partition !== 'pairing'),
  };
}

/** Makes `objects` and `items` hold what the backup has, and nothing else. */
export function restore({ objects, items }, { bucket, table }) {
  objects.stored = new Map(bucket);
  for (const item of items.liveItems(0)) items.apply({ ...item, json: undefined });
  for (const item of table) items.apply(item);
}

export function takeBackups(world) {
  const backups = [];
  for (const _ of upTo(3)) world.clock.after(world.dice.int(0, 130_000), () => backups.push(backupOf(world)));
  return backups;
}

export async function checkBackups(world, backups) {
  const opened = ({ bucket }, { table }) => {
    const context = { ...world.context, objects: new MemoryObjects(), items: new MemoryItems(), cache: new Cache() };
    restore(context, { bucket, table });
    return context;
  };
  // The first may only finish a renewal that was cut short.
  for (const _ of upTo(2)) await sweep(world.context);
  const final = backupOf(world);
  const cutsIn = ({ bucket }) => bucket.map(([key]) => key).filter((key) => key.startsWith('windows/'));
  const readTo = async (backup) =>
    String([...(await readLogs(opened(backup, backup))).values()].map((log) => log.lastSequence));
  const assertRefused = async (early, late, check, what) => {
    assert.ok(await check(opened(late, early)), `an older table passed ${what}`);
    assert.ok(await check(opened(early, late)), `an older bucket passed ${what}`);
  };
  for (const backup of backups) {
    assert.equal(await mismatchOf(opened(backup, backup)), undefined);
    if ((await readTo(backup)) === (await readTo(final))) continue;
    await assertRefused(backup, final, comparePairings, 'by its pairing');
    // With one cut more, the bucket is no further ahead than a crash can leave it.
    const later = cutsIn(final).filter((key) => !cutsIn(backup).includes(key));
    if (later.length > world.context.config.datasets[0].groups)
      await assertRefused(withoutPairing(backup), withoutPairing(final), mismatchOf, 'by its contents');
  }
}
