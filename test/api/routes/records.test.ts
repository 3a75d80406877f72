import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { sumOf, upTo } from '../../../lib/model/collections.js';
import { LIMITS } from '../../../lib/model/limits.js';
import { collect } from '../../../lib/platform/operations.js';
import { ThrottledError } from '../../../lib/platform/platform.js';
import { bucketFolder } from '../../support/bucket.js';
import { sql } from '../../support/duckdb.js';
import { pipeline } from '../../support/pipeline.js';

const START = 1_700_000_000;
const onStream = (rig, text) => rig.world.inbox.put({ data: Buffer.from(text), partitionKey: 'k' });
const replay = async (rig, query) => (await collect(rig.client.replay(query)))[0];

test('a malformed record among good ones is set aside with its reason, from HTTP and from the stream alike', async () => {
  const rig = pipeline();
  const body = `{"time":${START},"v":1}\n{"time":"soon","v":2}\n{"time":${START + 1},"v":4}`;
  const response = await rig.post(gzipSync(body));
  expect([response.status, await response.json()]).toMatchObject([
    422,
    { accepted: 2, rejected: 1, errors: [{ line: 2, message: expect.stringContaining('"soon" is not a time') }] },
  ]);
  await onStream(rig, body.replaceAll('"v"', '"w"'));
  await onStream(rig, Uint8Array.of(0x89, 0x4d, 0x52, 0x53, 9, 9));
  await rig.client.flush({ all: true });
  expect(await rig.rows('1y')).toMatchObject([{ sum: 5 }, { sum: 5 }]);
  expect(await rig.rejects()).toMatchObject([
    { reason: 'malformed', line: 2, record: '{"time":"soon","v":2}' },
    { record: '{"time":"soon","w":2}' },
    { base64: 'iU1SUwkJ' },
  ]);
  expect(await rig.client.status()).toMatchObject({ stored: 4, setAside: { malformed: 3 } });
});

test('numbers come back bit for bit, and a rounded integer is counted', async () => {
  const rig = pipeline();
  await rig.store([
    `{"time":${START},"a":-0.0,"b":5e-324,"c":1.7976931348623157e308,"d":0.30000000000000004,"e":9007199254740993,"f":true}`,
  ]);
  expect((await rig.samples()).map(({ value }) => value)).toEqual([
    -0,
    5e-324,
    Number.MAX_VALUE,
    0.1 + 0.2,
    2 ** 53,
    true,
  ]);
  expect((await rig.client.status()).rounded).toBe(1);
});

test('a record without a time has that of its arrival, also when it is delivered again', async () => {
  const rig = pipeline({ duplicates: 'keep' });
  rig.world.faults = { crashAfter: 3 };
  await onStream(rig, '{"v":1}');
  await rig.world.pass(5000);
  await rig.client.flush({ all: true });
  expect(await rig.samples()).toMatchObject([{ time: '2026-06-01T00:00:00Z' }]);
});

test('a request larger than a Kinesis record is split, and a retry after throttling doubles nothing', async () => {
  const rig = pipeline({ duplicates: 'keep', rollups: { levels: '1d' } });
  const { inbox } = rig.world;
  const lines = upTo(100_000).map((row) => `m v=1 ${START + row}`);
  const put = inbox.put.bind(inbox);
  inbox.put = (record) => (inbox.open[0].records.length < 2 ? put(record) : Promise.reject(new ThrottledError('')));
  const throttled = await rig.post(lines, '', { 'Idempotency-Key': 'k' });
  expect([throttled.status, throttled.headers.get('Retry-After'), (await throttled.json()).error.message]).toEqual([
    429,
    '1',
    expect.stringContaining('send it again'),
  ]);
  inbox.put = put;
  for (const _ of upTo(2)) await rig.store(lines, '', { 'Idempotency-Key': 'k' });
  expect(await rig.rows('1y')).toMatchObject([{ count: 100_000 }]);
  await rig.store(lines.slice(0, 1), '', { 'Idempotency-Key': 'another' });
  expect(await rig.rows('1y')).toMatchObject([{ count: 100_001 }]);
});

