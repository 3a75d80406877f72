import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../examples/random.js';
import { sumOf, upTo } from '../../../lib/model/collections.js';
import { SIZES } from '../../../lib/model/sizes.js';
import { Cache } from '../../../lib/platform/cache.js';
import { pipeline } from '../../support/pipeline.js';
import { decodeChunks } from '../../support/reference-chunks.js';

const SESSION = '/rta/v2/sessions/default.s';
const SECOND = 1_000_000_000n;
const nsOf = (time) => BigInt(Date.parse(time)) * 1_000_000n;
const T0 = nsOf('2021-05-04T12:10:00Z');
const line = (time, fields) => `m,session=s ${fields} ${time}`;

async function chunksOf(rig, kind, rest = '/-') {
  const response = await rig.request(`${SESSION}/data/${kind}${rest}`);
  expect([response.status, response.headers.get('Content-Type')]).toEqual([
    200,
    'application/vnd.mat.protobuf+chunked',
  ]);
  return decodeChunks(await response.arrayBuffer(), kind);
}

async function closed(lines, dataset = {}) {
  const rig = pipeline(dataset);
  await rig.send(lines);
  await rig.client.close('s');
  return rig;
}

test("the protocol's own example, byte for byte", async () => {
  const start = nsOf('2021-05-04T11:50:55Z');
  const [chunk] = await chunksOf(
    await closed(
      [
        [0n, 12.7],
        [4n, 14.9],
        [9n, 21.2],
      ].map(([second, value]) => line(start + second * SECOND, `v=${value}`)),
    ),
    'timestamped',
  );
  expect(chunk).toMatchObject({
    start: 1620129055000000000n,
    end: start + 9n * SECOND,
    results: [{ scale: SECOND, deltas: [0, 4, 5] }],
  });
  expect(chunk.results[0].buffer.toString('hex').toUpperCase()).toBe(
    '6666666666662940CDCCCCCCCCCC2D403333333333333540',
  );
});

test('chunks come whole, up to and including the one that starts at the end bound', async () => {
  const rig = await closed(upTo(14).map((index) => line(T0 + BigInt(5 + 10 * index) * SECOND, `v=${index}`)));
  const all = await chunksOf(rig, 'timestamped');
  expect(all.map(({ start }) => start)).toEqual([T0 + 5n * SECOND, T0 + 105n * SECOND]);
  expect(await chunksOf(rig, 'timestamped', `/0?start=${T0 + 10n * SECOND}&end=${all[1].start}`)).toEqual(all);
  expect(await chunksOf(rig, 'timestamped', `/0?start=${T0 + 10n * SECOND}&end=${all[1].start - 1n}`)).toEqual([
    all[0],
  ]);
  expect(await chunksOf(rig, 'timestamped', `/0?start=${all[0].end + 1n}&end=${all[1].start - 1n}`)).toEqual([]);
});

test('periodic, row and event data', async () => {
  const rig = await closed(
    [
      [0n, 'a=1,b=true'],
      [1n, 'a=2,note="up"'],
      [2n, 'a=3,b=false'],
      [5n, 'a=4'],
      [6n, 'note="東京"'],
    ].map(([second, fields]) => line(T0 + second * SECOND, fields)),
  );
  expect((await chunksOf(rig, 'periodic', '/0'))[0].results.map(({ values }) => values)).toEqual([[1, 2, 3], [4]]);
  expect(await chunksOf(rig, 'row', '/1')).toMatchObject([
    {
      channelIds: [0, 1],
      values: [
        [1, 1],
        [2, Number.NaN],
        [3, 0],
        [4, Number.NaN],
      ],
    },
  ]);
  expect((await chunksOf(rig, 'events', ''))[0].results).toEqual([
    { id: 2, appName: 'm', times: [T0 + SECOND], values: ['up'] },
    { id: 2, appName: 'm', times: [T0 + 6n * SECOND], values: ['東京'] },
  ]);
});

test('channel lists are hexadecimal, with open ranges', async () => {
  const rig = await closed([
    line(
      T0,
      upTo(22).map((id) => `c${id}=${id}`),
    ),
  ]);
  expect((await chunksOf(rig, 'timestamped', '/-5,7,B-D,14-')).map(({ values }) => values[0])).toEqual([
    0, 1, 2, 3, 4, 5, 7, 11, 12, 13, 20, 21,
  ]);
  for (const bad of ['x', '5-2', '1,,2', '1?start=soon'])
    expect((await rig.request(`${SESSION}/data/timestamped/${bad}`)).status).toBe(400);
});

