// Input that is within every other limit stalls nothing, and limits let go of what is no longer in use.

import { afterEach, describe, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { allGroups } from '../../../lib/model/config/lookup.js';
import { LIMITS } from '../../../lib/model/limits.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../lib/model/time/duration.js';
import { collect } from '../../../lib/platform/operations.js';
import { readCutMeta } from '../../../lib/store/cuts/cuts.js';
import { readHead } from '../../../lib/store/cuts/head.js';
import { digestOf } from '../../../lib/store/keys.js';
import { pipeline } from '../../support/pipeline.js';

const NOW = Date.parse('2026-06-01T00:00:00Z');
const USUAL = { ...LIMITS };
const lowered = (limits) => Object.assign(LIMITS, limits);
afterEach(() => lowered(USUAL));

const hourly = (dataset = {}, options = undefined) => pipeline({ rollups: { levels: '1h' }, ...dataset }, options);
const container = (id, time = NOW, more = {}) => ({
  stream: 'docker',
  tags: { id: String(id) },
  time,
  fields: { cpu: 1, memory: 2 },
  ...more,
});
const reasons = async (rig) => (await rig.rejects()).map(({ reason }) => reason);
const replay = async (rig, query) =>
  (await collect(rig.client.replay(query)).finally(() => rig.client.flush({ all: true })))[0];
const lastCutBytes = ({ world }) => world.objects.stored.get(world.objects.keys('windows/').at(-1)).bytes.length;

test('sources with huge names are set aside under a limit on bytes, and other sessions go on', async () => {
  lowered({ nameBytesPerGroup: 2 * 1024 * 1024 });
  const rig = hourly({}, { sizes: { cut: 100_000 } });
  await rig.store([{ session: 'other', time: NOW, v: 1 }]);
  const tagsOf = (id) => Object.fromEntries(upTo(63).map((tag) => [`t${tag}`, String(id).padEnd(1024, '\u0001')]));
  await rig.store(upTo(12).map((id) => ({ session: 'huge', tags: tagsOf(id), time: NOW, v: 1 })));
  await rig.store([{ session: 'other', time: NOW + 1, v: 2 }]);
  // Each takes 450 KB, and one session may have 1.5 MiB.
  expect(await rig.client.status()).toMatchObject({ stored: 3 + 2, setAside: { too_many_names: 9 } });
  expect(await rig.rows('1h', { session: 'other' })).toMatchObject([{ sum: 3 }]);
});

test.each([
  ['have ended', (rig) => rig.store(upTo(10).map((id) => container(id, NOW + 1, { fields: {}, end: true }))), NOW + 2],
  ['have long been silent', (rig) => rig.world.skip(2 * HOUR_MS), NOW + 2],
  ['a backfill has left behind', () => {}, NOW],
])('containers that %s make room for a new one', async (what, retire, time) => {
  lowered({ channelsPerSession: 20 });
  const rig = hourly();
  const first = what.includes('backfill') ? NOW - 2 * DAY_MS : NOW;
  await rig.store(upTo(11).map((id) => container(id, first)));
  expect(await reasons(rig)).toEqual(['too_many_channels']);
  await retire(rig);
  await rig.store([container('new', time, { fields: { cpu: 7 } })]);
  expect(await rig.rows('1h', { tags: { id: 'new' } })).toMatchObject([{ sum: 7 }]);
});

test('containers that come and go leave the state, and one that comes back has its old channels', async () => {
  const rig = hourly({}, { sizes: { silent: 20 } });
  const sizes = [];
  for (const round of upTo(12)) {
    await rig.store(upTo(30).map((index) => container(digestOf(`${round} ${index}`), NOW + round, { end: true })));
    sizes.push(lastCutBytes(rig));
  }
  expect(sizes.at(-1)).toBeLessThan(1.2 * sizes[2]);
  const before = await rig.client.session('default');
  await rig.store([container(digestOf('0 0'), NOW + 100)]);
  expect(before.channels).toHaveLength(720);
  expect((await rig.client.session('default')).channels).toEqual(before.channels);
});

test('sessions that end make room for the next, within one cut too', async () => {
  lowered({ channelsPerGroup: 20, sessionsPerGroup: 5 });
  const rig = hourly();
  for (const first of [0, 50])
    await rig.send(upTo(50).map((run) => container(0, NOW, { session: `run-${first + run}`, end: true })));
  await rig.client.flush();
  expect(await rig.client.status()).toMatchObject({ stored: 200, setAside: {}, openSessions: 0 });
});

test('sessions that are never closed leave the state, stay open, and can go on or be closed', async () => {
  const rig = hourly({ window: { idle: '1d' } });
  await rig.store(upTo(200).map((run) => container(0, NOW, { session: `run-${run}` })));
  const carried = async () => {
    const [group] = allGroups(rig.world.context.config);
    const { cut } = await readHead(rig.world.context, group);
    return (await readCutMeta(rig.world.context, group, cut)).state.sessions.length;
  };
  expect(await carried()).toBe(200);
  await rig.world.skip(2 * DAY_MS);
  for (const _ of upTo(2)) await rig.client.flush();
  expect(await carried()).toBe(0);
  await rig.store([container(0, NOW + 5, { session: 'run-7' })]);
  await rig.client.close('run-8');
  expect((await rig.windows('run-7')).map(({ number }) => number)).toEqual([1, 2]);
  expect([(await rig.client.status()).openSessions, (await rig.client.session('run-8')).state]).toEqual([
    199,
    'closed',
  ]);
  expect(await collect(rig.client.sessions())).toHaveLength(200);
});

test('records with new tags and only nulls leave nothing behind', async () => {
  const rig = hourly();
  await rig.store([container('real'), ...upTo(3000).map((id) => container(id, NOW, { fields: { cpu: null } }))]);
  expect(lastCutBytes(rig)).toBeLessThan(1000);
});

test('a session whose first rows met a limit stays open, and a replay leaves them until there is room', async () => {
  lowered({ channelsPerGroup: 2 });
  const rig = hourly({ abandonAfter: '1h' });
  await rig.store([container(0, NOW, { session: 'first' })]);
  await rig.store([container(0, NOW, { session: 'second' })]);
  expect((await rig.client.session('second')).state).toBe('open');
  expect(await replay(rig)).toMatchObject({ resent: 0, stillBad: 1 });
  await rig.client.close('first');
  expect(await replay(rig)).toMatchObject({ resent: 1, stillBad: 0 });
  expect([await reasons(rig), (await rig.samples('second')).length]).toEqual([['too_many_channels'], 2]);
});

test('one fast clock makes nobody late, even after all was handed on', async () => {
  const rig = hourly({ window: { late: 'drop' } });
  await rig.store([
    { stream: 'fast', time: NOW + 50 * MINUTE_MS, v: 1 },
    { stream: 'true', time: NOW - 1000, v: 2 },
  ]);
  await rig.store([
    { stream: 'true', time: NOW - 500, v: 4 },
    { stream: 'true', time: NOW - 2000, v: 8 },
  ]);
  expect(await rig.rejects()).toMatchObject([{ reason: 'late', fields: { v: 8 } }]);
  expect(await rig.rows('1y', { stream: 'true' })).toMatchObject([{ sum: 6 }]);
});

describe('once retention.raw is removed', () => {
  const daysAgo = (days, v) => ({ time: NOW - days * DAY_MS, v });
  async function afterRetention(first) {
    const rig = hourly({ retention: { raw: '30d' } });
    await rig.store([first, daysAgo(100, 100)]);
    await rig.world.skip(3 * DAY_MS);
    await rig.world.pass(200_000);
    expect(await replay(rig)).toMatchObject({ resent: 0, stillBad: 1 });
    rig.reconfigure({ rollups: { levels: '1h' } });
    await rig.world.pass(70_000);
    return rig;
  }

  test('old samples are stored again, those that were set aside too', async () => {
    const rig = await afterRetention(daysAgo(1, 1));
    await rig.store([daysAgo(101, 2)]);
    expect(await replay(rig)).toMatchObject({ resent: 1 });
    expect((await rig.samples()).map(({ value }) => value)).toEqual([2, 100, 1]);
    expect(await rig.rows('1y')).toMatchObject([{ sum: 103 }]);
  });

  test('they are not where raw data was really deleted, and the reason says so', async () => {
    const rig = await afterRetention(daysAgo(29, 1));
    await rig.store([daysAgo(29, 2)]);
    expect((await rig.rejects()).at(-1)).toMatchObject({
      reason: 'expired',
      message: expect.stringContaining('has been deleted'),
    });
    expect(await replay(rig)).toMatchObject({ resent: 0, stillBad: 2 });
    expect(await rig.rows('1y')).toMatchObject([{ sum: 1 }]);
  });
});

test('rejects go after retention.rejects, and only then', async () => {
  const rig = hourly({ retention: { rejects: '2d' } });
  for (const v of [1, 2]) await rig.store([{ time: NOW + 100 * DAY_MS, v }]).then(() => rig.world.skip(1.5 * DAY_MS));
  expect(await rig.rejects()).toMatchObject([{ fields: { v: 2 } }]);
});

test('a replay never merges two sessions, at once or later', async () => {
  const rig = hourly();
  const sample = (session, v, time) => ({ session, time, v });
  await rig.store(['a', 'b', 'c'].map((session) => sample(session, 1, NOW)));
  for (const session of ['a', 'b', 'c']) await rig.client.close(session);
  await rig.store([sample('a', 10, NOW + 1), sample('b', 20, NOW + 1), sample('c', 40, NOW + 1)]);
  expect(await replay(rig, { session: 'c-2', fromSession: 'c' })).toMatchObject({ resent: 1, sessions: { c: 'c-2' } });
  expect(await replay(rig, { session: 'a-2' })).toMatchObject({
    resent: 2,
    alreadyResent: 1,
    sessions: { a: 'a-2', b: 'a-2.b' },
  });
  await rig.store([sample('c', 80, NOW + 1)]);
  expect(await replay(rig, { session: 'a-2' })).toMatchObject({ resent: 1, sessions: { c: 'a-2.c' } });
  expect(await rig.rows('1h', { groupBy: [] })).toMatchObject([{ count: 7, sum: 153 }]);
});
