import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../../lib/model/limits.js';
import { collect } from '../../../lib/platform/operations.js';
import { findSessionState } from '../../../lib/store/sessions/sessions.js';
import { steadyCalls } from '../../simulation/steady-cost.js';
import { at, steps, streamAt, T0 } from '../../support/examples.js';
import { pipeline } from '../../support/pipeline.js';

const ragged = (more) => [...streamAt('a', steps(0, 3), more), ...streamAt('b', [0], more)];
const ends = (...streams) => streams.map((stream) => ({ session: 's', stream, end: true }));
const lasts = async (rig, session) => (await rig.windows(session)).map(({ last }) => (Date.parse(last) - T0) / 1000);
const stateOf = async (rig, session = 's') => (await rig.client.session(session)).state;
const onShard = (rig, shard, records) =>
  rig.world.inbox.put({
    data: Buffer.from(records.map((record) => JSON.stringify(record)).join('\n')),
    partitionKey: '',
    hashKey: rig.world.inbox.open[shard].from,
  });

describe('what is held back goes out', () => {
  test('when every source has ended, and the session then takes no more', async () => {
    const rig = pipeline({ window: { period: '1s' } });
    await rig.send([...ragged(), ...ends('a')]);
    await rig.world.pass(5000);
    expect([await lasts(rig), await stateOf(rig)]).toEqual([[0], 'open']);
    await rig.send(ends('b'));
    await rig.world.pass(5000);
    expect([await lasts(rig), await stateOf(rig)]).toEqual([[0, 3], 'closed']);

    // By the second round the session has left the group's state, and is known by its own item.
    for (const step of [4, 5]) await rig.store(streamAt('a', [step]));
    expect((await rig.rejects()).map(({ reason }) => reason)).toEqual(['session_closed', 'session_closed']);
    expect(await rig.samples('s')).toHaveLength(5);
    expect(await collect(rig.client.sessions())).toEqual([
      { session: 's', state: 'closed', start: at(0), end: at(3), channelCount: 2, details: {} },
    ]);
  });

  test('after idle, and a forgotten session is abandoned', async () => {
    const rig = pipeline({ window: { period: '10s', idle: '60s' }, abandonAfter: '1h' });
    await rig.send(ragged());
    await rig.world.pass(55_000);
    expect(await lasts(rig)).toEqual([0]);
    await rig.world.pass(10_000);
    expect([await lasts(rig), await stateOf(rig)]).toEqual([[0, 3], 'open']);
    await rig.world.pass(3_700_000);
    expect(await stateOf(rig)).toBe('abandoned');
  });

  test('for the named sessions alone', async () => {
    const rig = pipeline({ groups: 3 });
    await rig.send([...ragged(), ...['x', 'y', 'z'].flatMap((session) => ragged({ session }))]);
    await rig.client.flush({ all: true, session: ['s', 'x'] });
    expect(await Promise.all(['s', 'x', 'y', 'z'].map((session) => lasts(rig, session)))).toEqual([[3], [3], [], []]);
  });
});

test('the session default is only flushed by a close, and an unknown one is not found', async () => {
  const rig = pipeline();
  await rig.send(ragged({ session: 'default' }));
  await rig.client.close('default');
  await rig.store([{ time: at(9), v: 1, end: true }]);
  expect([await lasts(rig, 'default'), await stateOf(rig, 'default')]).toEqual([[3, 9], 'open']);
  await expect(rig.client.close('nobody')).rejects.toMatchObject({ status: 404 });
});

test('a reset is refused while samples are uncut or held back, and then makes old times new', async () => {
  const rig = pipeline({ window: { late: 'drop' } }, { sizes: { part: 1 } });
  await rig.send(ragged());
  await expect(rig.client.reset('s')).rejects.toMatchObject({ status: 409 });
  await rig.client.flush();
  await expect(rig.client.reset('s')).rejects.toMatchObject({ status: 409 });
  await rig.client.flush({ all: true });
  await rig.client.reset('s');
  await rig.send([{ session: 's', stream: 'a', time: at(1), v: 100 }]);
  await rig.client.flush();
  expect(await lasts(rig)).toEqual([0, 3, 1]);
  expect(await rig.rows('1h', { stream: 'a' })).toMatchObject([{ count: 4, sum: 105 }]);
});

