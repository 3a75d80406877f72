// Channel files: no answer depends on them, a query's requests follow its answer, and nothing outlives its sample.
import { describe, expect, test } from 'vitest';
import { loadInfluxQl } from '../../../lib/api/routes/influxql/routes.js';
import { upTo } from '../../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../lib/model/time/duration.js';
import { Cache } from '../../../lib/platform/cache.js';
import { collect } from '../../../lib/platform/operations.js';
import { samplesInChannelFiles } from '../../support/channel-files.js';
import { pipeline } from '../../support/pipeline.js';

await loadInfluxQl();

const START_MS = Date.parse('2026-03-01T00:00:00Z');
const iso = (ms) => new Date(ms).toISOString();

/** Each device reports every six hours. A value says whose it is and when it was taken. */
const fleet = (devices, days, firstDay = 0) =>
  upTo(4 * days).flatMap((index) => {
    const step = 4 * firstDay + index;
    const time = iso(START_MS + step * 6 * HOUR_MS);
    return upTo(devices).map((device) => ({ session: `d${device}`, time, v: 1000 * device + step, w: -step - 1 }));
  });
const valuesOf = async (rig, session) => (await rig.samples(session, { field: 'v' })).map(({ value }) => value);
const filesOf = ({ world }) => world.objects.keys('channels/');

/** Gives the prefix of each object that a new process fetches for a query. */
async function fetchedBy(rig, query) {
  rig.world.context.cache = new Cache();
  rig.reconfigure(rig.dataset);
  const { objects } = rig.world;
  const [get, prefixes] = [objects.get, []];
  objects.get = (key, options) => prefixes.push(key.split('/')[0]) && get.call(objects, key, options);
  await query().finally(() => Object.assign(objects, { get }));
  return prefixes.filter((prefix) => prefix !== 'windows');
}

describe.each(['replace', 'keep'])('with duplicates: %s', (duplicates) => {
  test('compacting changes no answer', async () => {
    const rig = pipeline(
      { duplicates, timezone: 'Asia/Kathmandu' },
      { sizes: { slice: 100, part: 100, channelFile: 400 } },
    );
    const odd = [
      { session: 'd1', time: iso(START_MS), v: 7, note: '東京' },
      { session: 'd1', time: iso(START_MS + 1), v: true },
      { session: 'd1', stream: 'other', tags: { a: 'b' }, time: iso(START_MS + 33 * DAY_MS), v: 0.1 },
    ];
    await rig.store(fleet(3, 35));
    await rig.store(odd);
    const influx = encodeURIComponent('SELECT * FROM "default" WHERE v > 1010 GROUP BY *');
    const range = { start: iso(START_MS + DAY_MS + 1), end: iso(START_MS + 32 * DAY_MS) };
    const answers = async () => [
      await rig.samples('d1'),
      await rig.samples('d1', { layout: 'wide', ...range }),
      await collect(rig.client.chunks('d1')),
      await rig.rows('12h', { session: 'd1', stats: ['count', 'sum', 'first', 'last'] }),
      await rig.rows('30m', { field: 'v', groupBy: [], stats: ['count', 'sum'], ...range }),
      await rig.rows('1M', { stats: ['p50', 'increase'] }),
      await rig.json(`/query?db=default&q=${influx}`),
    ];
    const before = await answers();
    expect(before[0]).toHaveLength(2 * 4 * 35 + (duplicates === 'keep' ? 4 : 3));
    expect(before[6].results[0].series).toHaveLength(2);
    await rig.client.compact();
    expect(filesOf(rig).length).toBeGreaterThan(2);
    for (const key of rig.world.objects.keys('raw/')) await rig.world.objects.delete(key);
    expect(await answers()).toEqual(before);
  });
});

test("one channel of a month takes three requests, whether as samples or by the hour, and a day's parts take two each", async () => {
  const rig = pipeline();
  await rig.store(fleet(20, 30));
  const samples = () => expect(valuesOf(rig, 'd7')).resolves.toEqual(upTo(120).map((step) => 7000 + step));
  const hours = () => expect(rig.rows('1h', { session: 'd7', field: 'v' })).resolves.toHaveLength(120);
  expect(new Set(await fetchedBy(rig, samples))).toEqual(new Set(['raw']));
  expect((await fetchedBy(rig, hours)).length).toBeGreaterThanOrEqual(30);
  await rig.client.compact();
  for (const query of [samples, hours]) {
    const fetched = await fetchedBy(rig, query);
    expect(new Set(fetched)).toEqual(new Set(['channels']));
    expect(fetched.length).toBeLessThanOrEqual(3);
  }
});

