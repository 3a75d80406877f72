// Staged histories in which a delete meets other work at a bad moment.
import assert from 'node:assert/strict';
import { allGroups } from '../../lib/model/config/lookup.js';
import { groupOf } from '../../lib/model/source.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { purgeStep } from '../../lib/pipeline/archive/purge.js';
import { archiveStep } from '../../lib/pipeline/archive/step.js';
import { runStage } from '../../lib/pipeline/stages.js';
import { collect } from '../../lib/platform/operations.js';
import { placeOrder } from '../../lib/store/deletions/orders.js';
import { readLedger, updateLedger } from '../../lib/store/ledgers/ledger.js';
import { sendCommand } from '../../lib/store/progress/commands.js';
import { stage } from './staging.js';
import { storedPairRows } from './statistic-checks.js';

/** A sweep has moved one group's watermark, and not yet that of the session's own. */
async function deleteBetweenWatermarks() {
  const tables = { t: { window: '1m', from: { a: { x: { name: 'x' } } } } };
  const { world, client, time, send } = stage({ groups: 2, tables, retention: { raw: '2d' } });
  await send({ session: 's', time: time - DAY_MS, x: 1 });
  await world.pass(3 * MINUTE_MS);
  world.stalled.add('sweep');
  const other = allGroups(world.context.config)[1 - groupOf('s', 2)];
  await updateLedger(world.context, other, (ledger) => ({ ...ledger, expiredBefore: { raw: time + 1000 } }));
  await assert.rejects(client.delete({ session: 's' }), /expiring just now/);
}

/** The delete reaches into June, whose raw data and days expire between the purge's two rounds. */
async function expiryBetweenRounds() {
  const { world, client, send } = stage({ rollups: { levels: '1d..1M' }, retention: { raw: '2d', '1d': '1d' } });
  await world.skip(29.6 * DAY_MS);
  await send({ time: '2026-06-29T12:00Z', x: 1 }, { time: '2026-06-30T12:00Z', x: 2 });
  await world.pass(5 * MINUTE_MS);
  world.stalled.add('sweep');
  await world.skip(5 * DAY_MS);
  await client.delete({ end: '2026-06-30T00:00Z', force: true });
  world.stalled.clear();
  await world.pass(HOUR_MS);
  const sums = (await collect(client.aggregates({ per: '1M' }))).map(({ sum }) => sum);
  assert.deepEqual(sums, [2]);
}

/** A level pays an older debt when the parts are purged, but before the ledger says so. */
async function levelDuringPurge() {
  const { world, group, time, send } = stage({ rollups: { levels: '1m' } });
  const { context } = world;
  await send({ time, x: 1 });
  world.stalled.add('1m');
  await send({ time, y: 1 });
  world.stalled.add('archive');
  const scope = { start: '0', end: String(2n ** 62n) };
  await placeOrder(context, group.dataset, 'all', { id: 'all', scope, request: '' });
  await sendCommand(context, group.dataset, 'delete', undefined, 'all');
  await world.pass(MINUTE_MS);
  let { ledger } = await readLedger(context, group);
  ({ ledger } = await archiveStep(context, group, ledger, ledger.archivedCut + 1, 0));
  while (ledger.purge.phase !== 'done') ledger = await purgeStep(context, group, ledger, ledger.purge);
  await runStage(context, '1m', group);
  world.stalled.clear();
  await world.pass(HOUR_MS);
  assert.deepEqual(world.objects.keys('agg/'), []);
}

/** A worker links an earlier day to a later one, and dies before it has linked that back. */
async function deletedBeforeItsLink() {
  const { world, client, group, time, send } = stage({ rollups: { levels: '1h', keep: ['integral'] } });
  await send({ time: time - 5 * DAY_MS, x: 1 });
  world.stalled.add('1h');
  await send({ time, x: 1 });
  let puts = 0;
  await new Promise((onDeath) => {
    const objects = Object.create(world.objects);
    objects.put = (...args) => (++puts < 3 ? world.objects.put(...args) : new Promise(() => onDeath()));
    runStage({ ...world.context, objects }, '1h', group);
  });
  const integrals = async () => (await storedPairRows(world, '1h')).map(({ integral }) => integral);
  assert.deepEqual(await integrals(), [1, 0]);
  world.clock.after(MINUTE_MS, () => world.stalled.clear());
  await client.delete({ start: time - DAY_MS, force: true });
  assert.deepEqual(await integrals(), [0]);
}

/** One channel has a sample on each of three days, and another on the middle day's. Then the first loses its middle one. */
async function deletedBetweenNeighbours() {
  const { world, client, time, send } = stage({ rollups: { levels: '1h', keep: ['increase'] } });
  await send(...[10, 11, 15].map((x, day) => ({ time: time - (3 - day) * 3 * DAY_MS, x, ...(day === 1 && { y: 1 }) })));
  await client.flush({ all: true });
  await client.delete({ field: 'x', start: time - 7 * DAY_MS, end: time - 5 * DAY_MS, force: true });
  const increases = (await storedPairRows(world, '1h')).map(({ increase }) => increase);
  assert.deepEqual(increases, [0, 0, 5]);
}

/** The sample that a delete takes has replaced one in an earlier part. */
async function deleteOfReplacement() {
  const { client, time, send } = stage({}, { part: 1 });
  for (const x of [1, 2]) await send({ time, x });
  assert.equal((await client.delete({ all: true })).deleted, 1, 'the count of the delete');
}

/** The day's finished parts have a summary, and the delete takes nothing from its last part. */
async function deleteUnderSummary() {
  const { client, time, send } = stage({}, { part: 1 });
  for (const x of [1, 2, 4, 8]) await send({ time: time - 100 + x, x });
  await client.delete({ end: time - 98 });
  const sums = (await collect(client.aggregates({ per: '1h' }))).map(({ sum }) => sum);
  assert.deepEqual(sums, [14]);
}

/** A worker has read a sample, and creates its file only when the delete has answered. */
async function fileCreatedAfterDelete() {
  const { world, client, time, send, runWithLateWrite } = stage();
  world.stalled.add('1h');
  await send({ time, x: 1 });
  await runWithLateWrite('1h', () => {
    world.stalled.clear();
    return client.delete({ all: true });
  });
  await world.pass(25 * MINUTE_MS);
  assert.deepEqual(world.objects.keys('agg/'), []);
}

/** An hour is linked to a sample whose own hour then expires, and only after that is the sample deleted. */
async function deletedWhereItsLevelExpired() {
  const { world, client, time, send } = stage({
    rollups: { levels: '1h..1d', keep: ['increase'] },
    retention: { '1h': '3d' },
  });
  await send({ time: time - 2 * DAY_MS, x: 10 }, { time, x: 15 });
  await world.skip(2.5 * DAY_MS);
  const increases = async () => (await storedPairRows(world, '1h')).map(({ increase }) => increase);
  assert.deepEqual(await increases(), [5]);
  await client.delete({ end: time - DAY_MS, force: true });
  assert.deepEqual(await increases(), [0]);
}

export const STAGED_DELETES = {
  deleteOfReplacement,
  deleteUnderSummary,
  fileCreatedAfterDelete,
  deletedWhereItsLevelExpired,
  deletedBetweenNeighbours,
  deleteBetweenWatermarks,
  expiryBetweenRounds,
  levelDuringPurge,
  deletedBeforeItsLink,
};
