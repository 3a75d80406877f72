// Nothing here calls a handler: the deployed mappings, rules and queues carry all the data.
import { gzipSync } from 'node:zlib';
import { EventBridge } from '@aws-sdk/client-eventbridge';
import { SQS } from '@aws-sdk/client-sqs';
import { describe, expect, test } from 'vitest';
import { kinesisTransport, MillraceClient, Producer } from '../../lib/client/index.js';
import { collect } from '../../lib/platform/operations.js';
import { expectObservatoryTables, nightFile } from '../support/data/observatory.js';
import { expectWeatherChunks, expectWeatherRollups, WEATHER_FILE, WEATHER_FLAGS } from '../support/data/weather.js';
import { LEVEL_FOLDERS, sql, storedRollups } from '../support/duckdb.js';
import { at, missingByStream, RAGGED_STREAMS, steps, streamAt, T0 } from '../support/examples.js';
import { filesUnder, realData } from '../support/files.js';
import { eventually } from '../support/processes.js';
import { decodeChunks } from '../support/reference-chunks.js';
import {
  aws,
  cli,
  clientOf,
  download,
  get,
  kinesis,
  openShards,
  outputs,
  postgresUrl,
  putOnShard,
  request,
  tokenIn,
  url,
} from './stack.js';

const slowly = (check) => eventually(check, 400_000, 3000);

async function putStreamsOnOwnShards(dataset, streams) {
  for (const [index, [stream, own]] of Object.entries(streams).entries())
    await putOnShard(index, streamAt(stream, own, { dataset }));
}

