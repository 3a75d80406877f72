// What was deleted or filtered out shows in no answer, and no copy brings it back.
import { describe, expect, test } from 'vitest';
import { readBody, sendBatches, withBatchKeys } from '../../lib/api/ingest.js';
import { loadInfluxQl } from '../../lib/api/routes/influxql/routes.js';
import { toUtf8 } from '../../lib/formats/bytes.js';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { Cache } from '../../lib/platform/cache.js';
import { collect } from '../../lib/platform/operations.js';
import { pipeline } from '../support/pipeline.js';

await loadInfluxQl();

const NOW = Date.parse('2026-06-01T00:00:00Z');
const at = (time, fields, more = {}) => ({ session: 's', stream: 'm', time, fields, ...more });
const show = async (rig, q) =>
  ((await rig.json(`/query?db=default&q=${encodeURIComponent(q)}`)).results[0].series ?? []).flatMap(({ values }) =>
    values.map((row) => row.join(' ')),
  );
const channelsOf = async (rig) =>
  (await rig.client.session('s')).channels.map(({ id, stream, tags, field, types }) =>
    [id, stream, ...Object.values(tags), field, types].join(' '),
  );

describe('a delete in days that have just expired, and are not yet swept away', () => {
  async function afterDelete() {
    const rig = pipeline();
    await rig.store([at(NOW - 9 * DAY_MS, { v: 1 }), at(NOW - 8 * DAY_MS, { v: 2 }), at(NOW - DAY_MS, { v: 3 })]);
    rig.reconfigure({ retention: { raw: '5d' } });
    const ledger = async () => (await rig.world.items.get('group/default/0', 'ledger')).value;
    while ((await ledger()).expiredBefore.raw === undefined) await rig.world.pass(10_000);
    rig.world.stalled.add('sweep');
    expect(rig.world.objects.keys('raw/')).toHaveLength(3);
    expect(await rig.client.delete({ start: new Date(NOW - 8 * DAY_MS) })).toMatchObject({ deleted: 2 });
    return rig;
  }

  test('leaves the latest sample that is left, also after a rebuild', async () => {
    const rig = await afterDelete();
    const latest = async () => (await collect(rig.client.latest())).map(({ value }) => value);
    expect(await latest()).toEqual([1]);
    await rig.rebuild();
    expect(await latest()).toEqual([1]);
  });

  test('holds when the retention is taken away again', async () => {
    const rig = await afterDelete();
    rig.reconfigure({});
    rig.world.stalled.clear();
    await rig.world.pass(5 * MINUTE_MS);
    expect((await rig.samples('s')).filter(({ value }) => value !== 1)).toEqual([]);
  });
});

