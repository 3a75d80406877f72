// Each channel's newest sample, and the index behind it.
import { expect, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { pipeline, valuesAt } from '../support/pipeline.js';

const latestOf = (rig, query) => collect(rig.client.latest(query));
const valuesOf = async (rig, query) => (await latestOf(rig, query)).map(({ value }) => value);
const keysRead = (calls) => calls.filter(({ name }) => name === 'objects.get').map(({ args }) => args[0].split('/')[0]);

/** As a release without the index would have left the store. */
async function forgetIndex({ world: { objects, items } }) {
  for (const key of objects.keys('latest/')) await objects.delete(key);
  const { value, revision } = await items.get('group/default/0', 'ledger');
  await items.put('group/default/0', 'ledger', { ...value, hasLatest: undefined }, { ifRevision: revision });
}

test('values of every kind, by event time, with filters, pages and CSV', async () => {
  const rig = pipeline();
  await rig.store([
    { time: '2026-03-02', tags: { id: 'a' }, on: true, mode: 'NaN', v: 1 },
    { time: '2026-03-03', tags: { id: 'a' }, v: 'fault' },
    { time: '2026-03-01', tags: { id: 'b' }, v: 2 },
  ]);
  await rig.store([{ time: '2026-03-01', tags: { id: 'a' }, on: false, v: 3 }]);
  expect(await latestOf(rig, { limit: 1 })).toMatchObject([
    { time: '2026-03-02T00:00:00Z', session: 'default', tags: { id: 'a' }, field: 'mode', value: 'NaN', text: true },
    { field: 'on', value: true },
    { time: '2026-03-03T00:00:00Z', field: 'v', value: 'fault' },
    { tags: { id: 'b' }, value: 2 },
  ]);
  expect(await (await rig.request('latest?tag.id=b&field=v&format=csv')).text()).toBe(
    'time,session,stream,tags,field,value\n2026-03-01T00:00:00Z,default,default,"{""id"":""b""}",v,2\n',
  );
});

test('1,000 devices, of which one fell silent a year ago, cost one file and no raw data', async () => {
  const rig = pipeline();
  await rig.store([{ session: 'old', time: '2025-05-01', v: -1 }]);
  await rig.store(upTo(999).map((v) => ({ session: `device-${v}`, time: '2026-05-31', v })));
  const calls = await rig.callsDuring(async () =>
    expect((await valuesOf(rig)).sort((a, b) => a - b)).toEqual([-1, ...upTo(999)]),
  );
  expect(keysRead(calls).filter((prefix) => prefix !== 'windows')).toEqual(['latest']);
});

test('closed sessions leave the file of the open ones, and are given by name', async () => {
  const rig = pipeline({}, { sizes: { silent: 0 } });
  await rig.store(['a', 'b'].map((session, v) => ({ session, time: '2026-05-01', v })));
  await rig.client.close('a');
  await rig.world.skip(DAY_MS);
  await rig.store([{ session: 'b', time: '2026-05-02', v: 5 }]);
  expect(rig.world.objects.keys('latest/').filter((key) => key.includes('/closed/'))).toHaveLength(1);
  expect([await valuesOf(rig), await valuesOf(rig, { session: ['a', 'b', 'unknown'] })]).toEqual([[5], [0, 5]]);
});

test('data that was stored without an index is answered at once, and indexed unaided, a piece at a time', async () => {
  const rig = pipeline({ rollups: { levels: '1y' } });
  const days = upTo(100).map((day) => ({ time: Date.UTC(2026, 0, 1 + day), v: day, ...(day === 0 && { once: 'x' }) }));
  await rig.store(days);
  await forgetIndex(rig);
  expect(await valuesOf(rig)).toEqual(['x', 99]);
  const building = await rig.callsDuring(() => rig.world.pass(3 * MINUTE_MS));
  expect(building.filter(({ name, args }) => name === 'objects.put' && args[0].startsWith('latest/'))).toHaveLength(2);
  const calls = await rig.callsDuring(async () => expect(await valuesOf(rig)).toEqual(['x', 99]));
  expect(keysRead(calls)).not.toContain('raw');
});

test('it outlives raw data, and where that expired first the index is built from the levels', async () => {
  const rig = pipeline({ retention: { raw: '10d' } });
  await rig.store([{ time: '2026-05-31', v: 1, word: 'x' }]);
  await rig.world.skip(20 * DAY_MS);
  await rig.store([{ time: rig.world.clock.nowMs, w: 2 }]);
  await rig.world.skip(DAY_MS);
  expect([await rig.samples('default', { field: 'v' }), await valuesOf(rig)]).toEqual([[], [1, 2, 'x']]);
  await forgetIndex(rig);
  await rig.world.pass(3 * MINUTE_MS);
  expect(await valuesOf(rig)).toEqual([1, 2]);
});

test('a delete takes a channel back to the newest sample that is left, also in a closed session', async () => {
  const rig = pipeline({}, { sizes: { silent: 0 } });
  const records = [...valuesAt([1, '2026-01-01'], [2, '2026-05-01']), { time: '2026-05-01', gone: true }];
  await rig.store([...records, ...records.map((record) => ({ ...record, session: 'done' }))]);
  await rig.client.close('done');
  await rig.world.skip(DAY_MS);
  await rig.store(records);
  const closedFiles = () => rig.world.objects.keys('latest/').filter((key) => key.includes('/closed/'));
  const session = ['default', 'done'];
  expect([await valuesOf(rig, { session }), closedFiles().length]).toEqual([[true, 2, true, 2], 1]);
  await rig.client.delete({ start: '2026-05-01', force: true });
  expect(await valuesOf(rig, { session })).toEqual([1, 1]);
  await rig.client.delete({ session: 'done' });
  expect([await valuesOf(rig, { session }), closedFiles()]).toEqual([[1], []]);
});

test('where raw data has expired, a delete takes it back to what the levels have', async () => {
  const rig = pipeline({ retention: { raw: '10d' } });
  await rig.store(valuesAt([1, '2026-05-29'], [2, '2026-05-30'], [3, '2026-05-31']));
  await rig.world.skip(20 * DAY_MS);
  await rig.store(valuesAt([4, rig.world.clock.nowMs]));
  await rig.world.skip(DAY_MS);
  await rig.client.delete({ start: '2026-06-01' });
  expect(await valuesOf(rig)).toEqual([3]);
  await rig.client.delete({ start: '2026-05-30' });
  expect(await valuesOf(rig)).toEqual([1]);
});
