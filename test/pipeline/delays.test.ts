// The stages' delays, as queues on AWS keep them.
import { expect, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { pipeline } from '../support/pipeline.js';

const stack = (stages, dataset = {}) => pipeline(dataset, { config: { stages } });

async function secondsOf({ world }, action) {
  const startMs = world.clock.nowMs;
  await action();
  return (world.clock.nowMs - startMs) / 1000;
}

test('a lone sample is in the last level after the sum of the delays', async () => {
  const rig = stack({}, { window: { period: '1s', tolerance: 0 } });
  const until = async (prefix) => {
    while (rig.world.objects.keys(prefix).length === 0) await rig.world.pass(100);
  };
  await rig.send(['m v=1']);
  await until('raw/');
  const beyond = (await secondsOf(rig, () => until('agg/agg_1y/'))) - (2 + 5 + 8 + 10);
  expect([beyond > 0, beyond < 2]).toEqual([true, true]);
});

test('updates within a delay cost one rewrite', async () => {
  const rig = stack({ '1h': { delay: '30s' } }, { window: { period: '2s', tolerance: 0 } });
  const versions = { 'raw/': new Set(), 'agg/agg_1h/': new Set() };
  rig.world.onCall = ({ name, args: [key] }) => {
    const prefix = name === 'objects.put' && Object.keys(versions).find((each) => key.startsWith(each));
    if (prefix) versions[prefix].add(rig.world.objects.stored.get(key).etag);
  };
  for (const _ of upTo(150)) await rig.send(['m v=1']).then(() => rig.world.pass(2000));
  expect(versions['raw/'].size).toBeGreaterThan(70);
  // Five minutes, in turns of the delay and one period.
  expect(versions['agg/agg_1h/'].size).toBe(Math.floor(300 / 32));
});

test("a flush waits for no delay but the archive's, which on a quiet queue is 20 s", async () => {
  const slow = Object.fromEntries(
    ['1h', '1d', '1M', '1y', 'tables', 'samples'].map((stage) => [stage, { delay: '5m' }]),
  );
  const dataset = { samples: true, tables: { t: { from: { m: { v: null } } } } };
  const [quick, gathering] = [stack(slow, dataset), stack({ archive: { delay: '1s' } })];
  expect(await secondsOf(quick, () => quick.store(['m v=1']))).toBeLessThan(3);
  expect(Math.floor((await secondsOf(gathering, () => gathering.store(['m v=1']))) / 5) * 5).toBe(20);
});