test.each([
  ['bodyBytes', () => Buffer.alloc(LIMITS.bodyBytes + 1, ' ')],
  ['inflatedBytes', () => gzipSync(Buffer.alloc(LIMITS.inflatedBytes + 1, ' '))],
])('a body past %s gets a 413 that names it', async (limit, body) => {
  const response = await pipeline().post(body());
  expect([response.status, (await response.json()).error]).toEqual([
    413,
    { code: 'limit_exceeded', message: expect.stringContaining(limit) },
  ]);
});

test.each(['__proto__', 'constructor', '../x', '..', 'a/b', 'a"b', '東京', ' a%2Fb+ ', '*?[x]', '語'.repeat(256)])(
  'the name %j is stored and returned as it is',
  async (name) => {
    const rig = pipeline({ samples: true });
    const quoted = JSON.stringify(name);
    await rig.send([
      `{"session":${quoted},"stream":${quoted},"tags":{${quoted}:${quoted}},"time":${START},"fields":{${quoted}:1}}`,
    ]);
    await rig.client.close(name);
    const tags = JSON.parse(`{${quoted}:${quoted}}`);
    for (const rows of [
      await rig.rows('1y', { session: name, stream: name, field: name, tags }),
      await rig.samples(name),
      (await rig.client.session(name)).channels,
    ]) {
      expect(rows.map((row) => [row.stream, row.field, Object.entries(row.tags)])).toEqual([
        [name, name, [[name, name]]],
      ]);
    }
    expect(Object.entries((await rig.windows(name))[0].sources[0].fields)).toEqual([[name, [1]]]);
    expect(await collect(rig.client.chunks(name))).toHaveLength(1);

    expect(rig.world.objects.keys('samples/')).toEqual([
      expect.stringMatching(/^samples\/dataset=default\/stream=[\w%.~-]{1,240}\/date=2023-11-14\/\w+\.parquet$/),
    ]);
    const [row] = await sql(
      `SELECT session, stream FROM read_parquet('${bucketFolder(rig.world)}/samples/*/*/*/*.parquet', hive_partitioning = true, hive_types_autocast = false)`,
    );
    expect(row).toEqual({ session: name, stream: name.length < 50 ? name : expect.stringMatching(/^語+~/) });
  },
);

test('text that a spreadsheet would run is defused in CSV, and numbers are not', async () => {
  const rig = pipeline();
  await rig.store([{ time: START, stream: '=cmd()', fields: { '+a': -1, b: '@SUM(A1)', c: '-2+3', d: 'x,"y"\nz' } }]);
  expect(
    (await (await rig.request('sessions/default/samples?format=csv')).text()).replaceAll('2023-11-14T22:13:20Z,', ''),
  ).toBe(
    `time,stream,tags,field,value\n'=cmd(),{},'+a,-1\n'=cmd(),{},b,'@SUM(A1)\n'=cmd(),{},c,'-2+3\n'=cmd(),{},d,"x,""y""\nz"\n`,
  );
});

test('samples page through equal times, and take ranges to the nanosecond', async () => {
  const rig = pipeline({ duplicates: 'keep' });
  await rig.store(
    upTo(25_000).map((row) => `m v=${row} ${BigInt(START) * 10n ** 9n + BigInt(Math.floor(row / 7000))}`),
  );
  expect((await rig.samples()).map(({ value }) => value)).toEqual(upTo(25_000));
  expect(await rig.samples('default', { start: `${START}.000000001`, end: `${START}.000000003` })).toHaveLength(14_000);
});

