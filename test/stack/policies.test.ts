// Emulators enforce no IAM. So the stages run here, and each SDK call that they cause is held to their own policy.
import pg from 'pg';
import { beforeAll, expect, test, vi } from 'vitest';
import { night } from '../../examples/observatory/night.js';
import { doctor } from '../../lib/apps/cli/doctor.js';
import { encodeBatch } from '../../lib/formats/records/batch.js';
import { BatchBuilder } from '../../lib/formats/records/batch-builder.js';
import { RecordFields } from '../../lib/formats/records/record-fields.js';
import { upTo } from '../../lib/model/collections.js';
import { LIMITS } from '../../lib/model/limits.js';
import { DAY_MS } from '../../lib/model/time/duration.js';
import { sendPulse } from '../../lib/pipeline/sweep/pulse.js';
import { KinesisInbox } from '../../lib/platform/aws/inbox.js';
import { DynamoItems } from '../../lib/platform/aws/items.js';
import { EventBus, StageQueues, TimerQueue } from '../../lib/platform/aws/messages.js';
import { S3Objects } from '../../lib/platform/aws/objects.js';
import { CachedSecret } from '../../lib/platform/aws/secrets.js';
import { collect } from '../../lib/platform/operations.js';
import { checkStoredSettings } from '../../lib/store/stored-settings.js';
import { World } from '../simulation/world.js';
import { FULL, synth, textOf } from './synth.js';

const retention = Object.fromEntries(['raw', 'samples', 'windows', 'rejects', '1h'].map((kind) => [kind, '2d']));
const CONFIG = {
  ...FULL,
  datasets: { observatory: { ...FULL.datasets.observatory, retention }, default: FULL.datasets.default },
};
const { millrace, statementsOf, all } = synth(CONFIG);
/** By stage: `{action, resource, partition}`. */
const made = new Map();

/** The real adapters, over clients that only note each command. */
function recorder(note) {
  const client = (service, describe, reply = {}) => ({
    async send(command) {
      const operation = command.constructor.name.replace('Command', '');
      note({ action: `${service}:${operation}`, ...describe(command.input, operation) });
      return reply;
    },
  });
  const s3 = client('s3', ({ Key }, operation) =>
    operation === 'ListObjectsV2' ? { action: 's3:ListBucket', resource: 'Bucket' } : { resource: `Bucket/${Key}` },
  );
  const dynamo = client('dynamodb', ({ Key, Item }) => ({ resource: 'Table', partition: (Key ?? Item)?.pk.S }));
  const kinesis = client('kinesis', () => ({ resource: 'Stream' }), { ShardIterator: 'i' });
  const bus = new EventBus(
    'b',
    'b',
    client('events', () => ({ resource: 'Bus' }), { Entries: Array(10).fill({ EventId: 'e' }) }),
  );
  const timers = new TimerQueue(
    'q',
    client('sqs', () => ({ resource: 'TimersQueue' })),
  );
  const hurried = {
    '1s': 'RollupSecond',
    '1m': 'RollupMinute',
    '1h': 'RollupHour',
    '1d': 'RollupDay',
    '1M': 'RollupMonth',
    '1y': 'RollupYear',
    tables: 'Tables',
    samples: 'Samples',
    latest: 'Latest',
  };
  const queues = new StageQueues(
    hurried,
    client('sqs', ({ QueueUrl }) => ({ resource: `${QueueUrl}WorkQueue` })),
  );
  return {
    objects: new S3Objects('b', s3),
    items: new DynamoItems('t', dynamo),
    inbox: new KinesisInbox('sim', kinesis, kinesis),
    publish: (events) => Promise.all([bus.publish(events), queues.hurry(events)]),
    setTimer: (timer) => timers.set(timer, 0),
    secret: (resource) =>
      new CachedSecret(
        resource,
        client('secretsmanager', () => ({ resource })),
      ).get(0),
  };
}

