// The API as its clients meet it on AWS: behind a gateway that throttles, signs, and adds base paths.
import { describe, expect, test } from 'vitest';
import { httpTransport, MillraceClient, Producer } from '../../lib/client/index.js';
import { upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { ThrottledError } from '../../lib/platform/platform.js';
import { T0 } from '../support/examples.js';
import { tempFolder } from '../support/files.js';
import { pipeline } from '../support/pipeline.js';
import { cliIn } from '../support/processes.js';
import { gateway, handlerOf, loopback } from '../support/servers/gateway.js';

const lambdaOf = ({ world }) => handlerOf((request, baseUrl) => world.clock.until(world.api(request, baseUrl)));

describe('Telegraf', () => {
  /** Whether each of its two outputs keeps a batch for another attempt, as its source has it. */
  const KEEPS = {
    '/write?db=': (status, text) => status >= 500 && !/database not found|partial write|unable to parse/.test(text),
    '/api/v2/write?bucket=': (status) => status >= 500 || [401, 403, 429].includes(status),
  };
  const write = (rig, path, agent = 'Telegraf/1.36.2 Go/1.25.1') =>
    rig.request(path, { method: 'POST', body: `m v=1 ${T0}`, headers: { 'User-Agent': agent } });

  test.each(Object.entries(KEEPS))(
    'keeps its batch for %s while Millrace is busy or not ready',
    async (path, keeps) => {
      const rig = pipeline();
      const early = await write(rig, `${path}plant`);
      rig.world.inbox.put = () => Promise.reject(new ThrottledError(''));
      const throttled = await write(rig, `${path}default`);
      const [earlyText, throttledText] = [await early.text(), await throttled.text()];
      expect([keeps(early.status, earlyText), keeps(throttled.status, throttledText)]).toEqual([true, true]);
      expect([earlyText, throttledText]).toEqual([
        expect.stringContaining('there is no dataset'),
        expect.stringContaining('at its limit'),
      ]);
      expect([throttled.status, throttled.headers.get('Retry-After')]).toEqual([
        path === '/write?db=' ? 503 : 429,
        '1',
      ]);
      expect((await write(rig, `${path}plant`, 'curl/8.14.1')).status).toBe(404);
    },
  );
});

test("the client retries a gateway's 500, which doubles nothing even if the function had run", async () => {
  const rig = pipeline({ duplicates: 'keep' });
  const lambda = lambdaOf(rig);
  let calls = 0;
  const url = await gateway(async (event) => {
    const turn = calls++ % 3;
    const result = turn > 0 && (await lambda(event));
    return turn === 2 ? result : { statusCode: 500, body: '{"message": "Internal server error"}' };
  });
  const client = new MillraceClient({ url, firstDelayMs: 1 });
  const producer = new Producer({ transport: httpTransport(client), firstDelayMs: 1 });
  await producer.write({ time: T0, fields: { v: 1 } });
  await producer.flush();
  await client.flush({ all: true });
  expect(await client.status()).toMatchObject({ stored: 1, repeatedBatches: 1 });

  const damaged = await gateway(async () => ({
    statusCode: 500,
    body: `{"error":{"code":"unreadable_data","message":"call ${++calls}"}}`,
  }));
  await expect(new MillraceClient({ url: damaged }).status()).rejects.toThrow('call 10');
});

test('with IAM, a reply that comes by 303 is fetched without the signature', async () => {
  const rig = pipeline();
  const refusesSigned = await loopback(async ({ url, headers }, response) => {
    if (Object.keys(headers).some((name) => /^(x-amz-|authorization)/.test(name))) response.writeHead(403).end();
    else response.end((await rig.world.objects.get(url.slice(1))).bytes);
  });
  await rig.store(upTo(100).map((row) => `m v=${row} ${T0 + row}`));
  const lambda = lambdaOf(rig);
  const url = await gateway(async (event) => {
    expect(event.headers).toMatchObject({ 'x-amz-security-token': 'session' });
    if (!/samples|timestamped/.test(event.path)) return lambda(event);
    // Every reply of these routes is taken for too large, and the bucket has no reply gzipped.
    const { body, isBase64Encoded } = await lambda({ ...event, headers: { ...event.headers, 'accept-encoding': '' } });
    await rig.world.objects.put('replies/r', Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8'));
    return { statusCode: 303, headers: { Location: `${refusesSigned}/replies/r` }, body: '' };
  });
  const cli = cliIn(tempFolder(), { AWS_SESSION_TOKEN: 'session' });
  expect((await cli.json('samples', 'default', '--url', url, '--iam')).rows).toHaveLength(100);

  const signing = (target, init) =>
    fetch(target, { ...init, headers: { ...init.headers, 'x-amz-security-token': 'session' } });
  const [{ values }] = await collect(new MillraceClient({ url, fetch: signing }).chunks('default'));
  expect([...values]).toEqual(upTo(100));
});

test("a redirect of another kind is left to the caller's own fetch", async () => {
  const url = await gateway(lambdaOf(pipeline()));
  const moved = await loopback((request, response) => response.writeHead(308, { Location: url + request.url }).end());
  expect(await new MillraceClient({ url: moved, fetch }).datasets()).toMatchObject([{ name: 'default' }]);
});

describe.each([
  ['as it was sent', String],
  ['decoded', decodeURIComponent],
])('behind a custom domain that passes the route on %s', (_, decode) => {
  test.each(['', '/telemetry', '/v1/datasets', '/health'])(
    'the base path %j leads to every route',
    async (basePath) => {
      const rig = pipeline();
      const url = await gateway(lambdaOf(rig), { basePath, decode });
      const session = 'a/b +%2F東';
      await rig.store([{ session, time: T0, v: 1 }]);
      expect(await collect(new MillraceClient({ url }).samples(session))).toMatchObject([{ value: 1 }]);
      expect(await (await fetch(`${url}/health`)).json()).toEqual({ status: 'ok' });
      expect((await fetch(`${url}/ping`)).status).toBe(204);
      for (const root of [url, `${url}/`])
        expect((await fetch(root)).headers.get('Content-Type')).toContain('text/html');

      const { servers } = await (await fetch(`${url}/openapi.json`)).json();
      expect(new URL(servers[0].url, `${url}/openapi.json`).href).toBe(`${url}/`);
      rig.world.stalled.add('archive');
      for (const [command, leadsTo] of [
        ['rebuild', 'rebuild'],
        [`sessions/${encodeURIComponent(session)}/close`, 'operations/'],
      ]) {
        const response = await fetch(`${url}/v1/datasets/default/${command}`, { method: 'POST' });
        expect(new URL(response.headers.get('Location'), response.url).href).toContain(
          `${url}/v1/datasets/default/${leadsTo}`,
        );
      }
    },
  );
});
