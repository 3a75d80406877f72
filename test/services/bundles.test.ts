// The stack's own assets, each in a process with the template's environment, wired together as the template says.
// LAMBDA_NODE names the Node to run them, which must then be the one that the template declares.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { expect, onTestFinished, test } from 'vitest';
import { MillraceClient } from '../../lib/client/index.js';
import { collect } from '../../lib/platform/operations.js';
import { synth, textOf } from '../stack/synth.js';
import { T0 } from '../support/examples.js';
import { tempFolder } from '../support/files.js';
import { cliIn, eventually, mustRun } from '../support/processes.js';
import { md5Of, mockAws } from '../support/servers/aws-mock.js';
import { gateway, loopback } from '../support/servers/gateway.js';
import { queryPostgres, startPostgres } from '../support/servers/postgres.js';

const NODE = process.env.LAMBDA_NODE ?? process.execPath;
const STREAM_ARN = 'arn:aws:kinesis:us-east-1:000000000000:stream/theirs';
const SHARD = 'shardId-000000000000';
const RUNTIME = `
  const { handler } = await import(process.env.LAMBDA_TASK_ROOT + '/index.mjs');
  process.on('message', (event) => handler(event, { getRemainingTimeInMillis: () => 300_000 }).then(
    (result) => process.send({ result }),
    (error) => process.send({ error: error.stack }),
  ));`;

/** Each function by its logical id. It starts when it is first called, and takes one event at a time. */
function lambdasOf({ app, template }, environmentOf) {
  const runtime = join(tempFolder(), 'runtime.mjs');
  writeFileSync(runtime, RUNTIME);
  const [started, output] = [new Map(), []];
  const launch = (id) => {
    const { Code, Environment } = template.toJSON().Resources[id].Properties;
    const variables = Object.entries(Environment.Variables).map(([name, value]) => [name, textOf(value)]);
    const LAMBDA_TASK_ROOT = join(app.outdir, `asset.${Code.S3Key.replace('.zip', '')}`);
    const env = { ...process.env, ...environmentOf(Object.fromEntries(variables)), LAMBDA_TASK_ROOT };
    const child = fork(runtime, { execPath: NODE, execArgv: [], env, silent: true });
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (bytes) => output.push(String(bytes)));
    const exited = once(child, 'exit').then(() => [{ error: `${id} ended: ${output.join('')}` }]);
    return { child, exited, turn: Promise.resolve() };
  };
  let isStopped = false;
  const invoke = async (id, event) => {
    if (isStopped) return undefined;
    const own = started.get(id) ?? started.set(id, launch(id)).get(id);
    own.turn = own.turn.then(
      () => own.child.send(event, () => {}) && Promise.race([once(own.child, 'message'), own.exited]),
    );
    const [{ result, error }] = (await own.turn) || [{}];
    if (!isStopped && (error || result?.batchItemFailures?.length > 0)) output.push(`ERROR ${error ?? id}`);
    return result;
  };
  onTestFinished(() => {
    isStopped = true;
    for (const { child } of started.values()) child.kill();
  });
  return { invoke, started, output };
}

/** Kinesis, EventBridge and SQS, with the template's rules, delays and mappings. */
function messagingOf({ all, template, idOf, millrace }, invoke) {
  const enqueue = (queue, body, seconds = template.toJSON().Resources[queue].Properties.DelaySeconds) => {
    const mapping = all('Lambda::EventSourceMapping').find(
      ({ Properties }) => textOf(Properties.EventSourceArn) === queue,
    );
    const event = { Records: [{ eventSource: 'aws:sqs', messageId: 'm', body }] };
    setTimeout(() => invoke(mapping.Properties.FunctionName.Ref, event), 1000 * seconds).unref();
  };
  let sequence = 10n ** 55n;
  return {
    ListShards: () => ({ Shards: [{ ShardId: SHARD, HashKeyRange: { StartingHashKey: '0' } }] }),
    PutRecord({ Data: data }) {
      const sequenceNumber = String(++sequence);
      const kinesis = { data, sequenceNumber, approximateArrivalTimestamp: Date.now() / 1000 };
      const record = {
        eventSource: 'aws:kinesis',
        eventSourceARN: STREAM_ARN,
        eventID: `${SHARD}:${sequence}`,
        kinesis,
      };
      invoke(idOf(millrace.functions.flush), { Records: [record] });
      return { SequenceNumber: sequenceNumber };
    },
    SendMessage({ QueueUrl, MessageBody, DelaySeconds }) {
      enqueue(QueueUrl, MessageBody, DelaySeconds);
      return { MD5OfMessageBody: md5Of(MessageBody) };
    },
    PutEvents({ Entries }) {
      for (const detail of Entries.map(({ Detail }) => JSON.parse(Detail)))
        for (const { Properties } of all('Events::Rule'))
          if (detail.wakes.includes(Properties.EventPattern?.detail.wakes[0]))
            enqueue(textOf(Properties.Targets[0].Arn), JSON.stringify({ detail }));
      return { Entries: Entries.map(() => ({ EventId: 'e' })) };
    },
  };
}

