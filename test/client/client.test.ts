import { describe, expect, test } from 'vitest';
import { httpTransport, kinesisTransport, MillraceClient, Producer } from '../../lib/client/index.js';
import { decodeBatch } from '../../lib/formats/records/batch.js';
import { upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { T0 } from '../support/examples.js';
import { pipeline } from '../support/pipeline.js';

const QUICK = { firstDelayMs: 1, lingerMs: 60_000 };
const timesOf = (count, first = 0) => BigInt64Array.from(upTo(count), (row) => BigInt(T0 + first + row) * 1_000_000n);

/** Kinesis in front of a pipeline. `outcome` gives each entry's fate: stored, failed, or stored with the reply lost. */
function kinesisOf(rig, outcome = () => 'stored') {
  const calls = [];
  const putRecords = async ({ Records }) => {
    const fates = await Promise.all(Records.map((_, index) => outcome(calls.length, index)));
    calls.push(Records);
    const stored = await Promise.all(
      Records.map(
        ({ Data, PartitionKey }, index) =>
          fates[index] !== 'failed' && rig.world.inbox.put({ data: Data, partitionKey: PartitionKey }),
      ),
    );
    if (fates.includes('lost')) throw Object.assign(new Error('timed out'), { name: 'TimeoutError' });
    return {
      Records: stored.map((SequenceNumber) =>
        SequenceNumber ? { SequenceNumber } : { ErrorCode: 'ProvisionedThroughputExceededException' },
      ),
    };
  };
  return { calls, transport: kinesisTransport({ putRecords }, 'stream') };
}

async function totalsOf(rig) {
  await rig.client.flush({ all: true });
  return (await rig.rows('1y', { groupBy: [] }))[0];
}

describe('the producer', () => {
  test('resends only the entry that failed under HTTP 200', async () => {
    const rig = pipeline({ duplicates: 'keep' });
    const { calls, transport } = kinesisOf(rig, (call, index) => (call === 0 && index === 1 ? 'failed' : 'stored'));
    const producer = new Producer({ transport, partitions: 4, ...QUICK });
    for (const [index, session] of ['a', 'rig-2', 'third'].entries())
      await producer.write({ session, time: T0, fields: { v: 2 ** index } });
    await producer.flush();
    expect([calls[0].length > 1, calls.slice(1)]).toEqual([true, [[calls[0][1]]]]);
    expect(await totalsOf(rig)).toMatchObject({ sum: 7, count: 3 });
  });

  test('a resend after a lost reply is stored once', async () => {
    const rig = pipeline({ duplicates: 'keep' });
    const producer = new Producer({
      transport: kinesisOf(rig, (call) => (call < 2 ? 'lost' : 'stored')).transport,
      ...QUICK,
    });
    await producer.write({ time: new Date(T0), fields: { v: 1 } });
    await producer.flush();
    expect(await totalsOf(rig)).toMatchObject({ count: 1 });
    expect((await rig.client.status()).repeatedBatches).toBe(2);
  });

  test('pushes back while the stream is throttled, and sends an end only after all before it', async () => {
    const rig = pipeline({ duplicates: 'keep', rollups: { levels: '1y' } });
    let open;
    const gate = new Promise((resolve) => {
      open = () => resolve('stored');
    });
    let isResending = false;
    const { calls, transport } = kinesisOf(rig, (call) => {
      isResending = call > 0;
      return isResending ? gate : 'failed';
    });
    const producer = new Producer({ transport, session: 's', maxQueuedBatches: 2, ...QUICK });
    let written = 0;
    const writing = (async () => {
      for (; written < 20; written++)
        await producer.writeColumns({ times: timesOf(10_000, written * 10_000), fields: { v: Array(10_000).fill(1) } });
      await producer.end();
    })();
    // A resend waits on a timer, so by then the loop has gone as far as it can.
    await expect.poll(() => isResending).toBe(true);
    expect(written).toBeLessThan(10);
    open();
    await writing;
    expect(calls.map(([{ Data }]) => decodeBatch(Data).ends.length).join('')).toMatch(/^0+1$/);
    expect(await totalsOf(rig)).toMatchObject({ count: 200_000 });
    expect((await rig.client.session('s')).state).toBe('closed');
  });

  test('keeps its batches when it gives up, for the next flush', async () => {
    const rig = pipeline();
    const producer = new Producer({
      transport: kinesisOf(rig, (call) => (call < 3 ? 'failed' : 'stored')).transport,
      attempts: 3,
      ...QUICK,
    });
    await producer.write({ time: T0, fields: { v: 1 } });
    await expect(producer.flush()).rejects.toThrow('ProvisionedThroughputExceededException');
    await producer.flush();
    expect(await totalsOf(rig)).toMatchObject({ count: 1 });
  });

  test('over HTTP, it flattens fields, sends after lingering, and refuses what it would have to guess', async () => {
    const rig = pipeline();
    const producer = new Producer({ transport: httpTransport(rig.client), stream: 'engine', lingerMs: 1 });
    await expect(producer.write({ time: '2026-03-01 10:00:00', fields: { v: 1 } })).rejects.toThrow('has no offset');
    await producer.write({
      time: 1772359200000000001n,
      tags: { car: '44' },
      fields: { a: { b: Float64Array.of(1.5) }, on: true, none: null, note: 'x' },
    });
    await expect.poll(() => rig.world.inbox.open[0].records.length).toBe(1);
    await rig.client.flush({ all: true });
    expect((await rig.samples()).map(({ field, value }) => [field, value])).toEqual([
      ['a.b.0', 1.5],
      ['note', 'x'],
      ['on', true],
    ]);
  });
});

test.each([
  ['an error', (stream) => stream.error(new TypeError('terminated'))],
  ['silence', (stream) => stream.close()],
])('the reader resumes a download that ends in %s', async (_, breakOff) => {
  const rig = pipeline({ rollups: { levels: '1y' } });
  const values = Float64Array.from(upTo(30_000), Math.sin);
  const times = timesOf(30_000).map((time, row) => time + BigInt(row) * 20_000_001n);
  const producer = new Producer({ transport: httpTransport(rig.client), session: 's' });
  await producer.writeColumns({ times, fields: { a: values, b: values.map((value) => -value) } });
  await producer.flush();
  await rig.client.close('s');

  const starts = [];
  const fetch = async (url, init) => {
    starts.push(BigInt(new URL(url).searchParams.get('start') ?? 0));
    const bytes = new Uint8Array(await (await rig.world.fetch(url, init)).arrayBuffer());
    const pieces = [bytes.subarray(0, 7), bytes.subarray(7, 200_001)];
    return new Response(
      new ReadableStream({
        pull: (stream) =>
          pieces.length > 0
            ? stream.enqueue(pieces.shift())
            : bytes.length > 200_001
              ? breakOff(stream)
              : stream.close(),
      }),
    );
  };
  const chunks = await collect(new MillraceClient({ url: 'http://sim', fetch, firstDelayMs: 1 }).chunks('s'));
  expect(starts.length > 2 && starts.every((start, index) => index === 0 || start > starts[index - 1])).toBe(true);
  for (const [channel, sign] of [
    [0, 1],
    [1, -1],
  ]) {
    const own = chunks.filter(({ channelId }) => channelId === channel);
    expect(own.map((chunk) => chunk.times).join()).toBe(times.join());
    expect(own.map((chunk) => chunk.values).join()).toBe(values.map((value) => sign * value).join());
  }
});

test('any TypeError in a body is retried, up to `attempts`, and then passed on as it is', async () => {
  const broken = new TypeError('worded as no known browser words it');
  let requests = 0;
  const fetch = async () => {
    requests++;
    return new Response(new ReadableStream({ pull: (body) => body.error(broken) }));
  };
  const client = new MillraceClient({ url: 'http://sim', fetch, attempts: 3, firstDelayMs: 1 });
  await expect(client.flush()).rejects.toBe(broken);
  expect(requests).toBe(3);
  await expect(collect(client.chunks('s'))).rejects.toBe(broken);
  expect(requests).toBe(6);
});

test('a detail that JSON cannot hold is refused by the promise, as every other fault is', async () => {
  const client = new MillraceClient({ url: 'http://sim', fetch: () => expect.unreachable() });
  await expect(client.label('s', { load: Number.NaN })).rejects.toThrow('detail "load" is not a finite number');
});
