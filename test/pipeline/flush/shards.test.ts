import { describe, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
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
