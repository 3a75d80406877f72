// The ways in which AWS fails that an emulator does not, against clients that play them.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { S3Client } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test, vi } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { CLIENT_SETTINGS } from '../../../lib/platform/aws/clients.js';
import { ENV } from '../../../lib/platform/aws/environment.js';
import { baseUrlOf, requestOf, resultOf } from '../../../lib/platform/aws/gateway-event.js';
import { KinesisInbox } from '../../../lib/platform/aws/inbox.js';
import { DynamoItems } from '../../../lib/platform/aws/items.js';
import { EventBus } from '../../../lib/platform/aws/messages.js';
import { S3Objects } from '../../../lib/platform/aws/objects.js';
import { checkStream } from '../../../lib/platform/aws/stream-check.js';
import { collect, listKeys, queryAll } from '../../../lib/platform/operations.js';
import { ConflictError, ThrottledError } from '../../../lib/platform/platform.js';
import { tempFolder } from '../../support/files.js';
import { loopback } from '../../support/servers/gateway.js';

/** Gives these replies in turn. A string is the name of an error. */
function scripted(...replies) {
  const inputs = [];
  const send = async ({ input }) => {
    const reply = replies[inputs.push(input) - 1];
    if (typeof reply === 'string') throw Object.assign(new Error(reply), { name: reply });
    return reply;
  };
  return { inputs, send };
}

const item = (sort, json = '1', version = '1') => ({
  pk: { S: 'p' },
  sk: { S: sort },
  version: { N: version },
  revision: { N: '1' },
  json: { S: json },
});

test('events go ten at a time, and only those that failed under HTTP 200 are resent', async () => {
  const ok = { EventId: 'e' };
  const client = scripted(
    { Entries: [ok, { ErrorCode: 'ThrottlingException' }, ...Array(8).fill(ok)] },
    { Entries: [ok] },
    { Entries: [ok] },
  );
  await new EventBus('bus', 'bucket', client).publish(
    upTo(11).map((group) => ({ type: 'WorkOwed', detail: { group } })),
  );
  expect(client.inputs.map(({ Entries }) => Entries.map(({ Detail }) => JSON.parse(Detail).group))).toEqual([
    upTo(10),
    [1],
    [10],
  ]);
});

test('unprocessed keys are asked for again, and an empty page is not the end', async () => {
  const left = { t: { Keys: [{ pk: { S: 'p' }, sk: { S: 'b' } }] } };
  const batches = scripted({ Responses: { t: [item('a')] }, UnprocessedKeys: left }, { Responses: { t: [item('b')] } });
  expect(await new DynamoItems('t', batches).getMany('p', ['a', 'b', 'a'])).toHaveLength(2);
  expect(batches.inputs.map(({ RequestItems }) => RequestItems.t.Keys.length)).toEqual([2, 1]);

  const pages = scripted({ Items: [], LastEvaluatedKey: item('a') }, { Items: [item('b')] });
  expect(await queryAll(new DynamoItems('t', pages), 'p')).toMatchObject([{ sort: 'b' }]);
  expect(pages.inputs.map(({ ConsistentRead }) => ConsistentRead)).toEqual([true, true]);
  expect(
    await collect(
      listKeys(new S3Objects('b', scripted({ NextContinuationToken: 'n' }, { Contents: [{ Key: 'k' }] })), ''),
    ),
  ).toEqual(['k']);
});

test('an item of a newer format is refused by its key', async () => {
  await expect(new DynamoItems('t', scripted({ Item: item('a', '1', '4') })).get('p', 'a')).rejects.toThrow(
    'Cannot read item p a: it has format version 4',
  );
});

test('a 403 is never taken for a missing key, and a 409 is a lost race', async () => {
  await expect(new S3Objects('b', scripted('AccessDenied')).get('k')).rejects.toThrow('AccessDenied');
  await expect(
    new S3Objects('b', scripted('ConditionalRequestConflict')).put('k', new Uint8Array(1), { ifMatch: null }),
  ).rejects.toThrow(ConflictError);
});

test('a request that gets no answer times out', async () => {
  const requestHandler = { ...CLIENT_SETTINGS.requestHandler, requestTimeout: 50 };
  const client = new S3Client({
    ...CLIENT_SETTINGS,
    requestHandler,
    maxAttempts: 1,
    forcePathStyle: true,
    endpoint: await loopback(() => {}),
  });
  await expect(new S3Objects('bucket', client).get('k')).rejects.toMatchObject({ name: 'TimeoutError' });
});