test('every bundle does its work, from the API to a PostgreSQL that is verified as RDS would be', async () => {
  const postgres = await startPostgres({ withTls: true });
  onTestFinished(postgres.stop);
  // Delays that only an urgent message gets past within the test.
  const slow = ['1h', '1d', 'tables', 'samples'].map((stage) => [stage, { delay: '5m' }]);
  const tables = { t: { window: '1m', postgres: true, from: { m: { v: null } } } };
  const stack = synth((scope) => ({
    existingStream: Stream.fromStreamArn(scope, 'Theirs', STREAM_ARN),
    datasets: { default: { rollups: { levels: '1h..1d' }, tables } },
    stages: { ...Object.fromEntries(slow), postgres: { delay: '1s' } },
    postgres: { secret: 'connection', host: 'localhost', port: postgres.port },
  }));
  const functions = stack.template.findResources('AWS::Lambda::Function');
  if (process.env.LAMBDA_NODE) {
    const major = /\d+/.exec((await mustRun(NODE, ['--version'])).stdout)[0];
    expect(new Set(Object.values(functions).map(({ Properties }) => Properties.Runtime))).toEqual(
      new Set([`nodejs${major}.x`]),
    );
  }

  const { invoke, started, output } = lambdasOf(stack, (variables) => ({
    ...variables,
    AWS_ENDPOINT_URL: aws.endpoint,
    // The test's authority takes the place of Amazon's, if the template asks for those.
    NODE_EXTRA_CA_CERTS: variables.NODE_EXTRA_CA_CERTS === '/var/runtime/ca-cert.pem' ? postgres.authority : undefined,
  }));
  let RecordDistributionStrategy = 'AUTO';
  const aws = await mockAws({
    ...messagingOf(stack, invoke),
    DescribeStreamSummary: () => ({ StreamDescriptionSummary: { StreamARN: STREAM_ARN, RecordDistributionStrategy } }),
    GetSecretValue: ({ SecretId }) => ({ SecretString: SecretId === 'connection' ? postgres.secret : SecretId }),
  });

  const answers = [];
  const ResponseURL = await loopback(async (request, response) => {
    answers.push(JSON.parse(Buffer.concat(await request.toArray())));
    response.end();
  });
  const [{ Properties: check }] = Object.values(stack.template.findResources('Custom::MillraceConfigCheck'));
  const guard = (RequestType) =>
    invoke(textOf(check.ServiceToken), {
      RequestType,
      ResponseURL,
      ResourceProperties: check,
      OldResourceProperties: check,
    });
  await guard('Create');
  await guard('Update');
  RecordDistributionStrategy = 'USER_PARTITION_KEY';
  await guard('Create');
  expect(answers).toMatchObject([
    { Status: 'FAILED', Reason: expect.stringContaining('AUTO') },
    { Status: 'SUCCESS' },
    { Status: 'SUCCESS' },
  ]);

  const idOf = (stage) => stack.idOf(stack.millrace.functions[stage]);
  await invoke(idOf('sweep'), {});
  // Its pulse is the stream's first record.
  await eventually(() => expect(started.has(idOf('flush')), output.join('')).toBe(true), 10_000);

  const url = await gateway((event) => invoke(idOf('api'), event), { basePath: '/plant' });
  const token = stack.idOf(stack.millrace.writeToken);
  const client = new MillraceClient({ url, token, attempts: 1 });
  await client.connection.send(
    'POST',
    '/write',
    { db: 'default' },
    { body: Buffer.from(`m v=1 ${T0}\nm v=4 ${T0 + 1}`) },
  );
  await client.connection.send('POST', '/v1/datasets/default/flush', { all: true });
  await eventually(
    async () => expect(await queryPostgres(postgres.url, 'SELECT m_v FROM t'), output.join('')).toEqual([{ m_v: 2.5 }]),
    60_000,
  );
  await client.compact();
  expect(await collect(client.aggregates({ per: '1d' }))).toMatchObject([{ count: 2, sum: 5 }]);
  expect([...(await collect(client.chunks('default')))[0].values]).toEqual([1, 4]);
  expect(await (await fetch(url)).text()).toContain('<title>Millrace</title>');
  await cliIn(tempFolder(), { MILLRACE_TOKEN: token }).ok('doctor', '--url', url, '--timeout', '60s');
  await invoke(idOf('sweep'), {});

  for (const prefix of ['agg/agg_1h/', 'agg/agg_1d/', 'tables/', 'samples/', 'channels/'])
    expect(aws.objects.keys(`${prefix}dataset=default/`), prefix).toHaveLength(1);
  expect([...started.keys()].sort()).toEqual(Object.keys(functions).sort());
  expect(output.filter((text) => /warn|error/i.test(text))).toEqual([]);
});