describe('with a shard held back for many periods', () => {
  const held = () => {
    const rig = pipeline(
      { window: { period: '1s', idle: '5s', tolerance: '2s', late: 'drop' } },
      { now: at(0), config: { stream: { shards: 2, batchingWindow: '0s' } } },
    );
    rig.world.inbox.open[1].heldUntilMs = T0 + 300_000;
    return rig;
  };

  test('no sample becomes late, and an end on the other shard loses nothing', async () => {
    const rig = held();
    for (const step of steps(0, 29)) {
      await onShard(rig, 0, streamAt('a', [step]));
      await onShard(rig, 1, streamAt('b', [step]));
      await rig.world.pass(1000);
    }
    await onShard(rig, 0, ends('a', 'b'));
    await rig.world.pass(200_000);
    expect(await rig.windows()).toEqual([]);
    expect((await rig.client.status()).lagSeconds.flush).toBeGreaterThan(200);
    await rig.world.pass(200_000);
    expect([await stateOf(rig), await rig.rejects(), (await rig.samples('s')).length]).toEqual(['closed', [], 60]);
  });

  test('a close answers 202, and its Location 200 once that shard is in', async () => {
    const rig = held();
    await onShard(rig, 1, ragged());
    let response = await rig.request('sessions/s/close', { method: 'POST' });
    expect(response.status).toBe(202);
    while (response.status === 202) response = await rig.world.fetch(response.headers.get('Location'));
    expect([response.status, (await rig.samples('s')).length]).toEqual([200, 5]);
  });
});

describe('the out-of-order buffer', () => {
  const seconds = [50, 51, 52, 53, 51, 53, 54, 50];

  test.each([
    ['drop', [1, 2, 1, 2, 1]],
    ['fold', [1, 3, 1, 2, 1]],
  ])('with %s, however the records are batched and cut', async (older, counts) => {
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.constantFrom('join', 'send', 'cut'), { minLength: 8, maxLength: 8 }),
        async (breaks) => {
          const rig = pipeline({
            duplicates: 'keep',
            buffer: { size: 3, older },
            rollups: { levels: '1s..1m', groupBy: [] },
          });
          const waiting = [];
          for (const [index, second] of seconds.entries()) {
            waiting.push({ time: T0 + second * 1000 + 500, tags: { side: index % 3 }, v: 1 });
            if (breaks[index] !== 'join' || index === 7) await rig.send(waiting.splice(0));
            if (breaks[index] === 'cut') await rig.client.flush();
          }
          await rig.client.flush({ all: true });
          expect((await rig.rows('1s')).map(({ count }) => count)).toEqual(counts);
          const own = '2026-03-01T10:00:50.500Z';
          expect(await rig.rejects()).toMatchObject(older === 'drop' ? [{ reason: 'too_old', time: own }] : []);
          expect(await rig.samples('default', { field: 'original_time' })).toMatchObject(
            older === 'fold' ? [{ time: at(51), value: own }] : [],
          );
        },
      ),
      { numRuns: 20 },
    );
  });
});

test('requests per period do not grow with sessions or channels', async () => {
  const single = await steadyCalls(1, 1);
  expect(single['objects.put']).toBeGreaterThan(0);
  expect(await steadyCalls(1000, 10)).toEqual(single);
  expect(await steadyCalls(1, 10_000)).toEqual(single);
});

test('beyond the limits of a group and a session, records are set aside with the limit named', async () => {
  const rig = pipeline({ rollups: { levels: '1h' } });
  await rig.store(steps(0, LIMITS.sessionsPerGroup).map((index) => `m,session=s${index} v=1 1700000000`));
  const wide = (stream) => ({ session: 's0', stream, time: 1_700_000_001, v: Array(18_000).fill(true) });
  await rig.store(['a', 'b', 'c'].map(wide));
  expect(await rig.rejects()).toMatchObject([
    { reason: 'too_many_sessions', message: expect.stringContaining('sessionsPerGroup') },
    { reason: 'too_many_channels', stream: 'c', message: expect.stringContaining('channelsPerSession') },
  ]);
});

test('sources that have ended leave the state, and the end of the last one still closes the session', async () => {
  const rig = pipeline({ rollups: { levels: '1h' } });
  const endOf = (index) => ({ session: 's', stream: 'a', tags: { k: String(index) }, end: true });
  await rig.store([{ session: 's', stream: 'real', time: T0, v: 1 }]);
  await rig.store(steps(0, 2000).map(endOf));
  await rig.client.flush();
  const { context } = rig.world;
  const stored = () => rig.world.clock.until(findSessionState(context, context.config.datasets[0], 's'));
  expect(await stored()).toMatchObject({ state: 'open', sources: [{ stream: 'real' }] });
  await rig.store(ends('real'));
  expect((await stored()).state).toBe('closed');
});
