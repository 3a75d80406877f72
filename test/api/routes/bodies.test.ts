// Bodies that are none of the formats, and records as large as the limits allow.
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../examples/random.js';
import { Producer } from '../../../lib/client/producer.js';
import { httpTransport } from '../../../lib/client/transport.js';
import { upTo } from '../../../lib/model/collections.js';
import { LIMITS } from '../../../lib/model/limits.js';
import { pipeline } from '../../support/pipeline.js';

const START = 1_700_000_000;
const random = seededRandom(5);
const noise = (length) => Buffer.from(Uint8Array.from({ length }, () => random() * 256));
const base64 = (length) => noise(length).toString('base64').slice(0, length);
const csv = (rows) =>
  `time,rpm,note\n${upTo(rows)
    .map((row) => `${START + row},${row},a b\n`)
    .join('')}`;
const bytesOf = ({ record, base64: encoded }) => (encoded ? Buffer.from(encoded, 'base64') : Buffer.from(record));

describe('a body that is none of the formats', () => {
  test.each([
    ['CSV', csv(50)],
    ['CSV of more than is kept of one record', csv(30_000)],
    ['CSV under a title', `Sample rate=100 Hz\n${csv(5)}`],
    ['CSV whose header starts with a bracket', '[s];[V]\r\n1;2,5\r\n2;3,5\r\n'],
    ['tabs', 'time\tv\n1\t2\n'],
    ['XML', '<?xml version="1.0"?>\n<log kind="a">\n<v t="1">2</v>\n</log>'],
    ['YAML', 'stream: engine\nrpm: 5\n'],
    ['a form', 'rpm=5&gear=2'],
    ['an array of arrays', '[[1,2],\n[3,4]]'],
    ['a picture', Buffer.concat([Buffer.from('\x89PNG\r\n', 'latin1'), noise(5000)])],
  ])('gets one error, and is set aside whole: %s', async (_, body) => {
    const rig = pipeline();
    const response = await rig.post(gzipSync(body));
    expect([response.status, await response.json()]).toMatchObject([
      422,
      {
        accepted: 0,
        rejected: 1,
        errors: [{ message: expect.stringMatching(/JSON Lines.*line protocol.*millrace send/) }],
      },
    ]);
    await rig.client.flush({ all: true });
    const rejects = await rig.rejects();
    expect(rejects).toHaveLength(Math.ceil(body.length / LIMITS.refusedBytesKept));
    expect(Buffer.concat(rejects.map(bytesOf)).equals(Buffer.from(body))).toBe(true);
  });

  test('is one reject when it comes through the stream', async () => {
    const rig = pipeline();
    await rig.world.inbox.put({ data: Buffer.from(csv(50)), partitionKey: 'k' });
    await rig.client.flush({ all: true });
    expect(await rig.rejects()).toMatchObject([{ reason: 'malformed', record: csv(50) }]);
  });

  test.each([
    ['m v=x\nm,host=a 5\n', 0],
    ['{"time":"soon","v":1}\n{broken\n', 0],
    ['a,b\n1,2\nm v=1\n', 1],
  ])('is not %j, whose lines have errors of their own', async (body, accepted) => {
    expect(await (await pipeline().post(body)).json()).toMatchObject({ accepted, errors: [{ line: 1 }, { line: 2 }] });
  });
});

describe('a large record', () => {
  const named = (count, nameOf) => Object.fromEntries(upTo(count).map((index) => [nameOf(index), index / 8]));
  const expectStored = async (rig, fields) => {
    await rig.client.flush({ all: true });
    const samples = await rig.samples();
    expect([samples.length, await rig.rejects()]).toEqual([Object.keys(fields).length, []]);
    expect(samples.filter(({ field, value }) => fields[field] !== value)).toEqual([]);
  };

  test('of 19,000 numbers stays one row, among its neighbours, and a retry adds nothing', async () => {
    const rig = pipeline({
      duplicates: 'keep',
      rollups: { levels: '1y' },
      derive: { default: { both: 'channel_8 + channel_18000' } },
    });
    const fields = named(19_000, (index) => `channel_${index}`);
    const records = [{ before: 1 }, fields, { after: 2 }].map((each) => ({ time: START, fields: each }));
    for (const _ of upTo(2)) await rig.store(records, '', { 'Idempotency-Key': 'k' });
    await expectStored(rig, { ...fields, before: 1, after: 2, both: 2251 });
  });

  test('is stored with a text that fills lineBytes and has no repeats', async () => {
    const rig = pipeline();
    const text = base64(LIMITS.lineBytes - `m v="" ${START}`.length);
    await rig.store([`m v="${text}" ${START}`]);
    await expectStored(rig, { v: text });
  });

  test.each([
    ['long names that differ', () => named(6000, () => base64(LIMITS.nameLength))],
    ['long names that are alike', () => named(6000, (index) => `${'語'.repeat(250)}${index}`)],
    ['several long texts', () => ({ a: base64(900_000), b: base64(900_000), c: '\u0001'.repeat(900_000) })],
  ])('from a producer is stored with %s', async (_, make) => {
    const [rig, fields] = [pipeline({ rollups: { levels: '1y' } }), make()];
    const producer = new Producer({ transport: httpTransport(rig.client) });
    await producer.write({ time: START, fields });
    await producer.flush();
    await expectStored(rig, fields);
  });

  test('is refused whole if one text cannot fit a batch', async () => {
    const rig = pipeline();
    const producer = new Producer({ transport: httpTransport(rig.client) });
    await producer.write({ time: START, fields: { before: 1 } });
    await expect(producer.write({ time: START, fields: { v: 1, photo: base64(1_500_000) } })).rejects.toThrow(
      /"photo".*batchBytes/,
    );
    await producer.flush();
    await expectStored(rig, { before: 1 });
  });
});