describe.each([
  ['in the state', {}, false],
  ['on the shelf', { silent: 0, unindexedCuts: 1 }, false],
  ['of a closed session', { unindexedCuts: 1 }, true],
])('deleted channels %s', (_, sizes, isClosed) => {
  async function stored() {
    const rig = pipeline({ window: { idle: '1m' } }, { sizes });
    await rig.store([
      at(NOW - 3000, { v: 1, mixed: 'text' }, { tags: { host: 'a' } }),
      at(NOW - 2000, { v: 2, mixed: 7, early: 1 }, { tags: { host: 'a' } }),
      at(NOW - 2000, { v: 3, only: 1 }, { tags: { host: 'b' } }),
      at(NOW - 2000, { w: 4 }, { stream: 'gone' }),
    ]);
    for (const round of upTo(3)) {
      await rig.world.skip(HOUR_MS);
      await rig.store([at(NOW + round, { v: 5 }, { tags: { host: 'a' } })]);
    }
    if (isClosed) await rig.client.close('s');
    expect(await show(rig, 'SHOW MEASUREMENTS')).toEqual(['gone', 'm']);
    return rig;
  }

  test('leave every list, and the others keep their ids', async () => {
    const rig = await stored();
    const before = await channelsOf(rig);
    await rig.client.delete({ tags: { host: 'b' }, force: true });
    await rig.client.delete({ stream: 'gone', force: true });
    for (const isAfresh of [false, true]) {
      if (isAfresh) {
        await rig.world.skip(3 * HOUR_MS);
        rig.world.context.cache = new Cache();
        rig.reconfigure({ window: { idle: '1m' } });
      }
      expect(await show(rig, 'SHOW MEASUREMENTS')).toEqual(['m']);
      expect(await show(rig, 'SHOW TAG VALUES WITH KEY = host')).toEqual(['host a']);
      expect(await show(rig, 'SHOW FIELD KEYS')).toEqual(['early float', 'mixed float', 'v float']);
      expect(await channelsOf(rig)).toEqual(before.filter((name) => name.includes(' a ')));
      expect(await collect(rig.client.sessions())).toMatchObject([{ channelCount: 3 }]);
    }
    expect(JSON.stringify(await rig.windows('s'))).not.toMatch(/gone|only|"b"/);
  });

  test('go by a range too, and so do kinds of value', async () => {
    const rig = await stored();
    await rig.client.delete({ start: new Date(NOW - 2000), end: new Date(NOW), force: true });
    expect(await show(rig, 'SHOW FIELD KEYS')).toEqual(['mixed string', 'v float']);
    expect((await channelsOf(rig)).map((name) => name.slice(2))).toEqual(['m a v number', 'm a mixed text']);
  });
});

test('a channel stays listed if it is heard again while its delete is under way, or has a sample held back', async () => {
  const rig = pipeline({ window: { streams: ['m', 'never'], tolerance: '1h' } });
  await rig.store([at(NOW - 9000, { again: 1, held: 1, lost: 1 })]);
  await rig.send([at(NOW - 1000, { held: 2 })]);
  await rig.client.flush();
  expect((await rig.client.status()).heldBack).toBe(1);
  rig.world.stalled.add('archive');
  await rig.request(`samples?end=${NOW - 5000}`, { method: 'DELETE' });
  await rig.send([at(NOW - 9500, { again: 2 })]);
  await rig.world.pass(MINUTE_MS);
  rig.world.stalled.clear();
  await rig.world.pass(5 * MINUTE_MS);
  expect(await channelsOf(rig)).toEqual(['0 m again number', '1 m held number']);
});

test('a channel whose other samples are only in the levels stays listed', async () => {
  const rig = pipeline();
  await rig.store([at(NOW - 9 * DAY_MS, { old: 1, v: 1 }), at(NOW - DAY_MS, { old: 2, v: 2, lost: 1 })]);
  rig.reconfigure({ retention: { raw: '5d' } });
  await rig.world.pass(5 * MINUTE_MS);
  expect(rig.world.objects.keys('raw/')).toHaveLength(1);
  await rig.client.delete({ start: new Date(NOW - 2 * DAY_MS) });
  expect(await show(rig, 'SHOW FIELD KEYS')).toEqual(['old float', 'v float']);
});

test('a file that is sent again brings back a deleted input, and does not double what was derived from it', async () => {
  const rig = pipeline({ duplicates: 'keep', derive: { m: { p: 'a * 2' } } });
  const { context } = rig.world;
  const sendFile = async () => {
    const { batches } = readBody(
      context.config,
      { dataset: 'default' },
      toUtf8(JSON.stringify(at(NOW, { a: 1 }))),
      NOW,
    );
    await sendBatches(context, withBatchKeys(batches, 'file/x', true));
    await rig.client.flush({ all: true });
    return (await rig.samples('s')).map(({ field }) => field).sort();
  };
  await sendFile();
  for (const field of ['a', 'p']) {
    await rig.client.delete({ field });
    await rig.world.pass(1000);
    expect(await sendFile()).toEqual(['a', 'p']);
  }
});
