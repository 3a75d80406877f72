// Work that keeps failing is narrowed down, the rest goes on, and a replay takes it up after the cure.

import { describe, expect, test } from 'vitest';
import { sumOf, upTo } from '../../lib/model/collections.js';
import { DAY_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { pipeline } from '../support/pipeline.js';

const T0 = Date.parse('2026-05-20T12:00:00Z');
const onDay = (day, v, more) => ({ time: T0 + day * DAY_MS, v, ...more });

function watched(dataset = {}) {
  const rig = pipeline({ rollups: { levels: '1h..1d' }, window: { period: '1s' }, ...dataset });
  const metrics = [];
  rig.world.context.log.metric = (name) => metrics.push(name);
  const cure = async () => {
    rig.world.isPoisoned = undefined;
    const [result] = await collect(rig.client.replay());
    await rig.client.flush({ all: true });
    return result;
  };
  return { ...rig, metrics, cure, total: async () => sumOf(await rig.rows('1d'), ({ sum }) => sum) };
}

const poison = ({ world }, stage, part, harm) => {
  world.isPoisoned = (own, key) => own === stage && key.includes(part) && harm;
};
const waitOut = ({ world }, harm) => world.pass(harm === 'dies' ? 80 * MINUTE_MS : MINUTE_MS);

test('a cut that throws sets aside the arrival that fails it, and no other of its block', async () => {
  const rig = watched({ window: { period: '10s' } });
  const { derive } = rig.world.context.config.datasets[0];
  derive.push({ stream: 'bad', field: 'z', expression: '(' });
  rig.world.inbox.open[0].heldUntilMs = rig.world.clock.nowMs + 5000;
  for (const record of [onDay(0, 1), onDay(1, 2, { stream: 'bad' }), onDay(2, 4)])
    await rig.send([record]).then(() => rig.world.pass(100));
  await rig.client.flush({ all: true });
  expect(await rig.rejects()).toMatchObject([
    { reason: 'failed', stream: 'bad', message: expect.stringContaining('not an expression') },
  ]);
  expect([await rig.total(), rig.metrics]).toEqual([5, expect.arrayContaining(['FailedWork'])]);
  derive.pop();
  expect([await rig.cure(), await rig.total()]).toMatchObject([{ resent: 1 }, 7]);
});

describe.each(['throws', 'dies'])('work that %s', (harm) => {
  test('on a block has it kept unread', async () => {
    const rig = watched();
    let first;
    rig.world.isPoisoned = (stage, key) => {
      if (stage !== 'flush' || !key.startsWith('blocks/')) return false;
      first ??= key;
      return key === first && harm;
    };
    for (const record of [onDay(0, 1), onDay(1, 2)]) await rig.send([record]).then(() => rig.world.pass(3000));
    await waitOut(rig, harm);
    expect(await rig.rejects()).toMatchObject([
      { reason: 'failed', message: expect.stringContaining('unreadable/blocks/') },
    ]);
    expect([await rig.total(), await rig.cure(), await rig.total()]).toMatchObject([2, { resent: 1 }, 3]);
  });

  test("in the archive sets aside one day's share of one cut", async () => {
    const rig = watched();
    await rig.store([onDay(1, 1)]);
    poison(rig, 'archive', '2026-05-21', harm);
    await rig.send([onDay(0, 2), onDay(1.1, 4), onDay(2, 8)]);
    await waitOut(rig, harm);
    expect(await rig.rejects()).toMatchObject([{ reason: 'failed', fields: { v: 4 } }]);
    expect(await rig.client.status()).toMatchObject({ stored: 3, setAside: { failed: 1 } });
    expect([await rig.total(), await rig.cure(), await rig.total()]).toMatchObject([11, { resent: 1 }, 15]);
  });

  test('in a level parks one day, keeps its raw data, and says so', async () => {
    const rig = watched({ retention: { raw: '20d' } });
    poison(rig, '1h', '2026-05-22', harm);
    await rig.send(upTo(6).map((day) => onDay(day, 2 ** day)));
    await waitOut(rig, harm);
    expect(rig.world.objects.keys('agg/agg_1h')).toHaveLength(5);
    expect((await rig.client.status()).advice).toEqual([
      expect.stringContaining('1h stage kept failing from 2026-05-22T00:00:00Z to 2026-05-23T00:00:00Z'),
    ]);
    poison(rig, 'api', '2026-05-22', 'throws');
    await expect(rig.rows('1d')).rejects.toMatchObject({ status: 409, code: 'parked' });
    expect(await rig.rows('1d', { start: '2026-05-23' })).toHaveLength(3);
    await rig.world.skip(30 * DAY_MS);
    await rig.world.pass(200_000);
    expect(rig.metrics.slice(-2)).toContain('FailedWork');
    expect([await rig.cure(), await rig.total(), (await rig.client.status()).advice]).toMatchObject([
      { unparked: 1 },
      63,
      [],
    ]);
  });
});

test('a table says which span it has parked', async () => {
  const rig = watched({ tables: { t: { window: '1h', from: { default: { v: null } } } } });
  poison(rig, 'tables', '2026-05-21', 'throws');
  await rig.store([onDay(1, 1), onDay(3, 2)]);
  await expect(rig.table('t')).rejects.toMatchObject({
    code: 'parked',
    message: expect.stringContaining('2026-05-21T12:00:00Z'),
  });
  expect(await rig.table('t', { start: '2026-05-22' })).toHaveLength(1);
  await rig.cure();
  expect(await rig.table('t')).toHaveLength(2);
});

test.each([
  ['two rows with one key', '21000', 1],
  ['a broken constraint', '23514', 1],
  ['a shutdown', '57P01', 0],
])('PostgreSQL answers with %s (%s), and the sink parks %i span', async (_, code, parked) => {
  const rig = watched({ tables: { t: { window: '1h', from: { default: { v: null } }, postgres: true } } });
  rig.world.database.changeOf = () => {
    throw Object.assign(new Error('refused'), { code });
  };
  await rig.store([onDay(1, 1)]);
  await rig.world.pass(5 * MINUTE_MS);
  expect((await rig.client.status()).advice).toEqual(Array(parked).fill(expect.stringContaining('postgres stage')));
});

test.each(['objects', 'items'])('an outage of the %s, however long, sets nothing aside', async (service) => {
  const rig = watched({ samples: true });
  const { world } = rig;
  const put = world[service].put.bind(world[service]);

  for (const [index, prefix] of (service === 'objects'
    ? ['windows/', 'raw/', 'agg/']
    : ['heads', 'parts/']
  ).entries()) {
    world[service].put = (key, ...rest) =>
      key.startsWith(prefix) ? Promise.reject(new Error('503')) : put(key, ...rest);
    await rig.send([onDay(index, 1)]);
    await world.pass(40 * MINUTE_MS);
  }
  world[service].put = put;
  await rig.client.flush({ all: true });
  expect(await rig.client.status()).toMatchObject({ stored: service === 'objects' ? 3 : 2, advice: [] });
  expect([await rig.rejects(), rig.metrics.includes('FailedWork')]).toEqual([[], false]);
});
