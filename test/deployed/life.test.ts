// One small stack's life, beside the main one: the release deploys it, this code updates it, and another stack adopts its data.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { EventBridge } from '@aws-sdk/client-eventbridge';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { MillraceClient } from '../../lib/client/index.js';
import { collect, listKeys } from '../../lib/platform/operations.js';
import { sql } from '../support/duckdb.js';
import { at } from '../support/examples.js';
import { filesUnder, ROOT, tempFolder } from '../support/files.js';
import { eventually, mustRun } from '../support/processes.js';
import { buildRelease, RELEASE } from '../support/release.js';
import { outputsOf } from './outputs.js';
import { aws, clientOf, downloadFrom, env, kinesis, localUrlOf, objectsOf, tokenIn } from './stack.js';

const small = { duplicates: 'keep', rollups: { levels: '1d' }, samples: false };
const CONFIG = {
  stream: { batchingWindow: '1s' },
  stages: { '1d': { delay: '1s' } },
  glue: false,
  datasets: {
    default: { ...small, window: { period: '1s', tolerance: 0 } },
    // Cut only on demand, so what it is sent waits in the shard's log.
    slow: { ...small, window: { period: '1h', idle: '1h' } },
  },
};
const folder = tempFolder();
let stack;

async function cdk(checkout, name, config, ...args) {
  writeFileSync(join(folder, 'millrace.yaml'), stringify(config));
  const app = ['--no-notices', '--app', `node ${join(checkout, 'dist/app.js')}`, '--output', join(folder, 'cdk.out')];
  const context = ['-c', `name=${name}`, '-c', `config=${join(folder, 'millrace.yaml')}`];
  await mustRun('localstack/run', ['npx', 'cdk', ...app, ...context, ...args], { env });
}

async function deploy(checkout, name, config) {
  const outputsFile = join(folder, 'outputs.json');
  await cdk(checkout, name, config, 'deploy', '--require-approval', 'never', '--outputs-file', outputsFile);
  const outputs = await outputsOf(aws, name, outputsFile);
  const connection = { url: localUrlOf(outputs.ApiUrl), token: await tokenIn(outputs.WriteTokenSecret), attempts: 3 };
  const [quick, slow] = ['default', 'slow'].map((dataset) => new MillraceClient({ ...connection, dataset }));
  return { ...outputs, quick, slow, objects: objectsOf(outputs.BucketName) };
}

/** Each value is a power of two, and is also its own time. So a sum shows any that is lost or doubled. */
const recordOf = (v, more) => Buffer.from(JSON.stringify({ session: 's', time: at(v), v, ...more }));
const send = (v, more) =>
  stack.quick.connection.send('POST', '/v1/datasets/default/records', {}, { body: recordOf(v, more) });
const untilOwed = (client, stage) =>
  eventually(async () => expect((await client.status()).lagSeconds[stage]).toBeGreaterThan(0), 120_000, 1000);

async function expectStored(expected) {
  await Promise.all([stack.quick, stack.slow].map((client) => client.flush({ all: true })));
  const files = await downloadFrom(stack.objects, 'agg/');
  for (const [dataset, values] of Object.entries(expected)) {
    const client = dataset === 'slow' ? stack.slow : stack.quick;
    expect((await collect(client.samples('s'))).map(({ value }) => value)).toEqual(values);
    const rows = await sql(`SELECT sum FROM '${files}/agg/agg_1d/dataset=${dataset}/**/*.parquet' WHERE session = 's'`);
    expect(rows.map(({ sum }) => sum)).toEqual([values.reduce((a, b) => a + b)]);
    expect(await client.status()).toMatchObject({ late: 0, setAside: {}, advice: [] });
  }
}

/** Takes the queue from a stage's rule, so that nothing wakes it. Returns what puts it back. */
async function stopStage(stage) {
  const [bus, { EventBusName }] = [new EventBridge(aws), stack];
  const { Rules } = await bus.listRules({ EventBusName });
  const { Name } = Rules.find(({ EventPattern }) => JSON.parse(EventPattern).detail.wakes.includes(stage));
  const rule = { EventBusName, Rule: Name };
  const { Targets } = await bus.listTargetsByRule(rule);
  await bus.removeTargets({ ...rule, Ids: Targets.map(({ Id }) => Id) });
  return () => bus.putTargets({ ...rule, Targets });
}

