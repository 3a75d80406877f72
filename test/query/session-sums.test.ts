import { expect, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { HOUR_MS } from '../../lib/model/time/duration.js';
import { pipeline } from '../support/pipeline.js';

const START_MS = Date.parse('2026-05-30T00:00:00Z');
const [DEVICES, HOURS] = [800, 24];

test('a sum over the fleet is decoded once for each version of its file', async () => {
  const rig = pipeline();
  const recordOf = (device, hour) => ({
    session: `device-${device}`,
    time: START_MS + hour * HOUR_MS,
    tags: { side: device % 2 ? 'odd' : 'even' },
    fields: { v: device + hour },
  });
  await rig.store(upTo(HOURS).flatMap((hour) => upTo(DEVICES).map((device) => recordOf(device, hour))));
  const sums = async (query) =>
    (await rig.rows('1h', { field: 'v', stats: ['sum'], groupBy: [], ...query })).map(({ sum }) => sum);
  const expected = upTo(HOURS).map((hour) => (DEVICES * (DEVICES - 1)) / 2 + DEVICES * hour);
  const rangeReads = async () => {
    const calls = await rig.callsDuring(async () => expect(await sums()).toEqual(expected));
    return calls.filter(({ name, args }) => name === 'objects.get' && args[0].startsWith('agg/') && args[1].ifMatch)
      .length;
  };
  expect(await rangeReads()).toBeGreaterThan(0);
  expect(await rangeReads()).toBe(0);

  expect(await sums({ start: START_MS + 22 * HOUR_MS })).toEqual(expected.slice(22));
  const [even, odd] = [400 * 399, 400 * 400];
  expect(await sums({ groupBy: ['side'], end: START_MS + HOUR_MS })).toEqual([even, odd]);
  expect(await sums({ tags: { side: 'odd' }, end: START_MS + HOUR_MS })).toEqual([odd]);

  await rig.store([{ ...recordOf(0, 3), fields: { v: 1003 } }]);
  expect(await sums()).toEqual(expected.with(3, expected[3] + 1000));
});
