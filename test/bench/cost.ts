// Meters a simulated hour of the real stages, and prices a month of it.
import assert from 'node:assert/strict';
import { App } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { seededRandom } from '../../examples/random.js';
import { createApi } from '../../lib/api/api.js';
import { kinesisTransport, Producer } from '../../lib/client/index.js';
import { MillraceStack } from '../../lib/index.js';
import { upTo } from '../../lib/model/collections.js';
import { World } from '../simulation/world.js';
import { inTempFolder, median, round } from './measure.js';
import { FIELDS, lineOf, rowSource } from './workloads.js';

const HOURS = 730;
/** List prices in USD for us-east-1. They were not read from a live price list. */
const PRICE = {
  shardHour: 0.015,
  putUnit: 0.014e-6,
  lambdaGbSecond: 0.0000133334,
  lambdaRequest: 0.2e-6,
  writeUnit: 0.625e-6,
  readUnit: 0.125e-6,
  s3Write: 5e-6,
  s3Read: 0.4e-6,
  s3GbMonth: 0.023,
  event: 1e-6,
  sqsRequest: 0.4e-6,
  apiRequest: 3.5e-6,
  metric: 0.3,
  alarm: 0.1,
  dashboard: 3,
  logGb: 0.5,
  secret: 0.4,
};
/** Assumed, since Lambda also bills the time spent waiting. */
const LATENCY_MS = { objects: 100, items: 10, inbox: 30, publish: 50, setTimer: 20 };
/** Assumed: five pollers on each queue, each asking every 20 s. */
const IDLE_POLLS_PER_HOUR = 5 * 180;
const LOG_BYTES_PER_INVOCATION = 400;
const FULL_CPU_MB = 1769;
const MEMORY_MB = { flush: 1769, api: 1769, sweep: 512 };

function meter(world) {
  const bill = {
    Kinesis: 0,
    Lambda: 0,
    'S3 requests': 0,
    DynamoDB: 0,
    'Events and queues': 0,
    'API Gateway': 0,
    'Monitoring and secrets': 0,
  };
  const cpuByPeriod = [];
  const startMs = world.clock.nowMs;
  const sizeOf = (value) => JSON.stringify(value ?? '').length + 100;
  world.latencyOf = (name) => LATENCY_MS[name.split('.')[0]];
  world.onCall = ({ name, args, result }) => {
    if (name === 'objects.get') bill['S3 requests'] += PRICE.s3Read;
    else if (name === 'objects.put' || name === 'objects.list') bill['S3 requests'] += PRICE.s3Write;
    else if (name === 'items.put' || name === 'items.delete')
      bill.DynamoDB += Math.ceil(sizeOf(args[2]) / 1024) * PRICE.writeUnit;
    else if (name === 'items.getMany') bill.DynamoDB += args[1].length * PRICE.readUnit;
    else if (name.startsWith('items.')) bill.DynamoDB += Math.ceil(sizeOf(result) / 4096) * PRICE.readUnit;
    // A message is sent, received and deleted.
    else if (name === 'setTimer') bill['Events and queues'] += 3 * PRICE.sqsRequest;
    else if (name === 'publish')
      for (const { detail } of args[0])
        bill['Events and queues'] += PRICE.event + 3 * detail.wakes.length * PRICE.sqsRequest;
  };
  world.onInvocation = ({ stage, startedMs, cpuMs }) => {
    const memoryMb = MEMORY_MB[stage] ?? world.context.config.stages[stage].memoryMb;
    const ms = world.clock.nowMs - startedMs + cpuMs * Math.max(1, FULL_CPU_MB / memoryMb);
    bill.Lambda += PRICE.lambdaRequest + (Math.ceil(ms) / 1000) * (memoryMb / 1024) * PRICE.lambdaGbSecond;
    bill['Monitoring and secrets'] += (LOG_BYTES_PER_INVOCATION / 1e9) * PRICE.logGb;
    if (stage === 'api') bill['API Gateway'] += PRICE.apiRequest;
    const period = Math.floor((startedMs - startMs) / 360_000);
    cpuByPeriod[period] = (cpuByPeriod[period] ?? 0) + cpuMs;
  };
  return { bill, cpuByPeriod };
}

/** What the synthesized stack costs when nothing happens, per month. */
function fixedCharges(config) {
  return inTempFolder((outdir) => {
    const template = Template.fromStack(new MillraceStack(new App({ outdir }), 'Cost', config));
    const countOf = (type) => Object.keys(template.findResources(`AWS::${type}`)).length;
    return {
      Kinesis: (config.stream?.shards ?? 1) * PRICE.shardHour * HOURS,
      'Events and queues': (countOf('Lambda::EventSourceMapping') - 1) * IDLE_POLLS_PER_HOUR * HOURS * PRICE.sqsRequest,
      'Monitoring and secrets':
        2 * PRICE.metric +
        countOf('CloudWatch::Alarm') * PRICE.alarm +
        countOf('CloudWatch::Dashboard') * PRICE.dashboard +
        countOf('SecretsManager::Secret') * PRICE.secret,
    };
  });
}