test('boundaries depend on the samples alone, and keep every rule', async () => {
  const stretch = fc.record({
    stepNs: fc.constantFrom(0, 10_000, 1_000_003, 2e7, 1e9, 3.6e12),
    count: fc.constantFrom(1, 3, 200, 9000),
    isJittered: fc.boolean(),
    gapNs: fc.constantFrom(1, 1e9, 97e9, 9e13),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(stretch, { minLength: 1, maxLength: 4 }),
      fc.nat(),
      fc.constantFrom('timestamped', 'periodic', 'row'),
      async (stretches, seed, kind) => {
        const random = seededRandom(seed);
        let time = T0;
        const times = stretches.flatMap(({ stepNs, count, isJittered, gapNs }) =>
          upTo(stepNs > 1e10 ? Math.min(count, 30) : count).map((index) => {
            time += BigInt(index === 0 ? gapNs : Math.round(stepNs * (isJittered ? 2 * random() : 1)));
            return time;
          }),
        );
        // Samples with one time have one value, since their order is that of arrival.
        const lines = times.map((own) => line(own, `v=${own % 977n}`));
        const settings = { duplicates: 'keep', rollups: { levels: '1d' } };
        const plain = await closed(lines, settings);
        const chunks = await chunksOf(plain, kind);

        const mixed = pipeline(settings, {
          sizes: { ...SIZES, part: 3000, slice: 1000 },
          config: { stream: { shards: 3, batchingWindow: '0s' } },
        });
        const shuffled = lines
          .map((own) => [random(), own])
          .sort(([a], [b]) => a - b)
          .map(([, own]) => own);
        while (shuffled.length > 0) await mixed.store(shuffled.splice(0, 1 + Math.floor(random() * lines.length)));
        const summary = (some) =>
          some.map(({ start, end, payload }) => `${start} ${end} ${payload.toString('base64')}`);
        expect(summary(await chunksOf(mixed, kind))).toEqual(summary(chunks));

        const [start, end] = [random(), random()].sort().map((share) => times[Math.floor(share * times.length)]);
        expect(summary(await chunksOf(mixed, kind, `/0?start=${start}&end=${end}`))).toEqual(
          summary(chunks.filter((chunk) => chunk.end >= start && chunk.start <= end)),
        );

        expect(chunks.flatMap((chunk) => chunk.times).join()).toBe(times.join());
        chunks.forEach((chunk, index) => {
          expect([chunk.start, chunk.end]).toEqual([chunk.times[0], chunk.times.at(-1)]);
          expect(chunk.end - chunk.start <= 100n * SECOND && chunk.start > (chunks[index - 1]?.end ?? 0n)).toBe(true);
          // Only samples with one time, which cannot be told apart, may pass the usual sizes.
          if (chunk.start !== chunk.end) expect(chunk.size).toBeLessThanOrEqual(64 * 1024);
          expect(
            chunk.results.every(
              (result) => result.times.length <= (result.times[0] === result.times.at(-1) ? 10_000 : 128),
            ),
          ).toBe(true);
        });
      },
    ),
    { numRuns: 30 },
  );
});

test('an open session is not cached, and a closed one is immutable', async () => {
  const rig = pipeline();
  const path = `${SESSION}/data/timestamped/0`;
  await rig.store([line(T0, 'v=1')]);
  const open = await rig.request(path);
  expect([open.headers.get('Cache-Control'), open.headers.get('ETag')]).toEqual(['no-store', null]);
  await rig.client.close('s');
  const { headers } = await rig.request(path);
  expect(headers.get('Cache-Control')).toMatch(/^private, .*immutable$/);
  expect(headers.get('ETag')).toMatch(/^"\w+"$/);
  const conditional = { headers: { 'If-None-Match': headers.get('ETag') } };
  expect([
    (await rig.request(path, conditional)).status,
    (await rig.request(`${path}?end=0`, conditional)).status,
  ]).toEqual([304, 200]);
});

