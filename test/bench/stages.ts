// Single stages: how fast flush catches up, how long bundles take to load, and whether a busy hour slows down.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { seededRandom } from '../../examples/random.js';
import { MillraceClient } from '../../lib/client/index.js';
import { deliverRecords } from '../../lib/pipeline/deliver.js';
import { recordsOfEvent } from '../../lib/platform/aws/kinesis-event.js';
import { collect } from '../../lib/platform/operations.js';
import { World } from '../simulation/world.js';
import { eventually, mustRun, startServer } from '../support/processes.js';
import { lambdaEnvironment } from './deployed/lambda.js';
import { newFolder } from './folders.js';
import { median, msOf, printRows, round, scaled } from './measure.js';
import { ask } from './requests.js';
import { FIELDS, rowSource } from './workloads.js';

const EVENT_BYTES = 6_000_000;

function kinesisEvent(world, nextLine, linesPerRecord, first) {
  const Records = [];
  let dataBytes = 0;
  for (let eventBytes = 0; eventBytes < EVENT_BYTES && Records.length < 10_000; ) {
    const data = Buffer.from(Array.from({ length: linesPerRecord }, nextLine).join('\n'));
    const sequenceNumber = String(10n ** 55n + BigInt(first + Records.length));
    const kinesis = {
      sequenceNumber,
      data: data.toString('base64'),
      approximateArrivalTimestamp: (world.clock.nowMs + (Records.length % 1000)) / 1000,
    };
    Records.push({
      kinesis,
      eventID: `shardId-000000000000:${sequenceNumber}`,
      eventSourceARN: 'arn:aws:kinesis:us-east-1:0:stream/sim',
    });
    dataBytes += data.length;
    eventBytes += kinesis.data.length + 400;
  }
  return { json: JSON.stringify({ Records }), dataBytes };
}

/** From the event's JSON to the cut, with storage in memory. */
export async function flushSpeed({ scale }) {
  const rows = {};
  const batches = 4 + scaled(20, scale);
  for (const linesPerRecord of [1, 100]) {
    const world = new World();
    world.context.publish = world.context.setTimer = async () => {};
    const next = rowSource(seededRandom(1));
    let count = 0;
    const nextLine = () => {
      const fields = Object.fromEntries(next().map((value, index) => [FIELDS[index], value]));
      return JSON.stringify({
        session: 'run-1',
        stream: 'engine',
        time: new Date(world.clock.nowMs - 1e7 + count++).toISOString(),
        tags: { car: String(count % 20) },
        fields,
      });
    };
    let [ms, bytes] = [0, 0];
    for (let batch = 0; batch < batches; batch++) {
      world.clock.nowMs += 10_000;
      const { json, dataBytes } = kinesisEvent(world, nextLine, linesPerRecord, batch * 10_000);
      const took = await msOf(() => {
        const { shardId, records } = recordsOfEvent(JSON.parse(json));
        return deliverRecords(world.context, shardId, records);
      });
      if (batch >= 4) [ms, bytes] = [ms + took, bytes + dataBytes];
    }
    if (world.warnings.length > 0 || world.objects.keys('windows/').length < batches / 3)
      throw new Error('The flush stage made too few cuts');
    rows[`${linesPerRecord} to a Kinesis record`] = { 'MB/s of JSON': round(bytes / ms / 1000, 1) };
  }
  printRows('The flush handler alone, once warm', rows);
}

export async function bundleLoads() {
  const rows = {};
  const env = lambdaEnvironment('http://127.0.0.1:9');
  for (const name of readdirSync('dist/lambdas')) {
    const script = `const started = performance.now(); await import('${resolve('dist/lambdas', name, 'index.mjs')}'); console.log(performance.now() - started)`;
    const times = [];
    while (times.length < 5)
      times.push(Number((await mustRun('node', ['--input-type=module', '-e', script], { env })).stdout));
    rows[name] = { ms: Math.round(median(times)) };
  }
  printRows("Loading each Lambda's bundle in a new process, median of 5", rows);
}

/** The delay from a sample's arrival until each outlet has it, with default settings and nobody flushing. */
async function delaysOf(client, post, now, retry, keysUnder) {
  const startMs = now();
  await post(`m,session=s v=1 ${startMs}`);
  const outlets = {
    chunk: () => collect(client.chunks('s')),
    'any query': () => collect(client.aggregates({ per: '1y' })),
    ...Object.fromEntries(
      ['1h', '1d', '1M', '1y'].map((level) => [`${level} file`, () => keysUnder(`agg/agg_${level}/`)]),
    ),
  };
  const seconds = {};
  for (const [name, read] of Object.entries(outlets)) {
    await retry(async () => assert.equal((await read()).length, 1));
    seconds[name] = round((now() - startMs) / 1000, 1);
  }
  await post(`m,session=s v=2 ${now()}`);
  const flushedMs = now();
  await client.flush({ all: true });
  return { ...seconds, 'a flush takes': round((now() - flushedMs) / 1000, 1) };
}

export async function delays() {
  const folder = newFolder();
  const { url, stop } = await startServer(folder);
  const filesUnder = (prefix) =>
    readdirSync(join(folder, '.millrace/bucket', prefix), { recursive: true }).filter((name) =>
      name.endsWith('.parquet'),
    );
  const post = (body) => ask(`${url}/write?db=default`, { method: 'POST', body });
  const poll = (check) => eventually(check, 90_000, 50);
  const local = await delaysOf(new MillraceClient({ url }), post, Date.now, poll, filesUnder).finally(stop);
  const world = new World();
  const retry = (check) => check().catch(() => world.pass(100).then(() => retry(check)));
  const simulated = await delaysOf(
    world.client(),
    (body) => world.fetch('/write?db=default', { method: 'POST', body }),
    () => world.clock.nowMs,
    retry,
    (prefix) => world.objects.keys(prefix),
  );
  printRows('Seconds from arrival until readable', { 'local server': local, 'simulated stack': simulated });
}
