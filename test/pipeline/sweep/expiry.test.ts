// Retention where there is much to delete, and where work is parked.
import { expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../lib/model/time/duration.js';
import { collect } from '../../../lib/platform/operations.js';
import { pipeline } from '../../support/pipeline.js';

const NOW = Date.parse('2026-06-01T00:00:00Z');

async function withCuts(groups, cuts) {
  const dataset = { groups, rollups: { levels: '1d..1d' } };
  const rig = pipeline(dataset);
  await rig.send([{ time: NOW, v: 1 }]);
  for (const _ of upTo(cuts)) await rig.client.flush();
  await rig.world.skip(2 * HOUR_MS);
  const overdue = [];
  rig.world.context.log.metric = (name, value) => name === 'OverdueSeconds' && overdue.push(value);
  rig.reconfigure({ ...dataset, retention: { windows: '1h' } });
  return { rig, overdue };
}

test("two sweeps expire two minutes' cuts of 64 groups, with every call at 100 ms", async () => {
  const { rig, overdue } = await withCuts(64, 13);
  expect(rig.world.objects.keys('windows/').length).toBeGreaterThanOrEqual(64 * 13);
  rig.world.latencyOf = () => 100;
  await rig.world.pass(2.5 * MINUTE_MS);
  expect([rig.world.objects.keys('windows/').length, Math.max(...overdue)]).toEqual([64, 0]);
});

test('a sweep that cannot keep up reports that as overdue work, until it has caught up', async () => {
  const { rig, overdue } = await withCuts(1, 300);
  rig.world.latencyOf = () => 3000;
  await rig.world.pass(15 * MINUTE_MS);
  expect(Math.max(...overdue)).toBeGreaterThan(100);
  expect([rig.world.objects.keys('windows/').length, overdue.at(-1)]).toEqual([1, 0]);
});

const TABLES = { daily: { window: '1d', operations: ['sum'], from: { default: { v: {} } } } };

test.each(['1h', '1d', 'tables', 'samples'])(
  'work that %s has parked keeps only its own day, from which a replay finishes it',
  async (stage) => {
    const dataset = { samples: true, groups: 2, rollups: { levels: '1h..1y' }, tables: TABLES };
    const rig = pipeline(dataset, { now: '2026-05-24T00:00:00Z' });
    const onDay = (day, v, session = 'a') => ({ session, time: Date.parse(`2026-05-${day}T12:00:00Z`), v });
    await rig.store([onDay(20, 1), onDay(22, 8), onDay(23, 16)]);
    rig.world.isPoisoned = (own, key) => own === stage && /2026-05-21|day=21/.test(key) && 'throws';
    await rig.send([onDay(21, 2), onDay(21.0, 4, 'b'), { ...onDay(21, 100), stream: 'mistake' }]);
    await rig.request('flush?all=true', { method: 'POST' });
    await rig.world.pass(10 * MINUTE_MS);
    expect((await rig.client.status()).advice.join()).toContain('parked');

    rig.reconfigure({ ...dataset, retention: { raw: '2d', '1h': '2d' } });
    await rig.world.skip(5 * DAY_MS);
    await rig.world.pass(10 * MINUTE_MS);
    const daysOf = (prefix) => [
      ...new Set(rig.world.objects.keys(prefix).map((key) => /(?:05-|day=)(\d\d)/.exec(key)[1])),
    ];
    expect(daysOf('raw/')).toEqual(['21']);
    expect(daysOf('agg/agg_1h/').filter((day) => day !== '21')).toEqual([]);

    rig.world.isPoisoned = undefined;
    await collect(rig.client.replay());
    await rig.world.pass(10 * MINUTE_MS);
    expect(await rig.sums('1y', { stream: 'default', groupBy: [] })).toEqual({ '2026-01-01T00:00': 31 });
    expect((await rig.table('daily')).map((row) => row['default.v'])).toEqual([1, 6, 8, 16]);
    expect(daysOf('samples/').sort()).toEqual(['20', '21', '22', '23']);
    expect([daysOf('raw/'), daysOf('agg/agg_1h/')]).toEqual([[], []]);
  },
);

test('a replay does not bring back what was deleted from a parked day after it had expired', async () => {
  const dataset = { rollups: { levels: '1h..1y' } };
  const rig = pipeline(dataset, { now: '2026-05-24T00:00:00Z' });
  rig.world.isPoisoned = (stage, key) => stage === '1h' && key.includes('2026-05-21') && 'throws';
  await rig.store(['a', 'b'].map((session, v) => ({ session, time: '2026-05-21T12:00:00Z', v: v + 1 })));
  rig.reconfigure({ ...dataset, retention: { raw: '1d' } });
  await rig.world.pass(10 * MINUTE_MS);
  await rig.request('samples?session=b', { method: 'DELETE' });
  rig.world.isPoisoned = undefined;
  await collect(rig.client.replay());
  await rig.world.pass(30 * MINUTE_MS);
  expect(await rig.rows('1y')).toMatchObject([{ session: 'a', sum: 1 }]);
});