test('a stack that the release left with work owed in every stage is updated, opens whole, and goes on', async ({
  skip,
}) => {
  const release = await buildRelease();
  skip(!release, `commit ${RELEASE} is not in this checkout's history: git fetch --unshallow brings it`);
  stack = await deploy(release, 'Life', CONFIG);
  const before = stack;
  await send(0.5, { session: 'done' });
  await send(1);
  await stack.quick.close('done');
  const startRollups = await stopStage('1d');
  await send(2);
  await untilOwed(stack.quick, '1d');
  const startArchive = await stopStage('archive');
  await send(4);
  await send(8, { dataset: 'slow' });
  await Promise.all([untilOwed(stack.quick, 'archive'), untilOwed(stack.slow, 'flush')]);
  expect([before.TableName, await collect(listKeys(stack.objects, 'pairing/'))]).toEqual([undefined, []]);

  stack = await deploy(ROOT, 'Life', CONFIG);
  expect(stack).toMatchObject({ BucketName: before.BucketName, StreamName: before.StreamName, ApiUrl: before.ApiUrl });
  await Promise.all([startArchive(), startRollups()]);
  await send(16);
  await expectStored({ default: [1, 2, 4, 16], slow: [8] });
  expect(await stack.quick.session('done')).toMatchObject({ state: 'closed' });
  expect(await collect(stack.quick.samples('done'))).toMatchObject([{ value: 0.5 }]);
});

test('it shares nothing with the other stack in the account, and takes odd names in its paths', async () => {
  if (!stack) {
    stack = await deploy(ROOT, 'Life', CONFIG);
    for (const v of [1, 2, 4, 16]) await send(v);
    await send(8, { dataset: 'slow' });
  }
  const sessions = ['../a/b', '東京 "100%" +'];
  const closeOne = async (session) => {
    await send(5, { session });
    await stack.quick.close(session);
    expect(await collect(stack.quick.samples(session))).toMatchObject([{ value: 5 }]);
    expect(await collect(stack.quick.aggregates({ per: '1d', session }))).toMatchObject([{ session, sum: 5 }]);
  };
  await Promise.all(sessions.map(closeOne));
  const others = await collect(clientOf('default').sessions());
  expect(others.filter(({ session }) => sessions.includes(session))).toEqual([]);
});

test('destroyed and adopted, it holds all writes while the bucket is the wrong one, and then goes on', async () => {
  const { BucketName: bucket, TableName: table, StreamName: stream, objects } = stack;
  await send(32, { dataset: 'slow' });
  await untilOwed(stack.slow, 'flush');
  await eventually(async () => expect(await collect(listKeys(objects, 'pairing/'))).toHaveLength(1), 120_000, 1000);
  await cdk(ROOT, 'Life', CONFIG, 'destroy', '--force');
  await kinesis.putRecord({ StreamName: stream, PartitionKey: 'test', Data: recordOf(64) });
  const backup = await downloadFrom(objects, '');
  for (const key of filesUnder(backup)) await objects.delete(key);

  stack = await deploy(ROOT, 'Heir', { ...CONFIG, adopt: { bucket, table, stream } });
  expect(stack).toMatchObject({ BucketName: bucket, TableName: table, StreamName: stream });
  expect((await stack.quick.status()).advice).toEqual([expect.stringContaining('the bucket is new')]);
  await expect(send(256)).rejects.toMatchObject({ status: 503, code: 'store_mismatch' });
  expect(await collect(listKeys(objects, ''))).toEqual([]);

  const isPairing = (key) => key.startsWith('pairing/');
  for (const key of filesUnder(backup).sort((a, b) => isPairing(a) - isPairing(b)))
    await objects.put(key, readFileSync(join(backup, key)));
  await eventually(async () => expect((await stack.quick.status()).advice).toEqual([]));
  await eventually(() => send(128));
  // The new mapping reads the kept stream from its start.
  await expectStored({ default: [1, 2, 4, 16, 64, 128], slow: [8, 32] });
});