describe('with a thousand channels in one part', async () => {
  const random = seededRandom(5);
  const rig = pipeline({ rollups: { levels: '1d' } });
  rig.world.objects.downloadUrl = async (key) => `https://bucket.test/${key}`;
  rig.reconfigure({ rollups: { levels: '1d' } });
  await rig.send(
    upTo(700).map((row) =>
      line(
        T0 + BigInt(row) * SECOND,
        upTo(1000).map((id) => `c${id}=${random().toFixed(9)}`),
      ),
    ),
  );
  await rig.client.close('s');

  test("one of them costs about that channel's bytes", async () => {
    const reads = (await rig.callsDuring(() => chunksOf(rig, 'timestamped', '/1F4'))).filter(({ args }) =>
      String(args[0]).startsWith('raw/'),
    );
    const [part] = rig.world.objects.keys('raw/');
    expect(rig.world.objects.stored.get(part).bytes.length).toBeGreaterThan(2_500_000);
    expect(sumOf(reads, ({ result }) => result.bytes.length)).toBeLessThan(30_000);
  });

  test('all of them come by way of the bucket, which is then the cache', async () => {
    const first = await rig.request(`${SESSION}/data/timestamped/-`);
    const stored = rig.world.objects.stored.get(new URL(first.headers.get('Location')).pathname.slice(1));
    expect([first.status, sumOf(decodeChunks(stored.bytes), ({ values }) => values.length)]).toEqual([303, 700_000]);
    const again = await rig.callsDuring(async () =>
      expect((await rig.request(`${SESSION}/data/timestamped/-`)).status).toBe(303),
    );
    expect(again.filter(({ args }) => String(args[0]).startsWith('raw/'))).toEqual([]);
  });

  test('a request past the limit is refused from the index alone', async () => {
    const [{ sort, value }] = (await rig.world.items.query('parts/default/0')).items;
    // The same part, indexed fifty times, stands for fifty times the data.
    for (const copy of upTo(50)) await rig.world.items.put('parts/default/0', `${sort}${copy}`, value);
    rig.world.context.cache = new Cache();
    rig.reconfigure({});
    let response;
    const calls = await rig.callsDuring(async () => {
      response = await rig.request(`${SESSION}/data/periodic/-`);
    });
    expect([response.status, (await response.json()).error.message]).toEqual([
      413,
      expect.stringMatching(/chunkReplyBytes.*fewer channels, or narrow start and end/),
    ]);
    expect(calls.filter(({ args }) => String(args[0]).startsWith('raw/'))).toHaveLength(1);
  });
});

test('sessions and their configurations', async () => {
  const rig = pipeline({ describe: { m: { v: { units: 'V', description: 'Voltage' } } } });
  await rig.store([
    line(T0 + 1n, 'v=1,note="x"'),
    `m,session=a.b v=1 ${T0 + SECOND}`,
    `m,session=z v=1 ${T0 - SECOND}`,
  ]);
  const identities = async (path, init) =>
    (await (await rig.request(path, init)).json()).sessions.map(({ identity }) => identity);
  expect(await identities('/rta/v2/sessions')).toEqual(['default.a.b', 'default.s', 'default.z']);
  expect(await identities('/rta/v2/sessions?pageIndex=1&pageSize=2')).toEqual(['default.z']);
  expect(await identities('/rta/v2/sessions', { method: 'POST', body: 'sort=timestamp:asc&pageSize=1' })).toEqual([
    'default.z',
  ]);
  expect([
    (await rig.request('/rta/v2/sessions/default.a.b')).status,
    (await rig.request('/rta/v2/sessions/default.none')).status,
  ]).toEqual([200, 404]);

  const text = await (await rig.request(SESSION)).text();
  expect(text).toContain(`"timeRange":{"startTime":${T0 + 1n},"endTime":${T0 + 1n}}`);
  const path = `/rta/v2/configs/${JSON.parse(text).configBindings[0].identifier}`;
  const config = await rig.json(path);
  expect(config.m).toMatchObject({
    tree: { params: ['v:m'] },
    parameters: [
      { id: 'v:m', name: 'v', desc: 'Voltage', conv: config.m.conversions[0].name, channels: [0], unit: 'V' },
    ],
    channels: [{ id: 0, source: 'timestamped' }],
    events: [{ id: 1 }],
  });
  await rig.store([line(T0 + SECOND, 'w=1')]);
  expect((await rig.json(SESSION)).configBindings[0].identifier).not.toBe(path.split('/').at(-1));
  expect(await rig.json(path)).toEqual(config);
  expect((await rig.request(path, { method: 'HEAD' })).headers.get('Content-Type')).toBe(
    'application/vnd.mat.config+json',
  );
});
