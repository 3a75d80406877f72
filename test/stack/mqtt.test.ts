// The IoT Core rule, and what the pipeline makes of its records. The rule's SQL is worked out here by a naive model.
import { gzipSync } from 'node:zlib';
import { Key } from 'aws-cdk-lib/aws-kms';
import { AwsSolutionsChecks } from 'cdk-nag';
import { expect, test } from 'vitest';
import { resolveConfig } from '../../lib/model/config/resolve.js';
import { collect } from '../../lib/platform/operations.js';
import { pipeline } from '../support/pipeline.js';
import { synth, textOf } from './synth.js';

const CONFIG = { datasets: { plant: {} }, mqtt: { topic: 'plant/{site}/{session}/{stream}' } };
const { all, app, template } = synth((stack) => ({
  ...CONFIG,
  encryptionKey: new Key(stack, 'Key', { enableKeyRotation: true }),
}));
const [
  {
    Properties: { TopicRulePayload: rule },
  },
] = all('IoT::TopicRule');
const ARRIVAL = '2026-05-31T12:00:00.123Z';

function deliveredBy(sql, topic, payload) {
  const functions = {
    'topic()': topic,
    'timestamp()': Date.parse(ARRIVAL),
    "encode(*, 'base64')": Buffer.from(payload).toString('base64'),
  };
  const members = [...sql.matchAll(/(?:'([^']*)'|(\w+\([^)]*\))) AS (\w+)/g)].map(([, text, call, name]) => [
    name,
    text ?? functions[call],
  ]);
  return Buffer.from(JSON.stringify(Object.fromEntries(members.reverse())));
}

async function stored(sql, messages) {
  const rig = pipeline({}, { config: { datasets: { plant: { samples: false } } } });
  for (const [topic, payload] of messages)
    await rig.world.context.inbox.put({ partitionKey: topic, data: deliveredBy(sql, topic, payload) });
  const client = rig.world.client('plant');
  await Promise.all([client.flush({ all: true }), rig.client.flush({ all: true })]);
  return { rig, samples: await collect(client.samples('s')) };
}

test('the rule puts on the stream, with a role that can do no more, and has alarms', () => {
  const [{ Kinesis: action }] = rule.Actions;
  expect([rule.Sql.endsWith("FROM 'plant/+/+/+'"), textOf(action.StreamName)]).toEqual([
    true,
    expect.stringContaining('StorageStream'),
  ]);
  const role = textOf(action.RoleArn);
  expect(template.toJSON().Resources[role].Properties.AssumeRolePolicyDocument.Statement).toMatchObject([
    {
      Principal: { Service: 'iot.amazonaws.com' },
      Condition: { StringEquals: { 'aws:SourceAccount': { Ref: 'AWS::AccountId' } } },
    },
  ]);
  const rights = all('IAM::Policy')
    .filter(({ Properties }) => Properties.Roles[0].Ref === role)
    .flatMap(({ Properties }) => Properties.PolicyDocument.Statement);
  expect(rights.map(({ Action, Resource }) => [Action, textOf(Resource)])).toEqual([
    ['kinesis:PutRecord', textOf(action.StreamName)],
    ['kms:GenerateDataKey', expect.stringMatching(/^Key/)],
  ]);
  const alarms = all('CloudWatch::Alarm').filter(({ Properties }) => Properties.Namespace === 'AWS/IoT');
  expect(
    alarms.map(({ Properties }) => [Properties.MetricName, Properties.Dimensions.map(({ Name }) => Name)]),
  ).toEqual([
    ['Failure', ['ActionType', 'RuleName']],
    ['ParseError', ['RuleName']],
  ]);
  expect(JSON.stringify(new AwsSolutionsChecks(app).validateScope(app).violations)).not.toContain('/Mqtt/');
});

test('each kind of payload is placed by its topic, and a bad one is set aside with it', async () => {
  const payloads = {
    json: '{"time": "2026-05-01T00:00:00Z", "session": "other", "tags": {"site": "x", "pump": "2"}, "v": 1}',
    lines: 'lines v=2 1777593601\nbroken v=\nother v=3 1777593602',
    zipped: gzipSync(`{"v": 4${' '.repeat(9000)}}`),
    number: ' -5e1\n',
    flag: 'TRUE',
    word: '[warn] door open',
    quoted: '"6"',
    cleared: '',
    bytes: Buffer.of(0xc3, 0x28),
  };
  const { rig, samples } = await stored(
    rule.Sql,
    Object.entries(payloads).map(([stream, payload]) => [`plant/east/s/${stream}`, payload]),
  );
  const tags = { site: 'east' };
  const untimed = (stream, value, field = 'value') => ({ time: ARRIVAL, stream, tags, field, value });
  expect(samples).toEqual([
    { time: '2026-05-01T00:00:00Z', stream: 'json', tags: { ...tags, pump: '2' }, field: 'v', value: 1 },
    { time: '2026-05-01T00:00:01Z', stream: 'lines', tags, field: 'v', value: 2 },
    { time: '2026-05-01T00:00:02Z', stream: 'lines', tags: { ...tags, measurement: 'other' }, field: 'v', value: 3 },
    untimed('flag', true),
    untimed('number', -50),
    untimed('quoted', '6'),
    untimed('word', '[warn] door open'),
    untimed('zipped', 4, 'v'),
  ]);
  const rejects = await collect(rig.world.client('plant').rejects());
  expect(rejects.map(({ record }) => JSON.parse(record))).toMatchObject([
    { topic: 'plant/east/s/lines', text: 'broken v=' },
    { topic: 'plant/east/s/bytes', payload: 'wyg=' },
  ]);
});