test("a session's own range bounds a query that has none", async () => {
  const rig = pipeline();
  await rig.store(
    upTo(100).map((day) => ({ session: `run-${day}`, time: iso(START_MS + day * DAY_MS - 50 * DAY_MS), v: day })),
  );
  const fetched = await fetchedBy(rig, () => expect(valuesOf(rig, 'run-40')).resolves.toEqual([40]));
  expect(fetched).toEqual(['raw', 'raw']);
});

test('it happens unaided after a day, or a quarter of an hour after a backfill, and a flush neither waits nor hurries it', async () => {
  const rig = pipeline();
  await rig.store(fleet(1, 1, 40));
  await rig.world.skip(23 * HOUR_MS);
  expect(filesOf(rig)).toEqual([]);
  expect(Object.values((await rig.client.status()).lagSeconds).filter(Boolean)).toEqual([]);
  await rig.world.skip(2 * HOUR_MS);
  expect(samplesInChannelFiles(rig.world)).toHaveLength(8);
  await rig.store(fleet(1, 10));
  await rig.world.pass(17 * MINUTE_MS);
  expect(samplesInChannelFiles(rig.world)).toHaveLength(88);
});

test('a late sample is read at once, and rewrites its month only every seventh time', async () => {
  const rig = pipeline();
  await rig.store(fleet(1, 30));
  await rig.client.compact();
  const [month] = filesOf(rig);
  const expected = upTo(120);
  for (const late of upTo(7)) {
    expect(filesOf(rig)).toContain(month);
    expected[12 * late] = 0.5;
    await rig.store([{ session: 'd0', time: iso(START_MS + 3 * late * DAY_MS), v: 0.5 }]);
    expect(await valuesOf(rig, 'd0')).toEqual(expected);
    await rig.client.compact();
    expect(await valuesOf(rig, 'd0')).toEqual(expected);
  }
  expect(filesOf(rig)).toHaveLength(1);
  expect(samplesInChannelFiles(rig.world)).toHaveLength(240);
});

test('a delete leaves its samples in no file, and the others come back into one', async () => {
  const rig = pipeline();
  await rig.store(fleet(2, 3));
  await rig.client.compact();
  await rig.client.delete({ session: 'd1', start: iso(START_MS + DAY_MS) });
  expect(filesOf(rig)).toEqual([]);
  expect([await valuesOf(rig, 'd0'), await valuesOf(rig, 'd1')]).toEqual([upTo(12), [1000, 1001, 1002, 1003]]);
  await rig.client.compact();
  expect(samplesInChannelFiles(rig.world)).toHaveLength(2 * 16);
});

test('a file goes when its first sample expires, and its later samples are still read', async () => {
  const rig = pipeline({ retention: { raw: '80d' } }, { now: '2026-04-15T12:00:00Z' });
  await rig.store(fleet(1, 40));
  await rig.client.compact();
  for (const day of [3, 35, 45]) {
    await rig.world.skip(START_MS + (80 + day) * DAY_MS + 12 * HOUR_MS - rig.world.clock.nowMs);
    await rig.world.pass(5 * MINUTE_MS);
    const times = samplesInChannelFiles(rig.world).map(({ ms }) => ms);
    expect(times.filter((ms) => ms < START_MS + day * DAY_MS)).toEqual([]);
    if (day === 3) expect(Math.min(...times)).toBe(START_MS + 10 * DAY_MS);
    expect(await valuesOf(rig, 'd0')).toEqual(upTo(160).slice(4 * day));
  }
  expect((await rig.world.items.query('channels/default/0')).items).toHaveLength(1);
});

test.each([
  ['missing', () => undefined],
  ['damaged at its start', (bytes) => bytes.with(20, ~bytes[20])],
  ['damaged in its body', (bytes) => bytes.map((byte, at) => (at > bytes.length - 60 ? ~byte : byte))],
  ['cut short', (bytes) => bytes.subarray(0, bytes.length - 60)],
])('a file that is %s only slows a query, and a rebuild writes it again', async (_, harm) => {
  const rig = pipeline();
  await rig.store(fleet(1, 3));
  const sound = await rig.samples('d0');
  await rig.client.compact();
  const { objects } = rig.world;
  const [key] = filesOf(rig);
  const bytes = harm((await objects.get(key)).bytes);
  await (bytes ? objects.put(key, bytes) : objects.delete(key));
  const read = () => expect(rig.samples('d0')).resolves.toEqual(sound);
  expect(await fetchedBy(rig, read)).toContain('raw');
  await rig.rebuild();
  expect(await fetchedBy(rig, read)).not.toContain('raw');
});
