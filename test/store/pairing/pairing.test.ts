import { describe, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { backupOf, restore, withoutPairing } from '../../simulation/backups.js';
import { pipeline } from '../../support/pipeline.js';

const DATASET = { duplicates: 'keep', rollups: { levels: '1h' }, retention: { windows: '1d' } };
const EMPTY = { bucket: [], table: [] };
const recordOf = (v) => ({ time: '2026-05-31T00:00:00Z', v });

/** A backup after each value is stored and the sweep has run. */
async function backupsOfStore(name, now, values) {
  const { world, store, reconfigure } = pipeline(DATASET, { now });
  let ids = 0;
  world.context.newId = () => `${name}-${ids++}`;
  reconfigure(DATASET);
  const backups = [];
  for (const v of values) {
    await store([recordOf(v)]);
    await world.pass(61_000);
    backups.push(backupOf(world));
  }
  return backups;
}

/** A new stack, with a new stream of the same name, late enough for the sweep to have windows to delete. */
function stackOn({ bucket }, { table }, dataset = DATASET) {
  const stack = pipeline(dataset, { now: '2026-06-05T00:00:00Z' });
  restore(stack.world, { bucket, table });
  return stack;
}

const [first, second, third] = await backupsOfStore('own', '2026-06-01T00:00:00Z', [1, 2, 4]);
const [, , other] = await backupsOfStore('other', '2026-06-02T00:00:00Z', [8, 16, 32]);

describe.each([
  ['with its pairing', (backup) => backup],
  ['as format 1 left it', withoutPairing],
])('a store %s', (_, asLeft) => {
  test('is taken as it is, and goes on', async () => {
    const { store, sums, client } = stackOn(asLeft(third), asLeft(third));
    await store([recordOf(64)]);
    expect(Object.values(await sums('1h'))).toEqual([71]);
    expect((await client.status()).advice).toEqual([]);
  });

  test.each([
    ['a new table', third, EMPTY, /the table is new/],
    ['an empty bucket', EMPTY, third, /the bucket is new/],
    ["another store's table", third, other, /two different stores/],
    ['a table one cut older', third, second, /the table is older/],
    ['a table two cuts older', third, first, /the table is older/],
    ['an older bucket', second, third, /the bucket is (new, )?older/],
  ])('is left untouched with %s, and says why', async (_, bucket, table, why) => {
    const { world, client, post, request, sums } = stackOn(asLeft(bucket), asLeft(table));
    const before = backupOf(world);
    await world.inbox.put({ data: Buffer.from(JSON.stringify(recordOf(64))), partitionKey: 'k' });
    world.route({ detail: { dataset: 'default', group: 0, wakes: ['archive', '1h'] } });
    for (const reply of [await post([recordOf(128)]), await request('rebuild', { method: 'POST' })])
      expect([reply.status, (await reply.json()).error]).toEqual([
        503,
        { code: 'store_mismatch', message: expect.stringMatching(why) },
      ]);
    await world.pass(200_000);
    expect((await client.status()).advice).toEqual([expect.stringMatching(why)]);
    expect(backupOf(world)).toEqual(before);

    // What waited in the stream is stored once the right pair is back.
    restore(world, asLeft(third));
    await world.pass(10_000);
    await client.flush({ all: true });
    expect(Object.values(await sums('1h'))).toEqual([71]);
  });
});

test('a bucket that lacks only the last rollups, or a block, is told from the right one', async () => {
  const { world, send, request } = pipeline(DATASET);
  await send([recordOf(1)]);
  await world.pass(1000);
  const uncut = backupOf(world);
  expect((await stackOn(EMPTY, uncut).client.status()).advice).toEqual([expect.stringContaining('has no blocks/')]);

  world.stalled.add('1h');
  await request('flush?all=true', { method: 'POST' });
  await world.pass(61_000);
  const owing = backupOf(world);
  world.stalled.clear();
  await world.pass(130_000);
  expect((await stackOn(owing, backupOf(world)).client.status()).advice).toEqual([
    expect.stringContaining('bucket is older'),
  ]);
});

test('the sweep deletes nothing from a bucket that is put back under a running stack', async () => {
  const { world, store, post } = stackOn(third, third);
  await store([recordOf(64)]);
  await world.pass(61_000);
  world.objects.stored = new Map(first.bucket);
  const before = backupOf(world);
  await world.pass(130_000);
  expect((await post([recordOf(128)])).status).toBe(503);
  expect(backupOf(world)).toEqual(before);
});

test('requests pay for the check once a minute, and an idle store is not written to', async () => {
  const { world, post, callsDuring } = stackOn(third, third, { ...DATASET, retention: {} });
  await world.pass(130_000);
  const writes = (await callsDuring(() => world.pass(600_000))).filter(({ name }) => /put|delete/.test(name));
  expect(writes).toEqual([]);

  world.stalled.add('sweep');
  const calls = await callsDuring(async () => {
    for (const v of upTo(100)) await post([recordOf(v)]).then(() => world.pass(1000));
  });
  expect(calls.filter(({ args }) => /^pairing/.test(args[0])).length).toBeLessThanOrEqual(4);
});