test('{field} names a bare value, and holds the members of any other', async () => {
  const sql = rule.Sql.replace(CONFIG.mqtt.topic, '+/{session}/{field}/#');
  const { samples } = await stored(sql, [
    ['a/s/t', '1.5'],
    ['a/s/u/x/y', '{"value": 2, "quality": "good"}'],
    ['b/s/w', '[3, 4]'],
  ]);
  expect(Object.fromEntries(samples.map(({ field, value }) => [field, value]))).toEqual({
    t: 1.5,
    u: 2,
    'u.quality': 'good',
    'w.0': 3,
    'w.1': 4,
  });
});

test('a sensor that has failed costs a message none of its other values', async () => {
  const { rig, samples } = await stored(rule.Sql, [
    ['plant/east/s/x', '{"a":{"t":nan},"b":{"t":6.5},"c":-nan,"d":inf,"e":-INF,"f":NaN,"g":-Infinity}'],
    ['plant/east/s/y', '[nan, 2]'],
    ['plant/east/s/z', '{"a":nano}'],
  ]);
  expect(Object.fromEntries(samples.map(({ field, value }) => [field, Number(value)]))).toEqual({
    'a.t': Number.NaN,
    'b.t': 6.5,
    c: Number.NaN,
    d: Number.POSITIVE_INFINITY,
    e: Number.NEGATIVE_INFINITY,
    f: Number.NaN,
    g: Number.NEGATIVE_INFINITY,
    'value.0': Number.NaN,
    'value.1': 2,
  });
  expect(await collect(rig.world.client('plant').rejects())).toMatchObject([
    { message: expect.stringContaining('expected a value, but found "nano}"') },
  ]);
});

test('mqtt.time names the keys of the time, of which the first that is there counts and is no field', async () => {
  const keyed = synth({ ...CONFIG, mqtt: { ...CONFIG.mqtt, time: ['Time', 'params.ts'] } });
  const payloads = {
    a: '{"Time": "2026-05-01T00:00:01", "v": "on"}',
    b: '{"params": {"ts": 1777593602.25, "v": 2}}',
    c: '{"params": {"ts": 3}, "time": "noon", "Time": 1777593603000000001}',
    d: '{"Time": null, "time": 1777593604, "v": 4}',
    e: '[{"fields": {"v": 5}, "Time": 1777593605}, {"fields": {"Time": 1777593606, "v": 6}}]',
    f: '{"v": 7}',
    g: '{"Time": "soon", "v": 8}',
  };
  const { rig, samples } = await stored(
    keyed.all('IoT::TopicRule')[0].Properties.TopicRulePayload.Sql,
    Object.entries(payloads).map(([stream, payload]) => [`plant/east/s/${stream}`, payload]),
  );
  expect(samples.map(({ time, field, value }) => [time, field, value])).toEqual([
    ['2026-05-01T00:00:01Z', 'v', 'on'],
    ['2026-05-01T00:00:02.250Z', 'params.v', 2],
    ['2026-05-01T00:00:03.000000001Z', 'params.ts', 3],
    ['2026-05-01T00:00:03.000000001Z', 'time', 'noon'],
    ['2026-05-01T00:00:04Z', 'v', 4],
    ['2026-05-01T00:00:05Z', 'v', 5],
    ['2026-05-01T00:00:06Z', 'v', 6],
    [ARRIVAL, 'v', 7],
  ]);
  const client = rig.world.client('plant');
  expect(await collect(client.rejects())).toMatchObject([
    { message: expect.stringContaining('Time: "soon" is not a time') },
  ]);
  // A replay that had forgotten the keys would store the message at its arrival.
  expect(await collect(client.replay())).toMatchObject([{ stillBad: 1 }]);
  expect(JSON.stringify(await client.status())).toContain('"rounded":0');
});

test.each([
  [{ topic: 'a', time: "t' AS x" }, 'mqtt.time'],
  [{ topic: 'a', time: ['ts', ''] }, 'mqtt.time'],
  [{ topic: 'a', time: 'tags.ts' }, 'cannot hold the time'],
  [{ topic: "a/b' OR 'c" }, 'mqtt.topic'],
  [{ topic: 'a/x{session}' }, 'must be a whole level'],
  [{ topic: 'a/#/b' }, 'must be a whole level'],
  [{ topic: '{a}/{a}' }, 'has {a} twice'],
  [{ topic: 'a/b/c/d/e/f/g/h/i' }, 'up to 8 levels'],
  [{ topic: 'a', dataset: 'none' }, 'mqtt.dataset'],
])('%j is refused', (mqtt, cause) => {
  expect(() => resolveConfig({ mqtt })).toThrow(cause);
});
