// Histories that few seeds bring about, set up by hand. Each throws if a sample is lost or a session is stuck.
import assert from 'node:assert/strict';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { archiveStep } from '../../lib/pipeline/archive/step.js';
import { sweep } from '../../lib/pipeline/sweep/stage.js';
import { Cache } from '../../lib/platform/cache.js';
import { collect } from '../../lib/platform/operations.js';
import { readLedger } from '../../lib/store/ledgers/ledger.js';
import { readBlock, writeBlock } from '../../lib/store/logs/blocks.js';
import { mismatchOf } from '../../lib/store/pairing/check.js';
import { STAGED_COMPACTION } from './staged-compaction.js';
import { STAGED_COST } from './staged-cost.js';
import { STAGED_DAMAGE } from './staged-damage.js';
import { STAGED_DELETES } from './staged-deletes.js';
import { STAGED_GROWTH } from './staged-growth.js';
import { stage } from './staging.js';

/** A span's last sample is archived while a worker is writing that span. */
async function lateDebt(earlierDebts) {
  const { world, time, send, runWithLateWrite, expectRolledUp } = stage();
  world.stalled.add('1h');
  for (let debt = 0; debt < earlierDebts; debt++) await send({ time, first: debt });
  await runWithLateWrite('1h', () => send({ time, second: 1 }));
  await expectRolledUp(2);
}

/** A worker is about to write one sample, and another writes that and a second one first. */
async function staleWorker(name) {
  const { world, client, time, send, runWithLateWrite, expectRolledUp } = stage();
  world.stalled.add(name);
  await send({ time, x: 1 });
  await runWithLateWrite(name, async () => {
    world.stalled.clear();
    await send({ time, y: 1 });
  });
  await expectRolledUp(2);
  assert.equal((await collect(client.samples('default'))).length, 2, 'the samples');
}

async function levelAddedToQuietGroup() {
  const { world, time, send, reconfigure } = stage();
  await send({ time, x: 1 });
  await world.pass(5 * MINUTE_MS);
  reconfigure({ rollups: { levels: '1h..1d' } });
  await world.pass(5 * MINUTE_MS);
  assert.equal(world.objects.keys('agg/agg_1d/').length, 1, 'the files of the new level');
}

async function staleTableWorker() {
  const tables = { t: { window: '1m', operations: ['count'], from: { a: { x: { name: 'x' } } } } };
  const { world, client, time, send, runWithLateWrite } = stage({ tables });
  world.stalled.add('tables');
  await send({ time, x: 1 });
  await runWithLateWrite('tables', async () => {
    world.stalled.clear();
    await send({ time: time - MINUTE_MS, x: 2 });
    await world.pass(3 * MINUTE_MS);
  });
  await world.pass(3 * MINUTE_MS);
  assert.equal((await collect(client.tablePages('t'))).flatMap(({ rows }) => rows).length, 2, "the table's rows");
}

/** A step runs out of time after its first day, and then a new cut adds to that day. */
async function interruptedArchive() {
  const { world, group, time, send, expectRolledUp } = stage({}, { days: 1 });
  world.stalled.add('archive');
  await send({ time: time - DAY_MS, x: 1 }, { time, x: 1 });
  const { ledger } = await readLedger(world.context, group);
  assert.ok((await archiveStep(world.context, group, ledger, 1, 0)).ledger.archiving);
  await send({ time: time - DAY_MS, y: 1 });
  await expectRolledUp(3);
}

/** The new stream's first record has the number of the old one's, whose block is not cut yet. */
async function sameNumbersAgain() {
  const { world, client, time, send, expectRolledUp } = stage({ window: { period: '1h' } });
  await send({ time, x: 1 });
  const { name, sequence } = world.inbox;
  await send({ time, y: 1 });
  world.inbox.replace(1, name, sequence);
  await send({ time, z: 1 });
  await client.flush({ all: true });
  await expectRolledUp(3);
}

async function endBetweenPeriods() {
  const { world, client, time, send } = stage({ window: { period: '10m' } }, { silent: 0 });
  await send({ session: 's', time, x: 1 });
  await client.flush({ all: true });
  await send({ session: 's', end: true }, { session: 'other', time, x: 1 });
  await client.flush({ session: 'other' });
  await world.pass(25 * MINUTE_MS);
  assert.equal((await client.session('s')).state, 'closed');
}

async function longerRetention() {
  const { world, time, send, reconfigure, expectRolledUp } = stage({ retention: { raw: '2d' } });
  await send({ time, x: 1 });
  reconfigure({});
  await world.pass(3 * MINUTE_MS);
  await send({ time: time - 10 * DAY_MS, x: 1 });
  await expectRolledUp(2);
}

