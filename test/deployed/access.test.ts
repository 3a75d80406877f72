import { DynamoDB } from '@aws-sdk/client-dynamodb';
import { describe, expect, test } from 'vitest';
import { KinesisInbox } from '../../lib/platform/aws/inbox.js';
import { DynamoItems } from '../../lib/platform/aws/items.js';
import { platformContract } from '../platform/contract.js';
import { eventually } from '../support/processes.js';
import { aws, kinesis, objects, outputs, request, secrets, tokenIn, url } from './stack.js';

const statusWith = async (token, path, method = 'GET') =>
  (await request(path, { method, headers: { Authorization: `Token ${token}` } })).status;

describe('the AWS platform', () => {
  platformContract(async () => {
    return {
      objects,
      items: new DynamoItems(outputs.TableName, new DynamoDB(aws)),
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