test('shards are listed over pages, throttling is told apart, and an empty read does not mean drained', async () => {
  const shard = (ShardId, EndingSequenceNumber) => ({
    ShardId,
    SequenceNumberRange: { EndingSequenceNumber },
    HashKeyRange: { StartingHashKey: '5' },
  });
  const listing = scripted(
    { Shards: [shard('a', '9')], NextToken: 'n' },
    { Shards: [{ ...shard('b'), ParentShardId: 'a', AdjacentParentShardId: 'z' }] },
  );
  expect(await new KinesisInbox('s', listing, listing).shards()).toMatchObject([
    { id: 's.a', isOpen: false, parents: [] },
    { id: 's.b', isOpen: true, parents: ['s.a', 's.z'] },
  ]);
  expect(listing.inputs[1]).toEqual({ NextToken: 'n' });

  const throttled = scripted('ProvisionedThroughputExceededException');
  await expect(new KinesisInbox('s', throttled, throttled).put({})).rejects.toThrow(ThrottledError);
  const drained = (last) =>
    new KinesisInbox(
      's',
      undefined,
      scripted({ ShardIterator: 'i' }, { Records: [], NextShardIterator: 'j' }, last),
    ).isDrained('s.a', '7');
  expect([await drained({ Records: [{}] }), await drained({ Records: [] })]).toEqual([false, true]);
});

test("a closed shard is searched from its start if the number is an earlier stream's", async () => {
  const reader = scripted('InvalidArgumentException', { ShardIterator: 'i' }, { Records: [{}] });
  expect(await new KinesisInbox('s', undefined, reader).isDrained('s.a', '7')).toBe(false);
  expect(reader.inputs[1].ShardIteratorType).toBe('TRIM_HORIZON');
});

test("the search for a closed shard's end goes on where it stopped", async () => {
  const empty = (count) => Array.from({ length: count }, (_, read) => ({ Records: [], NextShardIterator: `i${read}` }));
  const reader = scripted({ ShardIterator: 'i' }, ...empty(53), 'ProvisionedThroughputExceededException', {
    Records: [],
  });
  const stream = new KinesisInbox('s', undefined, reader);
  const ask = () => stream.isDrained('s.a', '7');
  expect([await ask(), await ask(), await ask()]).toEqual([false, false, true]);
  expect(reader.inputs.at(-1).ShardIterator).toBe('i52');
});

test("the gateway's events keep escapes and repeats, and the largest reply fits Lambda's", async () => {
  const event = {
    httpMethod: 'GET',
    path: '/v1/a%2Fb/c',
    multiValueQueryStringParameters: { f: ['a b', 'c&d'] },
    body: null,
  };
  expect(requestOf(event).url).toBe('http://gateway/v1/a%2Fb/c?f=a+b&f=c%26d');
  const behind = (domainName) => baseUrlOf({ ...event, requestContext: { apiId: 'x', stage: 'prod', domainName } });
  expect(behind('x.execute-api.eu-west-1.amazonaws.com')).toBe('https://x.execute-api.eu-west-1.amazonaws.com/prod');
  expect(new URL(`${behind('api.example')}/health`, 'https://api.example/base/v1/a%2Fb/c').pathname).toBe(
    '/base/health',
  );
  const worst = await resultOf(
    new Response('"'.repeat(4.2 * 1024 * 1024), { headers: { 'Content-Type': 'application/json' } }),
  );
  expect(JSON.stringify(worst).length).toBeLessThan(6_291_556);
});

test('a deployment with another time zone for stored data is failed, and a deletion never is', async () => {
  const answers = [];
  const url = await loopback(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    if (request.method === 'PUT') answers.push(JSON.parse(body));
    response.end(JSON.stringify({ Item: item('default', JSON.stringify({ timezone: 'UTC' })) }));
  });
  const folder = tempFolder();
  writeFileSync(
    join(folder, 'config.json'),
    JSON.stringify(resolveConfig({ datasets: { default: { timezone: 'Asia/Tokyo' } } })),
  );
  for (const name of Object.values(ENV)) vi.stubEnv(name, 'test');
  vi.stubEnv(ENV.hurriedQueues, '{}');
  vi.stubEnv('LAMBDA_TASK_ROOT', folder).stubEnv('AWS_ENDPOINT_URL', url);
  onTestFinished(vi.unstubAllEnvs);
  const { handler } = await import('../../../lambdas/guard.js');
  for (const RequestType of ['Update', 'Delete'])
    await handler({ RequestType, ResponseURL: url, LogicalResourceId: 'Check' });
  expect(answers).toMatchObject([
    { Status: 'FAILED', Reason: expect.stringContaining('datasets.default.timezone') },
    { Status: 'SUCCESS' },
  ]);
});

test('a stream on which markers cannot work is refused, with the reason', async () => {
  const check = (reply) => checkStream('s', 'arn:here', scripted(reply));
  const described = (own) => ({ StreamDescriptionSummary: { StreamARN: 'arn:here', ...own } });
  await check(described({ RecordDistributionStrategy: 'USER_PARTITION_KEY' }));
  await checkStream('s', 'arn:here', scripted('AccessDeniedException', described()));
  await expect(check(described({ RecordDistributionStrategy: 'AUTO' }))).rejects.toThrow('distribution AUTO');
  for (const reply of [described({ StreamARN: 'arn:namesake' }), 'ResourceNotFoundException'])
    await expect(check(reply)).rejects.toThrow(/^existingStream: .* account and region/);
});
