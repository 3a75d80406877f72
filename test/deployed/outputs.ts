import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { AwsClient } from 'aws4fetch';
import { eventually } from '../support/processes.js';

/** Under load, `cdk deploy` on LocalStack can end with an empty outputs file. The stack is then asked again. */
export async function outputsOf({ endpoint, region, credentials }, stack, outputsFile) {
  const client = new AwsClient({ ...credentials, region, service: 'cloudformation', retries: 0 });
  const ask = async () => {
    const body = new URLSearchParams({ Action: 'DescribeStacks', Version: '2010-05-15', StackName: stack }).toString();
    const headers = { 'Content-Type': 'application/x-www-form-urlencoded' };
    const xml = await (await client.fetch(endpoint, { method: 'POST', body, headers })).text();
    const pairs = [...xml.matchAll(/<OutputKey>(.*?)<\/OutputKey>\s*<OutputValue>(.*?)</g)];
    assert.ok(pairs.length > 0, `${stack} has no outputs: ${xml}`);
    return Object.fromEntries(pairs.map(([, key, value]) => [key, value]));
  };
  return JSON.parse(readFileSync(outputsFile, 'utf8'))[stack] ?? eventually(ask, 30_000);
}
