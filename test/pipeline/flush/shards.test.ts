import { describe, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { collect } from '../../../lib/platform/operations.js';
import { pipeline } from '../../support/pipeline.js';

const RESHARDS = {
  'a split': (inbox) => inbox.split(inbox.open[0]),
  'a merge': (inbox) => inbox.merge(...inbox.open),
  'three generations': (inbox) => {
    inbox.split(inbox.open[1]);
    inbox.merge(inbox.open[0], inbox.open[1]);
    inbox.split(inbox.open[0]);
  },
};

describe.each([true, false])('with parents read first: %s', (readsParentsFirst) => {
  test.each(Object.keys(RESHARDS))('%s under a backlog of many logs loses nothing, and a close waits', async (name) => {
    const { world, client, samples, rejects } = pipeline(
      { window: { period: '5s', tolerance: '1s', late: 'drop' }, rollups: { levels: '1h' } },
      { config: { stream: { shards: 2 } }, readsParentsFirst, sizes: { entry: 1, longLog: 2, logBytes: 1000 } },
    );
    const { inbox, clock } = world;
    const send = async (values) => {
      for (const v of values) {
        const data = Buffer.from(JSON.stringify({ session: 's', time: clock.nowMs, v }));
        await inbox.put({ data, partitionKey: '', hashKey: inbox.open[v % inbox.open.length].from });
        await world.pass(500);
      }
    };
    for (const [index, shard] of inbox.open.entries()) shard.heldUntilMs = clock.nowMs + 60_000 + index * 20_000;
    await send(upTo(40));
    RESHARDS[name](inbox);
    await send(upTo(70).slice(40));
    await client.close('s');

    expect((await samples('s')).map(({ value }) => value)).toEqual(upTo(70));
    expect([await rejects(), world.surprises]).toEqual([[], []]);
  });
});

test("a close in a child shard waits for the parent's last record, though that has the later arrival time", async () => {
  const { world, client, send, samples } = pipeline();
  const [parent] = world.inbox.open;
  parent.heldUntilMs = world.clock.nowMs + 5000;
  await send([{ session: 's', time: world.clock.nowMs, v: 1 }]);
  parent.records[0].arrivalMs += 7000;
  world.inbox.split(parent);
  await client.close('s');
  expect(await samples('s')).toMatchObject([{ value: 1 }]);
});

describe('a new stream', () => {
  const put = (world, v) =>
    world.inbox.put({ data: Buffer.from(JSON.stringify({ time: world.clock.nowMs, v })), partitionKey: 'k' });

  test.each(['sim', 'other'])(
    "named %s, with the old numbers, loses neither its records nor the old log's",
    async (name) => {
      const { world, client, samples } = pipeline({ duplicates: 'keep' });
      const { inbox } = world;
      const { sequence } = inbox;
      for (const values of [[1, 2], [3, 4], [5]]) {
        for (const v of values) await put(world, v).then(() => world.pass(5000));
        // Lambda delivers it all again.
        inbox.all[0].checkpoint = 0;
        await world.clock.until(world.poll(inbox.all[0]));
        inbox.replace(1, name, sequence);
      }
      await client.flush({ all: true });
      expect((await samples()).map(({ value }) => value)).toEqual([1, 2, 3, 4, 5]);
      expect(world.surprises).toEqual([]);
    },
  );

  test('has its closed shard waited for, though the old one of that name was drained', async () => {
    const { world, client, samples } = pipeline();
    const { inbox } = world;
    await put(world, 1);
    inbox.split(inbox.open[0]);
    await client.flush({ all: true });
    await world.pass(5000);
    inbox.replace(1, 'sim', 1000n);
    inbox.open[0].heldUntilMs = world.clock.nowMs + 10_000;
    await put(world, 2);
    inbox.split(inbox.open[0]);
    await client.flush({ all: true });
    expect((await samples()).map(({ value }) => value)).toEqual([1, 2]);
  });

  test('has its failed batch replayed, though the old stream had entered the same number', async () => {
    const { world, client, samples } = pipeline({ duplicates: 'keep' });
    const { inbox } = world;
    const start = inbox.sequence;
    for (const v of [1, 2]) await put(world, v).then(() => world.pass(100_000));
    inbox.replace(1, 'sim', start);
    await put(world, 3).then(() => world.pass(5000));
    const kinesis = {
      sequenceNumber: String(start + 14n),
      approximateArrivalTimestamp: world.clock.nowMs / 1000,
      data: btoa(JSON.stringify({ time: world.clock.nowMs, v: 4 })),
    };
    inbox.sequence += 7n;
    const Records = [{ eventID: 'shardId-000000000000:1', eventSourceARN: 'arn/sim', kinesis }];
    await world.objects.put(
      'aws/lambda/failure',
      Buffer.from(JSON.stringify({ payload: JSON.stringify({ Records }) })),
    );
    await collect(client.replay());
    await client.flush({ all: true });
    expect((await samples()).map(({ value }) => value)).toEqual([1, 2, 3, 4]);
  });
});
