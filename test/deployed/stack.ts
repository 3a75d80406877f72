// The deployed stack, as a user reaches it: through its outputs.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Kinesis } from '@aws-sdk/client-kinesis';
import { S3 } from '@aws-sdk/client-s3';
import { SecretsManager } from '@aws-sdk/client-secrets-manager';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import pMap from 'p-map';
import { inject } from 'vitest';
import { MillraceClient } from '../../lib/client/index.js';
import { S3Objects } from '../../lib/platform/aws/objects.js';
import { collect, listKeys } from '../../lib/platform/operations.js';
import { tempFolder } from '../support/files.js';
import { cliIn } from '../support/processes.js';

export const { aws, env, outputs, postgresUrl } = inject('deployment');
export const kinesis = new Kinesis({ ...aws, requestHandler: new NodeHttpHandler() });
export const secrets = new SecretsManager(aws);
export const objectsOf = (bucket) =>
  new S3Objects(bucket, new S3({ ...aws, forcePathStyle: true, responseChecksumValidation: 'WHEN_REQUIRED' }));
export const objects = objectsOf(outputs.BucketName);

/** The output names a host that only public DNS resolves. */
export function localUrlOf(apiUrl) {
  const [, id, stage] = /^https:\/\/(\w+)\.[^/]+\/(\w+)/.exec(apiUrl);
  return `${aws.endpoint}/_aws/execute-api/${id}/${stage}`;
}

export const url = localUrlOf(outputs.ApiUrl);
export const tokenIn = async (SecretId) => (await secrets.getSecretValue({ SecretId })).SecretString;
export const token = await tokenIn(outputs.WriteTokenSecret);
export const cli = cliIn(tempFolder(), { MILLRACE_URL: url, MILLRACE_TOKEN: token });
export const clientOf = (dataset) => new MillraceClient({ url, token, dataset });

export function request(path, { headers, ...init } = {}) {
  return fetch(url + path, {
    ...init,
    redirect: 'manual',
    headers: { Authorization: `Bearer ${token}`, 'Content-Type': 'application/json', ...headers },
  });
}

/** S3 has another origin on AWS, so that the token is dropped on the way there. Here it has the same. */
export async function get(path, init) {
  const response = await request(path, init);
  return response.status === 303 ? fetch(response.headers.get('Location')) : response;
}

export async function openShards() {
  return (await kinesis.listShards({ StreamName: outputs.StreamName })).Shards.filter(
    (shard) => !shard.SequenceNumberRange.EndingSequenceNumber,
  );
}

export async function putOnShard(index, records) {
  const Data =
    records instanceof Uint8Array
      ? records
      : Buffer.from(records.map((record) => (typeof record === 'string' ? record : JSON.stringify(record))).join('\n'));
  const shards = await openShards();
  const ExplicitHashKey = shards[index % shards.length].HashKeyRange.StartingHashKey;
  await kinesis.putRecord({ StreamName: outputs.StreamName, PartitionKey: 'test', ExplicitHashKey, Data });
}

export const download = (...prefixes) => downloadFrom(objects, ...prefixes);

/** Copies what lies under some prefixes into a folder, for DuckDB. */
export async function downloadFrom(bucket, ...prefixes) {
  const folder = tempFolder();
  const keys = (await Promise.all(prefixes.map((prefix) => collect(listKeys(bucket, prefix))))).flat();
  const copy = async (key) => {
    mkdirSync(dirname(join(folder, key)), { recursive: true });
    writeFileSync(join(folder, key), (await bucket.get(key)).bytes);
  };
  await pMap(keys, copy, { concurrency: 8 });
  return folder;
}