describe('replay', () => {
  test('resends what was set aside once its cause is mended, and only once', async () => {
    const rig = pipeline({ duplicates: 'keep' });
    await onStream(rig, `{"dataset":"plant","time":${START},"v":1}\n{broken\n{"time":"2026-06-01T05:00Z","v":2}`);
    await rig.client.flush({ all: true });
    expect(await replay(rig)).toEqual({ resent: 0, stillBad: 3, alreadyResent: 0, next: null });

    rig.world.reconfigure({
      stream: { batchingWindow: '0s' },
      datasets: { default: { duplicates: 'keep', maxFuture: '1d' }, plant: { duplicates: 'keep' } },
    });
    // The second comes before the first has been through the stream.
    expect([(await replay(rig)).resent, (await replay(rig)).stillBad]).toEqual([2, 1]);
    for (const dataset of ['default', 'plant']) await rig.world.client(dataset).flush({ all: true });
    expect(await replay(rig)).toMatchObject({ resent: 0, alreadyResent: 2 });
    expect([await rig.samples(), await collect(rig.world.client('plant').samples('default'))]).toMatchObject([
      [{ value: 2 }],
      [{ value: 1 }],
    ]);
  });

  test('goes on from the record where time ran out, and names a reason that does not exist', async () => {
    const rig = pipeline({ duplicates: 'keep' });
    await onStream(
      rig,
      upTo(300)
        .map((v) => `{"dataset":"plant","time":${START},"v":${v}}`)
        .join('\n'),
    );
    await rig.client.flush({ all: true });
    rig.world.reconfigure({ datasets: { default: { duplicates: 'keep' }, plant: { duplicates: 'keep' } } });
    rig.world.latencyOf = () => 100;
    const steps = await collect(rig.client.replay());
    expect(steps.length).toBeGreaterThan(1);
    expect(['resent', 'alreadyResent'].map((count) => sumOf(steps, (step) => step[count]))).toEqual([300, 0]);
    await expect(replay(rig, { reason: 'bogus' })).rejects.toThrow('reason: "bogus" is not one of malformed');
  });

  test("sends a closed session's samples to another", async () => {
    const rig = pipeline();
    await rig.store([{ session: 's', time: START, v: 1, end: true }]);
    await rig.store([{ session: 's', time: START + 1, v: 2, note: 'x' }]);
    expect([(await replay(rig)).resent, (await replay(rig, { session: 't' })).resent]).toEqual([0, 1]);
    await rig.client.flush({ all: true });
    expect((await rig.samples('t')).map(({ value }) => value)).toEqual(['x', 2]);
  });

  test('resends a batch that Lambda gave up, less what had been entered all the same', async () => {
    const rig = pipeline({ duplicates: 'keep' });
    const [shard] = rig.world.inbox.open;
    await onStream(rig, '{"v":1}');
    await rig.client.flush();
    shard.heldUntilMs = rig.world.clock.nowMs + 10_000;
    await onStream(rig, '{"v":2}');
    const Records = shard.records.map(({ sequence, arrivalMs, data }) => ({
      eventID: `shardId-000000000000:${sequence}`,
      eventSourceARN: 'arn:aws:kinesis:us-east-1:000000000000:stream/sim',
      kinesis: {
        sequenceNumber: sequence,
        approximateArrivalTimestamp: arrivalMs / 1000,
        data: Buffer.from(data).toString('base64'),
      },
    }));
    await onStream(rig, '{"v":4}');
    shard.checkpoint = Records.length;
    await rig.world.pass(200_000);

    for (const _ of upTo(2)) {
      await rig.world.objects.put(
        'aws/lambda/mapping/shard/failure',
        Buffer.from(JSON.stringify({ payload: JSON.stringify({ Records }) })),
      );
      await replay(rig);
      await rig.client.flush({ all: true });
    }
    expect(await rig.rows('1h')).toMatchObject([{ count: 3, sum: 7 }]);
    expect(Date.parse((await rig.samples())[1].time)).toBe(shard.records[Records.length - 1].arrivalMs);
    expect(rig.world.objects.keys('aws/')).toEqual([]);
  });
});
