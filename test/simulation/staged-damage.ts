// Staged histories in which a stage cannot read an object, until that is cured.
import assert from 'node:assert/strict';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { stage } from './staging.js';

const valuesOf = async (client) => (await collect(client.samples('default'))).map(({ value }) => value);

/** The archive dies between putting a part and indexing it. From then on `harmOf` says what its reads of parts meet. */
async function partBehindItsIndex(earlierValues, harmOf) {
  const { world, client, time, send } = stage({ duplicates: 'keep' });
  for (const x of earlierValues) await send({ time, x });
  world.onCall = ({ name, args: [key], number }) => {
    if (name !== 'objects.put' || !key.startsWith('raw/')) return;
    world.faults.crashAfter = number;
    world.onCall = undefined;
    world.isPoisoned = (reader, read, range) => reader === 'archive' && read === key && harmOf(range);
  };
  await send({ time: time + 1, x: 10 });
  await world.pass(HOUR_MS);
  world.isPoisoned = undefined;
  await collect(client.replay());
  await send({ time: time + 2, x: 11 });
  assert.deepEqual(await valuesOf(client), [...earlierValues, 10, 11]);
  assert.equal((await client.status()).stored, earlierValues.length + 2, 'the count of samples');
}

/** One part kills the worker for each minute of an hour. */
async function fatalDay() {
  const { world, client, time, send } = stage({ rollups: { levels: '1m' } });
  world.isPoisoned = (reader, key) => reader === '1m' && key.startsWith('raw/') && 'dies';
  await send(...upTo(20).map((minute) => ({ time: time - minute * MINUTE_MS, x: 1 })));
  await world.pass(2 * HOUR_MS);
  assert.equal((await client.status()).lagSeconds['1m'], 0, 'the lag of the minutes');
}

/** A block is set aside unread, and one of its two samples is deleted before the replay. */
async function deleteBeforeReplayOfBlock() {
  const { world, client, time, send } = stage();
  world.context.cache.set = (_key, value) => value;
  world.isPoisoned = (reader, key) => reader === 'flush' && key.startsWith('blocks/') && 'throws';
  await send({ time, x: 1, y: 2 });
  await world.pass(10 * MINUTE_MS);
  assert.equal(world.objects.keys('unreadable/').length, 1);
  world.isPoisoned = undefined;
  await client.delete({ field: 'x' });
  await collect(client.replay());
  await world.pass(MINUTE_MS);
  assert.deepEqual(await valuesOf(client), [2]);
}

/** A delete takes a sample from the first of a day's parts, and cannot rewrite the last. */
async function deleteBeforeDamagedLastPart() {
  const { world, client, time, send } = stage({}, { part: 1 });
  for (const x of [1, 2, 4, 8]) await send({ time: time - 100 + x, x });
  const last = world.objects.keys('raw/').findLast((key) => key.endsWith('.seg'));
  world.isPoisoned = (reader, key) => reader === 'archive' && key === last && 'throws';
  const first = { end: time - 98, force: true };
  await assert.rejects(client.delete(first), /delete again/);
  world.isPoisoned = undefined;
  await client.delete(first);
  const sums = (await collect(client.aggregates({ per: '1h' }))).map(({ sum }) => sum);
  assert.deepEqual(sums, [14]);
}

/** Two sessions have a day each. A delete of everything cannot read the first, and is sent again after the cure. */
async function deleteRepeatedAfterCure(soundReads) {
  const { world, client, time, send } = stage();
  await send({ session: 'damaged', time: time - DAY_MS, x: 1 }, { session: 'sound', time, x: 2 });
  const [first] = world.objects.keys('raw/');
  let reads = 0;
  world.isPoisoned = (reader, key) => reader === 'archive' && key === first && ++reads > soundReads && 'throws';
  const everything = { session: ['damaged', 'sound'], field: 'x' };
  await assert.rejects(client.delete(everything), /delete again/);
  world.isPoisoned = undefined;
  await client.delete(everything);
  assert.deepEqual([world.objects.keys('raw/'), await collect(client.sessions())], [[], []]);
  assert.equal((await client.status()).stored, 0, 'the count of samples');
}

/** A delete of a whole session cannot read its part. */
async function sessionInDamagedPart() {
  const { world, client, time, send } = stage();
  await send({ session: 's', time, x: 1 });
  world.isPoisoned = (reader, key) => reader === 'archive' && key.startsWith('raw/') && 'throws';
  await assert.rejects(client.delete({ session: 's' }), /delete again/);
  world.isPoisoned = undefined;
  await client.delete({ session: 's' });
  assert.deepEqual(world.objects.keys('raw/'), []);
}

/** Each cut dies on a block, and more records come through the same shard. */
async function recordsBehindFatalCut() {
  const { world, time, send } = stage();
  world.context.cache.set = (_key, value) => value;
  world.isPoisoned = (reader, key) => reader === 'flush' && key.startsWith('blocks/') && 'dies';
  for (const x of [1, 2]) await send({ time, x });
  await world.pass(30_000);
  const [{ checkpoint, records }] = world.inbox.all;
  assert.equal(checkpoint, records.length, 'the records that the shard has handed on');
}

async function unreadableDay() {
  const { world, client, time, send } = stage();
  world.isPoisoned = (reader, key) => reader === '1h' && key.startsWith('raw/') && 'throws';
  await send({ time, x: 1 });
  assert.equal((await client.status()).lagSeconds['1h'], 0, 'the lag of the hours');
}

export const STAGED_DAMAGE = {
  unreadableDay,
  recordsBehindFatalCut,
  sessionInDamagedPart,
  deleteRepeatedAfterCure: () => deleteRepeatedAfterCure(0),
  // The purge reads the part's index and its column, and so has counted it.
  deleteRepeatedAfterCounting: () => deleteRepeatedAfterCure(2),
  newPartBehindItsIndex: () => partBehindItsIndex([], () => 'throws'),
  // It is too large to be read whole, but its own index can be.
  largePartBehindItsIndex: () => partBehindItsIndex([1], (range) => !range && 'dies'),
  fatalDay,
  deleteBeforeReplayOfBlock,
  deleteBeforeDamagedLastPart,
};
