import { join } from 'node:path';
import { DynamoDB } from '@aws-sdk/client-dynamodb';
import { S3 } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { MillraceClient } from '../../lib/client/index.js';
import { KinesisInbox } from '../../lib/platform/aws/inbox.js';
import { DynamoItems } from '../../lib/platform/aws/items.js';
import { collect } from '../../lib/platform/operations.js';
import { platformContract } from '../platform/contract.js';
import { at } from '../support/examples.js';
import { tempFolder } from '../support/files.js';
import { eventually, mustRun } from '../support/processes.js';
import { outputsOf } from './outputs.js';
import {
  aws,
  cdk,
  clientOf,
  env,
  kinesis,
  localUrlOf,
  objects,
  outputs,
  request,
  secrets,
  tokenIn,
  url,
} from './stack.js';

const statusWith = async (token, path, method = 'GET') =>
  (await request(path, { method, headers: { Authorization: `Token ${token}` } })).status;

describe('the AWS platform', () => {
  platformContract(async () => {
    const dynamo = new DynamoDB(aws);
    const name = (await dynamo.listTables()).TableNames.find((table) => table.startsWith('Millrace-'));
    return {
      objects,
      items: new DynamoItems(name, dynamo),
      inbox: new KinesisInbox(outputs.StreamName, kinesis, kinesis),
    };
  });
});

test('only the health check and the viewer are open, and the read token cannot write', async () => {
  expect((await fetch(`${url}/health`)).status).toBe(200);
  expect(await (await fetch(`${url}/`)).text()).toContain('<title>Millrace</title>');
  expect((await fetch(`${url}/v1/datasets`)).status).toBe(401);
  const read = await tokenIn(outputs.ReadTokenSecret);
  expect(await statusWith(read, '/v1/datasets')).toBe(200);
  expect(await statusWith(read, '/v1/datasets/default/flush', 'POST')).toBe(403);
  const rebuild = await request('/v1/datasets/aligned/rebuild?end=1971-01-01', { method: 'POST' });
  expect(new URL(rebuild.headers.get('Location'), rebuild.url).href).toBe(`${url}/v1/datasets/aligned/rebuild`);
});

test('a token can be rotated with no deployment', async () => {
  const old = await tokenIn(outputs.ReadTokenSecret);
  await secrets.putSecretValue({ SecretId: outputs.ReadTokenSecret, SecretString: 'rotated' });
  await eventually(async () => expect(await statusWith('rotated', '/v1/datasets')).toBe(200));
  await eventually(async () => expect(await statusWith(old, '/v1/datasets')).toBe(401));
});

test('a second stack in the same account works on its own, with odd names in its paths', async () => {
  const folder = tempFolder({
    'millrace.yaml': 'stream: {batchingWindow: 1s}\ndatasets: {default: {rollups: {levels: 1h}, samples: false}}',
  });
  const args = [
    'deploy',
    '--require-approval',
    'never',
    '-c',
    'name=Second',
    '-c',
    `config=${join(folder, 'millrace.yaml')}`,
  ];
  await mustRun('localstack/run', [...cdk, ...args, '--outputs-file', join(folder, 'outputs.json')], { env });
  const Second = await outputsOf(aws, 'Second', join(folder, 'outputs.json'));
  const client = new MillraceClient({ url: localUrlOf(Second.ApiUrl), token: await tokenIn(Second.WriteTokenSecret) });
  const sessions = ['../a/b', '東京 "100%" +'];
  const body = Buffer.from(sessions.map((session) => JSON.stringify({ session, time: at(0), v: 5 })).join('\n'));
  await client.connection.send('POST', '/v1/datasets/default/records', {}, { body });
  for (const session of sessions) {
    await client.close(session);
    expect(await collect(client.samples(session))).toMatchObject([{ value: 5 }]);
    expect(await collect(client.aggregates({ per: '1h', session }))).toMatchObject([{ session, sum: 5 }]);
  }
  expect((await collect(clientOf('default').sessions())).filter(({ session }) => sessions.includes(session))).toEqual(
    [],
  );

  await mustRun('localstack/run', [...cdk, 'destroy', '--force', ...args.slice(3)], { env });
  expect(
    (await new S3({ ...aws, forcePathStyle: true }).listObjectsV2({ Bucket: Second.BucketName, Prefix: 'raw/' }))
      .KeyCount,
  ).toBe(1);
});