/** A worker is about to write the latest samples, and another writes later ones first. */
async function staleLatestWorker() {
  const { world, client, time, send, runWithLateWrite } = stage();
  world.stalled.add('latest');
  await send({ time, x: 1 });
  await world.pass(3 * MINUTE_MS);
  await runWithLateWrite('latest', async () => {
    world.stalled.clear();
    await send({ time: time + 1, x: 2 });
    await client.flush();
  });
  assert.equal((await collect(client.latest()))[0].value, 2);
}

/** Two processes write a block for the same records, and read them differently. */
async function rivalBlock() {
  const { world, group } = stage();
  const blockOf = (arrivalMs) => ({ deliveries: [{ group: group.id, arrivalMs }], sections: [] });
  await writeBlock(world.context, 'blocks/b', blockOf(1));
  await writeBlock({ ...world.context, cache: new Cache() }, 'blocks/b', blockOf(2));
  assert.deepEqual(await readBlock(world.context, 'blocks/b', group), blockOf(2));
}

/** A sweep is about to put a pairing, and others renew it twice first. */
async function staleSweep() {
  const { world, time, send, withLateCall } = stage();
  world.stalled.add('sweep');
  await send({ time, x: 1 });
  await sweep(
    withLateCall('put', async () => {
      world.stalled.clear();
      for (const y of [1, 2, 3]) await send({ time, y });
    }),
  );
  assert.equal(await mismatchOf({ ...world.context, cache: new Cache() }), undefined);
}

/** A new process has read the heads, and two more cuts are made before it lists them. */
async function cutsDuringColdStart() {
  const { time, send, withLateCall } = stage();
  await send({ time, x: 1 });
  const context = withLateCall('list', async () => {
    for (const y of [1, 2]) await send({ time, y });
  });
  assert.equal(await mismatchOf({ ...context, cache: new Cache() }), undefined);
}

/** A table's file turns out too large, and the worker dies once it has cut that file short. */
async function tableSplitCutShort() {
  const tables = { t: { window: '1s', operations: ['count'], from: { a: { x: { name: 'x' } } } } };
  const { world, client, time, send } = stage({ tables });
  await send(...upTo(20).map((second) => ({ time: time - 1000 * (30 - second), x: 1 })));
  await world.pass(3 * MINUTE_MS);
  const [file] = world.objects.keys('tables/');
  world.context.sizes = { ...world.context.sizes, tableFile: 24 };
  world.onCall = ({ name, args: [key], number }) => {
    if (name === 'objects.put' && key === file) world.faults.crashAfter ??= number;
  };
  await send({ time: time - 40_000, x: 1 });
  await world.pass(5 * MINUTE_MS);
  assert.equal((await collect(client.tablePages('t'))).flatMap(({ rows }) => rows).length, 21, "the table's rows");
}

async function replacedLatest() {
  const { client, time, send } = stage();
  for (const x of [1, 2]) {
    await send({ time, x });
    await client.flush({ all: true });
  }
  assert.equal((await collect(client.latest()))[0].value, 2);
}

/** A later part has a sample between two that the day's summary has paired. */
async function sampleBetweenSummarisedPair() {
  const { client, time, send } = stage({ rollups: { levels: '1h', keep: ['increase'] } }, { part: 1 });
  const at = (second, x) => ({ time: time - 1000 * (30 - second), x });
  for (const records of [[at(0, 1), at(4, 5)], [at(5, 6)], [at(6, 7)], [at(2, 9)]]) await send(...records);
  const [{ increase }] = await collect(client.aggregates({ per: '1h', stats: ['increase'] }));
  // The fall from 9 to 5 is a counter's reset.
  assert.equal(increase, 8 + 5 + 1 + 1);
}

export const STAGED = {
  staleSweep,
  cutsDuringColdStart,
  tableSplitCutShort,
  replacedLatest,
  sampleBetweenSummarisedPair,
  rivalBlock,
  lateDebt: () => lateDebt(1),
  // As many as a ledger keeps apart.
  lateDebtAmongMany: () => lateDebt(48),
  staleTableWorker,
  interruptedArchive,
  sameNumbersAgain,
  endBetweenPeriods,
  longerRetention,
  staleLatestWorker,
  staleArchive: () => staleWorker('archive'),
  staleLevel: () => staleWorker('1h'),
  levelAddedToQuietGroup,
  ...STAGED_COMPACTION,
  ...STAGED_COST,
  ...STAGED_DAMAGE,
  ...STAGED_DELETES,
  ...STAGED_GROWTH,
};
