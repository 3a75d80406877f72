// Meters a simulated hour of the real stages on the last day of a year, and prices a month of it.
import assert from 'node:assert/strict';
import { seededRandom } from '../../examples/random.js';
import { createApi } from '../../lib/api/api.js';
import { kinesisTransport, Producer } from '../../lib/client/index.js';
import { upTo } from '../../lib/model/collections.js';
import { sendPulse } from '../../lib/pipeline/sweep/pulse.js';
import { World } from '../simulation/world.js';
import { fixedCharges, HOURS, meter, PRICE } from './bill.js';
import { backfillYear, HISTORY_FROM_MS, METERED_FROM_MS } from './history.js';
import { chosen, median, printColumns, round, sum } from './measure.js';
import { FIELDS, lineOf, rowSource } from './workloads.js';

/** A load's `start` gives a function that sends one second's worth, and returns how many samples that was. */
function devices(send) {
  const keyOf = (index) => `meter,session=device-${index}`;
  const start = (world, count) => {
    const random = seededRandom(3);
    const sources = upTo(count).map(() => rowSource(random));
    const deliver = send(world);
    return async (second) => {
      const due = upTo(count).filter((index) => index % 10 === second % 10);
      for (const index of due) deliver(Buffer.from(lineOf(keyOf(index), sources[index](), world.clock.nowMs)), index);
      return due.length * FIELDS.length;
    };
  };
  return { sources: 1000, keyOf, start };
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

function startRig(world, count) {
  const putRecords = async ({ Records }) => ({
    Records: await Promise.all(
      Records.map(async ({ Data, PartitionKey }) => ({
        SequenceNumber: await world.inbox.put({ data: Data, partitionKey: PartitionKey }),
      })),
    ),
  });
  const producer = new Producer({ transport: kinesisTransport({ putRecords }, 'sim'), session: 'run-1' });
  const random = seededRandom(4);
  const sources = upTo(count).map(() => rowSource(random));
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
    return count * 100 * FIELDS.length;
  };
}

const LOADS = {
  idle: { sources: 0, start: () => async () => 0 },
  'Kinesis devices': overKinesis,
  'HTTP devices': overHttp,
  'rig, 50,000/s': { sources: 50, keyOf: (index) => `unit${index},session=run-1`, start: startRig },
};

const withDataset = (dataset, stream) => ({ stream, datasets: { default: dataset } });
const SETTINGS = {
  '60s period and batching': withDataset({ window: { period: '60s' } }, { batchingWindow: '60s' }),
  '2s period and batching': withDataset({ window: { period: '2s' } }, { batchingWindow: '2s' }),
  'shards: 2': withDataset({}, { shards: 2 }),
  'groups: 2': withDataset({ groups: 2 }),
  'levels: 1m..1y': withDataset({ rollups: { levels: '1m..1y' } }),
  'samples: false': withDataset({ samples: false }),
};

const sizesIn = ({ objects }) => new Map([...objects.stored].map(([key, { bytes }]) => [key, bytes.length]));

/** The GB under each prefix after a year of hours like the metered one, since the backfill is thinner than that. */
function gbAfterYear(before, after) {
  const bytesUnder = (prefix, sizes) =>
    sum([...sizes].filter(([key]) => key.startsWith(prefix)).map(([, size]) => size));
  const bytesOf = (prefix) => {
    // Windows are kept for a week, and blocks only until they are cut.
    if (prefix === 'windows/')
      return (
        7 *
        24 *
        bytesUnder(
          prefix,
          [...after].filter(([key]) => !before.has(key)),
        )
      );
    const growth = prefix === 'blocks/' ? 0 : bytesUnder(prefix, after) - bytesUnder(prefix, before);
    return bytesUnder(prefix, after) + 12 * HOURS * Math.max(0, growth);
  };
  const prefixes = new Set([...after.keys()].map((key) => `${key.split('/')[0]}/`));
  return Object.fromEntries([...prefixes].sort().map((prefix) => [prefix, bytesOf(prefix) / 1e9]));
}

async function meterHour({ sources, keyOf, start }, config, isAged) {
  const world = new World(config, { startMs: isAged ? HISTORY_FROM_MS : METERED_FROM_MS });
  let samples = isAged ? await backfillYear(world, { sources, keyOf }) : 0;
  const before = sizesIn(world);
  const { bill, cpuByPeriod } = meter(world);
  const sendSecond = start(world, sources);
  for (const second of upTo(3600)) {
    samples += await sendSecond(second);
    if (second % 60 === 0) world.invoke('sweep', sendPulse);
    await world.pass(1000);
  }
  const records = world.inbox.all.flatMap((shard) => shard.records);
  for (const { data } of records) bill.Kinesis += Math.ceil(data.length / 25_000) * PRICE.putUnit;
  const fixed = fixedCharges(config);
  const month = Object.fromEntries(
    Object.entries(bill).map(([name, hour]) => [name, hour * HOURS + (fixed[name] ?? 0)]),
  );
  const cpuRatio = cpuByPeriod[9] / median(cpuByPeriod.slice(0, 3));

  await world.client().flush({ all: true });
  assert.deepEqual([(await world.client().status()).stored, world.surprises], [samples, []]);
  return { month, total: sum(Object.values(month)), cpuRatio, gb: gbAfterYear(before, sizesIn(world)) };
}

async function priceOf(fullLoad, scale, config = {}) {
  const load = { ...fullLoad, sources: Math.ceil(fullLoad.sources * scale) };
  // The backfill comes first, so that neither metered hour pays for compiling the code.
  const { month, total, cpuRatio, gb } = await meterHour(load, config, true);
  const empty = await meterHour(load, config, false);
  const storage = sum(Object.values(gb)) * PRICE.s3GbMonth;
  const figures = {
    ...month,
    'Storage of the whole bucket': storage,
    Total: total + storage,
    'Without storage': total,
    'The same for an empty store': empty.total,
    'Aged over empty': total / empty.total,
    ...(load.sources > 0 && { 'CPU, last 6 minutes over early': cpuRatio }),
    ...Object.fromEntries(Object.entries(gb).map(([prefix, size]) => [`GB in ${prefix}`, size])),
  };
  return Object.fromEntries(Object.entries(figures).map(([name, value]) => [name, round(value)]));
}

export async function cost({ scale, only }) {
  const columns = {};
  for (const name of chosen(LOADS, only)) columns[name] = await priceOf(LOADS[name], scale);
  printColumns('USD a month on the last day of a year, with default settings', columns);
}

export async function costOfSettings({ scale, only }) {
  const columns = {};
  for (const name of chosen(SETTINGS, only)) columns[name] = await priceOf(overKinesis, scale, SETTINGS[name]);
  printColumns('USD a month on the last day of a year for the devices on Kinesis, with one thing changed', columns);
}
