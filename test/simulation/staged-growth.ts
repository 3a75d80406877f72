// Staged histories of state that must not grow for ever. Each throws if it does, or if anything is lost on the way.
import assert from 'node:assert/strict';
import { upTo } from '../../lib/model/collections.js';
import { LIMITS } from '../../lib/model/limits.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { readHead } from '../../lib/store/cuts/head.js';
import { openSessionsKey, readLatestFile } from '../../lib/store/latest/file.js';
import { readLogs } from '../../lib/store/logs/shard-log.js';
import { stage } from './staging.js';

const USUAL_LIMITS = { ...LIMITS };

const underLimits = (limits, history) => () => {
  Object.assign(LIMITS, limits);
  return history().finally(() => Object.assign(LIMITS, USUAL_LIMITS));
};
const fieldsNamed = (stem, count) => Object.fromEntries(upTo(count).map((index) => [`${stem}${index}`, 1]));
const longNamed = (session, id, time) => ({
  session,
  tags: { id: String(id).padEnd(1000, 'x') },
  time,
  fields: { v: 1 },
});

async function expectCounts(client, stored, setAside = {}) {
  await client.flush({ all: true });
  const status = await client.status();
  assert.deepEqual([status.stored, status.setAside], [stored, setAside]);
}

/** Eight sources of a kilobyte are three quarters of the limit. */
async function longNamesInOneSession() {
  const { world, client, time, send } = stage();
  await send(...upTo(12).map((id) => longNamed('default', id, time)));
  await send(longNamed('other', 0, time));
  await expectCounts(client, 8 + 1, { too_many_names: 4 });
  await world.skip(2 * HOUR_MS);
  for (const step of upTo(2)) await send({ session: 'other', time: time + step, v: 1 });
  await send(...upTo(6).map((id) => longNamed('new', id, time)));
  await expectCounts(client, 9 + 2 + 6, { too_many_names: 4 });
}

async function backfillAheadOfTheArchive() {
  // As small beside the lowered limit as a cut is beside the real one.
  const { world, client, group, time, send } = stage({}, { cut: 1 });
  world.stalled.add('archive').add('sweep');
  for (const round of upTo(4))
    await send(...upTo(3).map((run) => ({ ...longNamed(`run-${round}-${run}`, 0, time), end: true })));
  assert.equal((await readHead(world.context, group)).cut, 1, 'the cuts that were made meanwhile');
  // With no sweep, and no further record, only the archive can wake the next cut.
  world.stalled.delete('archive');
  world.route(world.events.at(-1));
  await world.pass(MINUTE_MS);
  assert.equal((await client.status()).stored, 12);
}

async function sessionsThatCloseInLargeCuts() {
  const { client, time, send } = stage();
  for (const round of upTo(3))
    await send(...upTo(7).map((run) => ({ ...longNamed(`run-${round}-${run}`, 0, time), end: true })));
  await expectCounts(client, 21);
}

/** The source is never silent for an hour, and so always in use. */
async function rotatingFieldNames() {
  const { world, client, send } = stage();
  for (const step of upTo(18)) {
    await send({ time: world.clock.nowMs, fields: fieldsNamed(`pid${Math.floor(step / 3)}_`, 50) });
    await world.skip(40 * MINUTE_MS);
  }
  await expectCounts(client, 18 * 50);
}

async function waitingForRoom() {
  const { world, client, time, send } = stage({ abandonAfter: '1h' });
  for (const session of ['holder', 'waiter']) await send({ session, time, v: 1 });
  await world.skip(2 * HOUR_MS);
  assert.equal((await client.session('holder')).state, 'abandoned');
  await collect(client.replay());
  await expectCounts(client, 2, { too_many_channels: 1 });
}

async function fastClockInTheBuffer() {
  const { client, time, send } = stage({
    duplicates: 'keep',
    rollups: { levels: '1m' },
    buffer: { size: 5, older: 'drop' },
  });
  await send({ stream: 'fast', time: time + 50 * MINUTE_MS, v: 1 }, { stream: 'true', time, v: 1 });
  await expectCounts(client, 2);
}

/** Each container sends once. Then one is corrected, one gets an older sample, and one's sample is deleted. */
async function containersUnderLatest() {
  const { world, client, group, time, send } = stage({}, { latestFile: 4 });
  const container = (id, ms, v) => ({ tags: { id: `c${id}` }, time: time - MINUTE_MS + ms, fields: { v } });
  for (const round of upTo(3)) {
    await send(...upTo(3).map((index) => container(3 * round + index, 3 * round + index, 1)));
    await client.flush({ all: true });
  }
  await send(container(0, 0, 2), container(1, -5, 3), container(2, -5, 4));
  await client.flush({ all: true });
  await client.delete({ tags: { id: 'c2' }, start: time - MINUTE_MS, force: true });
  const values = (await collect(client.latest())).map(({ value }) => value);
  assert.deepEqual(values, [2, 1, 4, 1, 1, 1, 1, 1, 1]);
  const { samples } = await readLatestFile(world.context, openSessionsKey(group));
  assert.ok(samples.size <= 4, `the file that is rewritten has ${samples.size} channels`);
}

/** The old shard stays listed for longer than a gone one's log would last, and then leaves the stream. */
async function goneShard() {
  const { world, client, group, time, send } = stage();
  const [old] = world.inbox.all;
  const passMonths = async () => {
    await world.skip(100 * DAY_MS);
    await world.skip(400 * DAY_MS);
    world.items.liveItems(world.clock.nowMs);
    await send({ time: world.clock.nowMs, v: 1 });
  };
  await send({ time, v: 1 });
  world.inbox.split(old);
  await send({ time: time + 1, v: 1 });
  await passMonths();
  assert.equal((await client.status()).stored, 3);
  const listed = world.inbox.shards.bind(world.inbox);
  world.inbox.shards = async () => (await listed()).slice(1);
  await passMonths();
  await expectCounts(client, 4);
  const { cursors } = await readHead(world.context, group);
  assert.deepEqual([(await readLogs(world.context)).has(old.id), old.id in cursors], [false, false]);
}

const FEW_NAMES = { nameBytesPerGroup: 13_000 };

export const STAGED_GROWTH = {
  longNamesInOneSession: underLimits(FEW_NAMES, longNamesInOneSession),
  backfillAheadOfTheArchive: underLimits(FEW_NAMES, backfillAheadOfTheArchive),
  sessionsThatCloseInLargeCuts: underLimits(FEW_NAMES, sessionsThatCloseInLargeCuts),
  rotatingFieldNames: underLimits({ channelsPerSession: 200 }, rotatingFieldNames),
  waitingForRoom: underLimits({ channelsPerGroup: 1 }, waitingForRoom),
  fastClockInTheBuffer,
  containersUnderLatest,
  goneShard,
};