beforeAll(async () => {
  for (const method of ['connect', 'query', 'end'])
    vi.spyOn(pg.Client.prototype, method).mockResolvedValue({ rows: [] });
  const world = new World(CONFIG, {
    startMs: Date.parse('2026-01-16T05:00:00Z'),
    sizes: { entry: 1e6, cut: 1e6, key: 1, part: 50, slice: 1e6, samplesFile: 200, tableFile: 2e6 },
  });
  const platformOf = (stage) =>
    recorder((call) => made.set(stage, (made.get(stage) ?? new Map()).set(JSON.stringify(call), call)));
  world.postgres = () =>
    platformOf('postgres')
      .secret('Secret')
      .then(() => 'postgres://sim');
  world.objects.downloadUrl = async (key) => `https://bucket.test/${key}`;
  world.reconfigure(CONFIG);
  world.onCall = ({ stage, name, args, result }) => {
    const [service, method] = name.split('.');
    const platform = platformOf(stage);
    void (method ? platform[service][method](...args) : platform[service](...args));
    // Without this right S3 says 403 for a missing key.
    if (name === 'objects.get' && !result) void platform.objects.list('');
  };
  for (const stage of Object.keys(millrace.functions))
    await checkStoredSettings({ config: world.context.config, items: platformOf(stage).items });
  for (const token of ['ApiReadToken', 'ApiWriteToken', 'ApiAdminToken']) await platformOf('api').secret(token);

  const client = world.client('observatory');
  const post = (dataset, body, key) =>
    world.fetch(`/v1/datasets/${dataset}/records`, {
      method: 'POST',
      body,
      headers: key && { 'Idempotency-Key': key },
    });
  for (const round of upTo(4)) {
    await post(
      'observatory',
      JSON.stringify([...night().slice(200 * round, 200 * round + 250), { bad: true, time: 'never' }]),
      `key-${round % 3}`,
    );
    await client.flush({ all: true });
    if (round === 0) world.inbox.split(world.inbox.open[0]);
  }
  // Enough entries for flush to trim its own log.
  world.stalled.add('sweep');
  world.context.sizes.longLog = 4;
  for (const second of upTo(12))
    await post('default', `m v=${second} ${1_768_500_000 + second}`).then(() => world.pass(10_500));
  world.stalled.clear();
  // A producer that has its samples counted, and replaces one.
  const [builder, fields] = [new BatchBuilder(), new RecordFields()];
  fields.add('v', 1);
  const source = { session: 'default', stream: 'm', tags: '{}' };
  builder.add({ dataset: 'default', source }, 1_768_500_000_000_000_000n, fields);
  const producer = { id: 'p', sequence: 0, countsSamples: true };
  await post('default', encodeBatch({ ...builder.takeAll()[0], producer }));
  await world.client('default').flush({ all: true });
  expect((await world.client('default').receipt('p')).samples.replaced).toBe(1);
  const units = { channels: [{ stream: 'm', field: 'v', units: 'V' }] };
  await world.fetch('/v1/datasets/default/sessions/default/units', { method: 'POST', body: JSON.stringify(units) });
  await client.close('station');
  await doctor({ url: 'http://sim', fetch: world.fetch }, 180_000, {
    now: world.context.now,
    sleep: (ms) => world.pass(ms),
    print: async () => {},
  });
  // A block, a cut and a part that cannot be read, and a level that is no longer kept.
  for (const [stage, prefix] of [
    ['flush', 'blocks/'],
    ['archive', 'windows/'],
    ['tables', 'raw/'],
  ]) {
    let bad;
    await post(stage === 'tables' ? 'observatory' : 'default', 'windSpeed value=1 1768500000');
    world.isPoisoned = (own, key) => {
      if (own !== stage || !key.startsWith(prefix)) return false;
      bad ??= key;
      return key === bad && 'throws';
    };
    await world.pass(120_000);
  }
  world.isPoisoned = undefined;
  await world.objects.put(
    'agg/agg_1s/dataset=observatory/year=2026/month=01/day=16/hour=04/minute=00/group_0000.parquet',
    new Uint8Array(1),
  );
  // So that the rebuild halves the tables' files.
  world.context.sizes.tableFile = 20;
  // As for a new table, the rebuild has to record its shape.
  await world.items.delete('datasets', 'observatory');
  world.reconfigure(CONFIG);
  await client.startRebuild();
  const failed = {
    eventID: 'shardId-000000000000:1',
    eventSourceARN: 'arn/sim',
    kinesis: { sequenceNumber: '1', approximateArrivalTimestamp: world.clock.nowMs / 1000, data: btoa('m v=1') },
  };
  await world.objects.put(
    'aws/lambda/failure',
    Buffer.from(JSON.stringify({ payload: JSON.stringify({ Records: [failed] }) })),
  );
  await world.pass(300_000);
  await post('observatory', 'windSpeed,session=station value=1 1768500000');
  await client.flush();
  const lists = [
    client.replay({ session: 'reopened' }),
    client.sessions(),
    client.samples('station'),
    client.chunks('station'),
    client.latest(),
    client.windows(),
    client.rejects(),
    client.aggregates({ per: '1d' }),
    client.tablePages('weather_station'),
  ];
  for (const list of lists) await collect(list);
  await Promise.all([client.status(), platformOf('api').objects.put('replies/large', new Uint8Array(0))]);
  // A closed session that has a file of latest samples to itself, and is deleted.
  world.context.sizes.silent = 0;
  await post('default', 'm,session=over v=1 1768500000');
  await world.client('default').close('over');
  await post('default', 'm v=1 1768500001');
  await world.skip(2 * DAY_MS);
  await post('default', 'm v=1 1768500002');
  for (const _ of upTo(2)) await world.client('default').flush({ all: true });
  await world.client('default').delete({ session: 'over' });
  // Latest samples that overflow, and a cut that waits for the archive.
  world.context.sizes.latestFile = 1;
  const { nameBytesPerGroup } = LIMITS;
  LIMITS.nameBytesPerGroup = 16_000;
  await post(
    'default',
    `m,session=long,id=${'x'.repeat(1000)},b=${'x'.repeat(1000)} ${upTo(90).map((id) => `field${id}=1`)}\nn v=1`,
  );
  await world.client('default').close('long');
  await world.client('default').flush({ all: true });
  LIMITS.nameBytesPerGroup = nameBytesPerGroup;
  // A day of several parts, which has a summary, and a table's file that was never split.
  Object.assign(world.context.sizes, { unindexedCuts: 1, part: 1, tableFile: 1e6 });
  const time = world.clock.nowMs;
  for (const step of upTo(3)) {
    const records = night().map((record) => ({ ...record, session: 'again', time: time + step }));
    await post('observatory', JSON.stringify(records));
    await client.flush({ all: true });
  }
  await client.close('again');
  await client.delete({ session: 'again' });
  await client.label('station', { note: 'x' });
  await collect(client.sessions({ search: 'x' }));
  await collect(client.export());
  await world.client('default').delete({ all: true });
  await client.delete({ start: '2026-01-16T05:00:00Z', force: true });
  await world.skip(5 * DAY_MS);
  await client.delete({ all: true });
  // A whole month of channel files expires.
  await world.skip(40 * DAY_MS);
  await world.clock.until(world.invoke('sweep', sendPulse));
  await world.pass(300_000);
  expect(world.surprises).toEqual([]);
});