describe.concurrent('with three shards', () => {
  test('records from Kinesis and HTTP reach windows, every level and chunks with no flush, and a bad one is set aside', async () => {
    const live = clientOf('live');
    const [bus, sqs] = [new EventBridge(aws), new SQS({ ...aws, useQueueUrlAsEndpoint: false })];
    const { QueueUrl } = await sqs.createQueue({ QueueName: 'consumer' });
    const rule = { EventBusName: outputs.EventBusName };
    await bus.putRule({
      ...rule,
      Name: 'consumer',
      EventPattern: JSON.stringify({
        'detail-type': ['WindowFlushed'],
        detail: { dataset: ['live'], windowCount: [1] },
      }),
    });
    await bus.putTargets({
      ...rule,
      Rule: 'consumer',
      Targets: [{ Id: 'queue', Arn: 'arn:aws:sqs:us-east-1:000000000000:consumer' }],
    });

    await putOnShard(0, [...streamAt('a', [1, 2], { dataset: 'live' }), '{"time": oops}']);
    const body = gzipSync(`a,session=s v=4 ${T0 + 4000}\nnot a line\n`);
    const posted = await request('/v1/datasets/live/records', {
      method: 'POST',
      body,
      headers: { 'Content-Type': 'application/octet-stream' },
    });
    expect([posted.status, await posted.json()]).toMatchObject([
      422,
      { accepted: 1, rejected: 1, errors: [{ line: 2 }] },
    ]);

    await slowly(async () =>
      expect(await collect(live.aggregates({ per: '1y' }))).toMatchObject([{ count: 3, sum: 7 }]),
    );
    // A query need not wait for the files.
    await slowly(async () => {
      const bucket = await download(...Object.values(LEVEL_FOLDERS).map((folder) => `agg/${folder}/dataset=live/`));
      for (const level of Object.keys(LEVEL_FOLDERS)) {
        expect((await storedRollups(bucket, level, 'live')).map(({ sum }) => sum)).toEqual(
          level === '1s' ? [1, 2, 4] : [7],
        );
      }
    });
    expect((await collect(live.windows({ session: 's' }))).flatMap(({ times }) => times)).toEqual([1, 2, 4].map(at));
    expect((await collect(live.chunks('s'))).flatMap(({ values }) => [...values])).toEqual([1, 2, 4]);
    const queried = await request('/query?db=live&epoch=ms', {
      method: 'POST',
      body: new URLSearchParams({ q: "SELECT sum(v) FROM a WHERE session = 's'" }),
      headers: { 'Content-Type': 'application/x-www-form-urlencoded' },
    });
    expect((await queried.json()).results).toMatchObject([{ series: [{ name: 'a', values: [[0, 7]] }] }]);
    const ping = await request('/ping', { headers: { Authorization: '' } });
    expect([ping.status, ping.headers.get('X-Influxdb-Version')]).toEqual([204, '1.6.7']);
    expect(await collect(live.rejects())).toMatchObject([{ reason: 'malformed', record: 'not a line' }]);
    await slowly(async () =>
      expect(await collect(clientOf('default').rejects())).toMatchObject([
        { reason: 'malformed', record: '{"time": oops}' },
      ]),
    );

    const { detail } = JSON.parse((await sqs.receiveMessage({ QueueUrl, WaitTimeSeconds: 10 })).Messages[0].Body);
    const [{ session, number, first }] = detail.windows;
    expect((await (await get(detail.path)).json()).windows).toMatchObject([{ session, number, first }]);
  });

  test('only the admin token deletes, and then the samples, their files and their session are gone', async () => {
    const client = new MillraceClient({ url, token: await tokenIn(outputs.AdminTokenSecret), dataset: 'deleting' });
    await putOnShard(0, streamAt('a', [1, 2], { dataset: 'deleting' }));
    await putOnShard(1, streamAt('b', [4], { dataset: 'deleting', session: 'wrong' }));
    await client.flush({ all: true });
    await client.compact();
    expect(filesUnder(await download('channels/dataset=deleting/'))).not.toEqual([]);
    expect(await collect(client.samples('s'))).toMatchObject([{ value: 1 }, { value: 2 }]);
    await expect(clientOf('deleting').delete({ all: true })).rejects.toMatchObject({ status: 403 });
    expect(await client.delete({ start: at(2) })).toEqual({ done: true, deleted: 2 });
    const bucket = await download('agg/agg_1d/dataset=deleting/', 'samples/dataset=deleting/');
    expect(await storedRollups(bucket, '1d', 'deleting')).toMatchObject([{ count: 1, sum: 1 }]);
    expect(filesUnder(`${bucket}/samples`)).toEqual([expect.stringContaining('stream=a')]);
    expect(await collect(client.sessions())).toMatchObject([{ session: 's', end: at(1) }]);
  });

  test('the doctor follows its sample through every level, in a dataset that no list shows', async () => {
    expect((await cli.ok('doctor', '--timeout', '4m')).stdout).toMatch(/archive .* 1s .* 1y .* samples .*got through/s);
    expect(JSON.stringify(await clientOf('default').datasets())).not.toContain('doctor');
  });

  test('streams on different shards make one window, up to where all have reached', async () => {
    await putStreamsOnOwnShards('aligned', RAGGED_STREAMS);
    await clientOf('aligned').flush();
    const windows = await collect(clientOf('aligned').windows({ session: 's' }));
    expect(windows).toMatchObject([{ first: at(0), last: at(4) }]);
    expect(missingByStream(windows[0])).toEqual({ s1: '10000', s2: '00100', s3: '00000', s4: '00000' });
  });

  test('a sample that comes after its window is set aside under late: drop', async () => {
    const client = clientOf('dropping');
    await putStreamsOnOwnShards('dropping', { s1: steps(5, 7), s2: steps(5, 7), s3: steps(5, 7), s4: steps(5, 6) });
    await client.flush();
    await putStreamsOnOwnShards('dropping', { s1: steps(8, 10), s2: steps(8, 10), s3: steps(8, 10), s4: steps(7, 10) });
    await client.flush();
    expect((await collect(client.windows({ session: 's' }))).map(({ first, last }) => [first, last])).toEqual([
      [at(5), at(7)],
      [at(8), at(10)],
    ]);
    expect(await collect(client.rejects())).toMatchObject([{ reason: 'late', stream: 's4', time: at(7) }]);
  });

  test('the observatory has the same rows in the API, in Parquet and in PostgreSQL', async () => {
    const file = nightFile();
    await cli.ok('send', file, '--dataset', 'observatory');
    await cli.ok('rebuild', '--dataset', 'observatory');
    const bucket = await download('tables/', 'samples/dataset=observatory/');
    await expectObservatoryTables(file, cli, bucket, postgresUrl);
    const stored = await sql(
      `SELECT count(*) AS n FROM read_parquet('${bucket}/samples/**/*.parquet', union_by_name = true)`,
    );
    expect(stored).toEqual(await sql(`SELECT count(*) AS n FROM read_json_objects('${file}')`));
  });

  test('a year of real weather, sent twice, equals DuckDB at every level and comes back bit for bit', async (context) => {
    const file = realData(context, WEATHER_FILE);
    await cli.ok('send', file, ...WEATHER_FLAGS);
    await cli.ok('send', file, ...WEATHER_FLAGS, '--close');
    await expectWeatherRollups(
      file,
      cli,
      await download(...['1h', '1d', '1M', '1y'].map((level) => `agg/agg_${level}/dataset=default/`)),
    );
    await expectWeatherChunks(file, get);
  });

  test('50 MB of chunks come whole, by way of S3, whatever the Accept header', async () => {
    const [rows, channels] = [200_000, 32];
    const producer = new Producer({
      transport: kinesisTransport(kinesis, outputs.StreamName),
      dataset: 'events',
      session: 'big',
    });
    const times = BigInt64Array.from({ length: rows }, (_, row) => BigInt(T0 + row) * 1_000_000n);
    // Ramps take next to nothing in the stream, and never repeat a value, so that LZ4 finds little.
    const ramp = (channel) =>
      Float64Array.from({ length: rows }, (_, row) => (1_234_567_891 * (channel + 1) + row * 7_654_321) / 1e7);
    await producer.writeColumns({
      times,
      fields: Object.fromEntries(steps(0, channels - 1).map((channel) => [`c${channel}`, ramp(channel)])),
    });
    await producer.flush();
    await clientOf('events').close('big');

    const path = '/rta/v2/sessions/events.big/data/timestamped/-';
    // On a busy machine the emulator can make the Lambda run out of time.
    await slowly(async () => expect((await request(path)).status).toBe(303));
    const reply = await (await get(path, { headers: { Accept: 'text/html' } })).arrayBuffer();
    expect(reply.byteLength).toBeGreaterThan(50_000_000);
    const chunks = decodeChunks(reply);
    for (const channel of steps(0, channels - 1)) {
      const values = Float64Array.from(
        chunks.filter(({ channelIds }) => channelIds[0] === channel).flatMap((chunk) => chunk.values),
      );
      expect(Buffer.compare(Buffer.from(values.buffer), Buffer.from(ramp(channel).buffer))).toBe(0);
    }
    for (const Accept of ['*/*', 'text/html', 'application/json']) {
      const small = await request(`${path.slice(0, -1)}0?end=${times[0]}`, { headers: { Accept } });
      expect(decodeChunks(await small.arrayBuffer())[0].values[1]).toBe(ramp(0)[1]);
      expect(
        (
          await request(`${path.slice(0, -1)}0?end=${times[0]}`, {
            headers: { 'If-None-Match': small.headers.get('ETag') },
          })
        ).status,
      ).toBe(304);
    }
  });
});

// Last, since this emulator delivers a shard's whole history again after a split.
test('across a split, a close loses nothing and nothing counts twice', async () => {
  const send = (shard, own) => putOnShard(shard, streamAt('a', own, { dataset: 'events', session: 'split' }));
  for (const shard of [0, 1, 2]) await send(shard, [shard + 1]);
  const [{ ShardId, HashKeyRange }] = await openShards();
  const middle = (BigInt(HashKeyRange.StartingHashKey) + BigInt(HashKeyRange.EndingHashKey)) / 2n;
  await kinesis.splitShard({
    StreamName: outputs.StreamName,
    ShardToSplit: ShardId,
    NewStartingHashKey: String(middle),
  });
  await eventually(async () => expect(await openShards()).toHaveLength(4));
  for (const shard of [0, 1, 2, 3]) await send(shard, [shard + 10]);
  await clientOf('events').close('split');
  expect(await collect(clientOf('events').aggregates({ per: '1y', session: 'split' }))).toMatchObject([
    { count: 7, sum: 52 },
  ]);
});
