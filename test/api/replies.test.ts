// How a reply travels: gzipped, by way of the bucket, or not at all once its time is up.
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createApi } from '../../lib/api/api.js';
import { loadInfluxQl } from '../../lib/api/routes/influxql/routes.js';
import { upTo } from '../../lib/model/collections.js';
import { dice } from '../simulation/scheduler.js';
import { T0 } from '../support/examples.js';
import { pipeline } from '../support/pipeline.js';
import { gateway, handlerOf } from '../support/servers/gateway.js';

await loadInfluxQl();

const GZIP = { 'Accept-Encoding': 'gzip' };
const SAMPLES = '/v1/datasets/default/sessions/default/samples';
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());
const lambdaOf = ({ world }) => handlerOf((request, baseUrl) => world.clock.until(world.api(request, baseUrl)));

describe('gzip', async () => {
  const rig = pipeline({}, { config: { cors: { origins: ['https://a.test'] } } });
  await rig.store(upTo(500).map((row) => `m v=${row % 7} ${T0 + row * 1000}`));
  await rig.client.close('default');

  test.each([
    ['gzip', true],
    ['br;q=1.0, GZIP ; q=0.5', true],
    ['*', true],
    ['gzip;q=0', false],
    ['gzip;q=0.0, *', false],
    ['deflate, br', false],
    ['', false],
  ])('with Accept-Encoding %j is used: %s', async (accepted, isUsed) => {
    for (const path of [SAMPLES, `${SAMPLES}?format=csv`, '/query?db=default&q=SELECT+v+FROM+m']) {
      const response = await rig.request(path, { headers: { 'Accept-Encoding': accepted, Origin: 'https://a.test' } });
      const bytes = await bytesOf(response);
      expect(String(isUsed ? gunzipSync(bytes) : bytes)).toBe(await (await rig.request(path)).text());
      expect(response.headers.get('Content-Encoding')).toBe(isUsed ? 'gzip' : null);
      expect(response.headers.get('Vary').split(', ').sort()).toEqual(['Accept-Encoding', 'Origin']);
    }
  });

  test('leaves alone a small reply, a segment, and chunks with their ETag', async () => {
    const chunks = '/rta/v2/sessions/default.default/data/timestamped/-';
    for (const path of ['/health', '/v1/datasets/default/export', chunks]) {
      const [plain, offered] = [await rig.request(path), await rig.request(path, { headers: GZIP })];
      expect([offered.status, [...offered.headers]]).toEqual([200, [...plain.headers]]);
      expect(await bytesOf(offered)).toEqual(await bytesOf(plain));
    }
  });

  test("passes the gateway, and LocalStack's image only for the types that it decodes", async () => {
    const url = await gateway(lambdaOf(rig));
    const through = async (Accept) => {
      const response = await fetch(url + SAMPLES, { headers: { Accept } });
      return [response.headers.get('Content-Encoding'), (await response.json()).rows.length];
    };
    expect(await through('*/*')).toEqual(['gzip', 500]);
    vi.stubEnv('LOCALSTACK_HOSTNAME', 'localhost');
    expect([await through('*/*'), await through('application/json')]).toEqual([
      [null, 500],
      ['gzip', 500],
    ]);
  });
});

describe('a reply of 6 MB from a Lambda', async () => {
  const rig = pipeline();
  rig.world.objects.downloadUrl = async (key) => `https://bucket.test/${key}`;
  rig.reconfigure({});
  const random = dice(1);
  const noise = () => Buffer.from(upTo(45_000).map(() => random.int(0, 255))).toString('base64');
  await rig.store(upTo(100).map((row) => `m dull="${'a'.repeat(60_000)}",noise="${noise()}" ${T0 + row}`));
  const ask = (field, headers) =>
    lambdaOf(rig)({
      httpMethod: 'GET',
      path: '/query',
      multiValueQueryStringParameters: { db: ['default'], q: [`SELECT ${field} FROM m`] },
      headers,
      requestContext: {},
    });
  const GRAFANA = { ...GZIP, 'User-Agent': 'Grafana/12.3.0' };

  test('comes directly if it fits once gzipped', async () => {
    const { statusCode, body } = await ask('dull', GRAFANA);
    const { results } = JSON.parse(gunzipSync(Buffer.from(body, 'base64')));
    expect([statusCode, results[0].series[0].values.length]).toEqual([200, 100]);
  });

  test.each([
    ['noise', GZIP],
    ['dull', {}],
  ])('of %s, with %j, comes by a 303 and is not gzipped', async (field, offered) => {
    const { statusCode, headers } = await ask(field, offered);
    const { bytes } = await rig.world.objects.get(new URL(headers.location).pathname.slice(1));
    expect([statusCode, headers['content-encoding']]).toEqual([303, undefined]);
    expect(JSON.parse(Buffer.from(bytes)).results[0].series[0].values).toHaveLength(100);
  });

  test("is refused for Grafana, in InfluxDB's form of an error, and is not stored", async () => {
    const before = rig.world.objects.keys('replies/');
    const { statusCode, body } = await ask('noise', GRAFANA);
    expect([statusCode, JSON.parse(body)]).toEqual([413, { error: expect.stringContaining('limit replyBytes') }]);
    expect(rig.world.objects.keys('replies/')).toEqual(before);
  });
});

describe('the limit on time', async () => {
  const rig = pipeline({}, { sizes: { part: 2, slice: 2 } });
  for (const row of upTo(30)) await rig.store([`m v=${row} ${T0 + row * 86_400_000}`]);
  const { context } = rig.world;
  const apiWith = (services) => createApi({ ...context, ...services }, { viewerPage: () => '' });
  const ask = (api, path, init) => api(new Request(`http://api${path}`, init));
  const refusal = (code) => ({ error: { code, message: expect.stringContaining('limit requestSeconds (25)') } });

  test.each([`${SAMPLES}?format=csv`, '/rta/v2/sessions/default.default/data/timestamped/-'])(
    'ends the reads of %s',
    async (path) => {
      let spentMs = 0;
      const get = (...args) => {
        spentMs += 2000;
        return context.objects.get(...args);
      };
      const api = apiWith({ objects: { get, list: context.objects.list }, now: () => context.now() + spentMs });
      const response = await rig.world.clock.until(ask(api, path));
      expect([response.status, await response.json()]).toEqual([413, refusal('limit_exceeded')]);
      expect(spentMs).toBe(24_000);
    },
  );

  test.each([
    [SAMPLES, {}, 413, 'limit_exceeded'],
    ['/v1/datasets/default/records', { method: 'POST', body: 'm v=1' }, 503, 'busy'],
    [`/v1/datasets/default/operations/${Math.floor(context.now())}.1.id`, {}, 503, 'busy'],
  ])('answers %s while a service hangs', async (path, init, status, code) => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    const hanging = new Proxy({}, { get: () => () => new Promise(() => {}) });
    const answer = ask(apiWith({ objects: hanging, items: hanging, inbox: hanging }), path, init);
    await vi.advanceTimersByTimeAsync(25_000);
    expect([(await answer).status, await (await answer).json()]).toEqual([status, refusal(code)]);
  });
});