function allows({ Effect, Action, Resource, Condition }, { action, resource, partition }) {
  const matches = (patterns, text) =>
    [patterns].flat().some((pattern) => new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(text));
  const resources = [Resource].flat().map((arn) =>
    textOf(arn)
      .replace(/^Millrace(Storage)?(\w+?)[0-9A-F]{8}/, '$2')
      .replace(/.*:secret:connection-.*/, 'Secret'),
  );
  const partitions = Condition?.['ForAllValues:StringLike']['dynamodb:LeadingKeys'];
  return (
    Effect === 'Allow' &&
    matches(Action, action) &&
    matches(resources, resource) &&
    (!partitions || matches(partitions, partition))
  );
}

test.each(Object.keys(millrace.functions))('%s may make every call that it makes', (stage) => {
  const statements = statementsOf(millrace.functions[stage].role);
  const calls = [...made.get(stage).values()];
  expect(calls.filter(({ action }) => /Put|Delete/.test(action)).length).toBeGreaterThan(0);
  expect(calls.filter((call) => !statements.some((statement) => allows(statement, call)))).toEqual([]);
});

const onlyPartition = (partition) => ({ 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': [partition] } });

test('every right to write or delete is used', () => {
  const unused = Object.keys(millrace.functions).flatMap((stage) => {
    const stages = /^1/.test(stage) ? ['1s', '1h'] : [stage];
    const calls = stages.flatMap((each) => [...made.get(each).values()]);
    const writes = statementsOf(millrace.functions[stage].role).filter(({ Action }) =>
      /^(s3|dynamodb):(Put|Delete)/.test(Action),
    );
    const narrowest = writes.flatMap((statement) => {
      const partitions = statement.Condition?.['ForAllValues:StringLike']['dynamodb:LeadingKeys'];
      return partitions
        ? partitions.map((partition) => [partition, { ...statement, Condition: onlyPartition(partition) }])
        : [statement.Resource]
            .flat()
            .map((Resource) => [textOf(Resource).replace(/^\w+/, ''), { ...statement, Resource }]);
    });
    return narrowest
      .filter(([, statement]) => !calls.some((call) => allows(statement, call)))
      .map(([what, { Action }]) => `${stage} ${Action} ${what}`);
  });

  expect(unused).toEqual([]);
  expect(all('IAM::Role').filter(({ Properties }) => Properties.ManagedPolicyArns)).toEqual([]);
});
