import { expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { sendPulse } from '../../../lib/pipeline/sweep/pulse.js';
import { World } from '../../simulation/world.js';

/** The minutes of half an hour in which the flush stage was given a batch, and how many records the stream got. */
async function halfHour(world, eachMinute = () => {}) {
  const minutes = [];
  for (const minute of upTo(30)) {
    const before = world.inbox.open[0].checkpoint;
    await eachMinute();
    world.invoke('sweep', sendPulse);
    await world.pass(60_000);
    if (world.inbox.open[0].checkpoint > before) minutes.push(minute);
  }
  return { minutes, records: world.inbox.open[0].records.length };
}

test('a quiet stream is read every 5 minutes, so only a mapping that has stopped is silent', async () => {
  const world = new World();
  expect(await halfHour(world)).toEqual({ minutes: [0, 5, 10, 15, 20, 25], records: 6 });
  expect(world.objects.keys()).toEqual([]);
});

test('a stream in use gets no pulse', async () => {
  const world = new World();
  await world.client().flush();
  const before = world.inbox.open[0].records.length;
  const { records } = await halfHour(world, () => world.client().flush());
  expect(records - before).toBe(30);
});