/** Each load gives a function that sends one second's worth, and returns how many samples that was. */
function devices(send) {
  return (world) => {
    const random = seededRandom(3);
    const sources = upTo(1000).map(() => rowSource(random));
    const deliver = send(world);
    return async (second) => {
      for (let index = second % 10; index < sources.length; index += 10)
        deliver(Buffer.from(lineOf(`meter,session=device-${index}`, sources[index](), world.clock.nowMs)), index);
      return sources.length;
    };
  };
}

const overKinesis = devices((world) => (data, index) => world.inbox.put({ data, partitionKey: String(index) }));
const overHttp = devices((world) => {
  const apis = [];
  // Environments are kept warm, so each makes its API once.
  return (body) =>
    world.invoke('api', async (context) => {
      const environment = apis.pop() ?? { context: { ...context } };
      environment.api ??= createApi(environment.context, { viewerPage: () => '' });
      Object.assign(environment.context, context);
      assert.equal(
        (await environment.api(new Request('http://sim/write?db=default', { method: 'POST', body }))).status,
        204,
      );
      apis.push(environment);
    });
});

function rig(world) {
  const putRecords = async ({ Records }) => ({
    Records: await Promise.all(
      Records.map(async ({ Data, PartitionKey }) => ({
        SequenceNumber: await world.inbox.put({ data: Data, partitionKey: PartitionKey }),
      })),
    ),
  });
  const producer = new Producer({ transport: kinesisTransport({ putRecords }, 'sim'), session: 'run-1' });
  const random = seededRandom(4);
  const sources = upTo(50).map(() => rowSource(random));
  return async () => {
    const times = BigInt64Array.from(upTo(100), (row) => BigInt(world.clock.nowMs - 1000 + row * 10) * 1_000_000n);
    for (const [index, next] of sources.entries()) {
      const rows = upTo(100).map(next);
      await producer.writeColumns({
        stream: `unit${index}`,
        times,
        fields: Object.fromEntries(FIELDS.map((name, column) => [name, rows.map((row) => row[column])])),
      });
    }
    await producer.flush();
    return 50_000;
  };
}

async function priceOf(load, config = {}) {
  // From noon, so that the hour is not the first of its day.
  const world = new World(config, { startMs: Date.parse('2026-06-15T12:00:00Z') });
  const { bill, cpuByPeriod } = meter(world);
  const sendSecond = load(world);
  let [samples, storedBytes] = [0, {}];
  for (const second of upTo(3600)) {
    samples += await sendSecond(second);
    await world.pass(1000);
  }
  const records = world.inbox.all.flatMap((shard) => shard.records);
  for (const { data } of records) bill.Kinesis += Math.ceil(data.length / 25_000) * PRICE.putUnit;
  const fixed = await fixedCharges(config);
  const month = Object.fromEntries(
    Object.entries(bill).map(([name, hour]) => [name, hour * HOURS + (fixed[name] ?? 0)]),
  );
  const cpuRatio = cpuByPeriod[9] / median(cpuByPeriod.slice(0, 3));

  await world.client().flush({ all: true });
  assert.deepEqual([(await world.client().status()).stored, world.surprises], [samples, []]);
  for (const [key, { bytes }] of world.objects.stored)
    storedBytes[key.split('/')[0]] = (storedBytes[key.split('/')[0]] ?? 0) + bytes.length;
  const gbOf = (...prefixes) =>
    (prefixes.reduce((total, prefix) => total + (storedBytes[prefix] ?? 0), 0) * HOURS) / 1e9;
  const total = Object.values(month).reduce((sum, value) => sum + value, 0);
  return {
    ...Object.fromEntries(Object.entries({ ...month, Total: total }).map(([name, value]) => [name, round(value)])),
    "Storage: a month's raw/ and agg/": round(gbOf('raw', 'agg') * PRICE.s3GbMonth),
    "Storage: a month's samples/": round(gbOf('samples') * PRICE.s3GbMonth),
    "Storage: a week's windows/": round((gbOf('windows') * PRICE.s3GbMonth * 7 * 24) / HOURS),
    'CPU, last 6 minutes over early': samples > 0 ? round(cpuRatio) : '',
  };
}

function printColumns(title, columns) {
  const rows = Object.keys(Object.values(columns)[0]).map((row) => [
    row,
    Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column[row]])),
  ]);
  console.log(`\n${title}`);
  console.table(Object.fromEntries(rows));
}

export async function cost() {
  printColumns('USD a month, with default settings', {
    idle: await priceOf(() => async () => 0),
    'devices, Kinesis': await priceOf(overKinesis),
    'devices, HTTP': await priceOf(overHttp),
    '50,000 samples/s': await priceOf(rig),
  });
}

export async function costOfSettings() {
  const withDataset = (dataset, stream) => priceOf(overKinesis, { stream, datasets: { default: dataset } });
  printColumns('USD a month for the devices on Kinesis, with one thing changed', {
    'period and batching 60s': await withDataset({ window: { period: '60s' } }, { batchingWindow: '60s' }),
    'period and batching 2s': await withDataset({ window: { period: '2s' } }, { batchingWindow: '2s' }),
    '2 shards': await withDataset({}, { shards: 2 }),
    '2 groups': await withDataset({ groups: 2 }),
    'levels 1m..1y': await withDataset({ rollups: { levels: '1m..1y' } }),
    'samples: false': await withDataset({ samples: false }),
  });
}
