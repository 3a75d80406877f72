import { readFileSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import { describe, expect, test } from 'vitest';
import { createApi } from '../../lib/api/api.js';
import { loadInfluxQl } from '../../lib/api/routes/influxql/routes.js';
import { LIMITS } from '../../lib/model/limits.js';
import { pipeline } from '../support/pipeline.js';

function guarded(config) {
  const rig = pipeline({ tables: { t: { from: { default: { v: null } } } } }, { config });
  const api = createApi(rig.world.context, {
    tokens: async () => ({ read: 'r-secret', write: 'w-secret', admin: 'a-secret' }),
    viewerPage: () => 'page',
  });
  const call = (method, path, headers = {}, body = undefined) =>
    rig.world.clock.until(api(new Request(`http://sim${path}`, { method, headers, body })));
  return { rig, call };
}

const bearer = (token) => ({ Authorization: `Bearer ${token}` });

const CREDENTIALS = [
  {},
  bearer('w-secre'),
  { Authorization: 'Token r-secret' },
  bearer('w-secret'),
  bearer('a-secret'),
];
/** How many of those are refused, and how; and which tokens the description names. */
const ACCESS = {
  anyone: [[], ''],
  read: [[401, 401], 'read, write, or admin'],
  write: [[401, 401, 403], 'write or admin'],
  admin: [[401, 401, 403, 403], 'admin'],
};
const QUERIES = {
  '/write': '?db=default',
  '/api/v2/write': '?bucket=default',
  '/query': '?q=SHOW+DATABASES',
  '/v1/datasets/{dataset}/close': '?session=default',
};

function roleFor(method, path) {
  if (['/', '/health', '/ping', '/rta/v2/info'].includes(path)) return 'anyone';
  if (method === 'DELETE') return 'admin';
  return method === 'GET' || path.startsWith('/rta') || path === '/query' ? 'read' : 'write';
}

describe('every route in /openapi.json', async () => {
  await loadInfluxQl();
  const { rig, call } = guarded();
  await rig.store([{ time: 1_700_000_000, v: 1 }]);
  const description = await (await call('GET', '/openapi.json', bearer('r-secret'))).json();
  const values = {
    dataset: 'default',
    session: 'default',
    identity: 'default.default',
    channels: '0',
    table: 't',
    producer: 'p',
    identifier: (await rig.json('/rta/v2/sessions/default.default')).configBindings[0].identifier,
    operation: `${rig.world.clock.nowMs}.0.id`,
  };
  const operations = Object.entries(description.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => [method.toUpperCase(), path, operation]),
  );

  test('is valid OpenAPI, and in the manual', async () => {
    expect(await new Validator().validate(structuredClone(description))).toEqual({ valid: true });
    const manual = ['http-api', 'chunks', 'files'].map((page) => readFileSync(`docs/${page}.md`, 'utf8')).join('');
    const missing = operations.filter(
      ([, path]) => !manual.includes(path.replace(/^\/v1\/datasets\/\{dataset\}|^\/rta\/v2/, '')),
    );
    expect([operations.length, missing.map(([, path]) => path)]).toEqual([49, []]);
  });

  test.each(operations)(
    '%s %s answers as described, and only to the right token',
    async (method, path, { responses, description: needs = '' }) => {
      const query = method === 'DELETE' ? '?field=absent' : (QUERIES[path] ?? '');
      const real = path.replace(/\{(\w+)\}/g, (_, name) => values[name]) + query;
      const body = method === 'PATCH' ? '{"details": {}}' : undefined;
      const statuses = [];
      for (const headers of CREDENTIALS) statuses.push((await call(method, real, headers, body)).status);
      const success = statuses.at(-1);
      expect([success < 300, String(success) in responses]).toEqual([true, true]);
      const [refusals, tokens] = ACCESS[roleFor(method, path)];
      expect(statuses).toEqual(CREDENTIALS.map((_, index) => refusals[index] ?? success));
      expect(needs).toBe(tokens && `Needs the ${tokens} token.`);
      expect(JSON.stringify(rig.world.warnings)).not.toContain('secre');
    },
  );
});

test("InfluxDB 1's clients send the token as a password", async () => {
  expect(
    (await guarded().call('POST', '/write?db=default', { Authorization: `Basic ${btoa('any:w-secret')}` })).status,
  ).toBe(204);
});

test('errors are JSON with a fitting status', async () => {
  const { call } = guarded();
  for (const [method, path, status] of [
    ['GET', '/nowhere', 404],
    ['GET', '/v1/datasets/none/status', 404],
    ['GET', '/v1/datasets/default/sessions/none', 404],
    ['GET', '/v1/datasets/default/flush', 405],
  ]) {
    const response = await call(method, path, bearer('w-secret'));
    expect([response.status, await response.json()]).toEqual([
      status,
      { error: { code: expect.any(String), message: expect.any(String) } },
    ]);
  }
});

test('CORS is off unless origins are given', async () => {
  const allowed = async (config, Origin) =>
    (
      await guarded(config).call('OPTIONS', '/v1/datasets', { Origin, 'Access-Control-Request-Method': 'GET' })
    ).headers.get('Access-Control-Allow-Origin');
  const config = { cors: { origins: ['https://a.example'] } };
  expect([
    await allowed({}, 'https://a.example'),
    await allowed(config, 'https://b.example'),
    await allowed(config, 'https://a.example'),
  ]).toEqual([null, null, 'https://a.example']);
});

test('docs/limits.md states every limit as it is', () => {
  const stated = [...readFileSync('docs/limits.md', 'utf8').matchAll(/^\| `(\w+)` \| ([\d,]+)( KiB| MiB)? \|/gm)];
  const readValue = ([, name, digits, unit = '']) => [
    name,
    Number(digits.replaceAll(',', '')) * { '': 1, ' KiB': 1024, ' MiB': 1024 ** 2 }[unit],
  ];
  expect(Object.fromEntries(stated.map(readValue))).toEqual(LIMITS);
});
