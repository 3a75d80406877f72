import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { InfluxDB, Point, setLogger } from '@influxdata/influxdb-client';
import { expect, onTestFinished, test } from 'vitest';
import { MillraceClient } from '../../../lib/client/index.js';
import { upTo } from '../../../lib/model/collections.js';
import { collect } from '../../../lib/platform/operations.js';
import { dice } from '../../simulation/scheduler.js';
import { steps, streamAt, T0 } from '../../support/examples.js';
import { tempFolder } from '../../support/files.js';
import { cliIn, startServer } from '../../support/processes.js';

async function serve(folder, env) {
  const server = await startServer(folder, env);
  onTestFinished(() => server.stop('SIGKILL'));
  const post = (body, headers) => fetch(`${server.url}/v1/datasets/default/records`, { method: 'POST', body, headers });
  return { ...server, post, client: new MillraceClient({ url: server.url, token: env?.MILLRACE_WRITE_TOKEN }) };
}

test('stopping hands on all that is held back, as one window', async () => {
  const folder = tempFolder({ 'millrace.yaml': 'datasets: {default: {window: {period: 1h}}}' });
  const first = await serve(folder);
  await first.post(JSON.stringify([...streamAt('a', steps(0, 3)), ...streamAt('b', [0])]));
  expect(await first.stop('SIGINT')).toBe(0);
  expect((await collect((await serve(folder)).client.windows())).map(({ times }) => times.length)).toEqual([4]);
});

test('a second process on the folder uses the server, and a second server is refused', async () => {
  const folder = tempFolder({ 'a.lp': 'm v=5 1700000000' });
  const { url, client } = await serve(folder);
  await cliIn(folder).ok('send', 'a.lp');
  expect(await collect(client.aggregates({ per: '1y' }))).toMatchObject([{ sum: 5 }]);
  expect(await cliIn(folder)('serve', '--port', '0')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`which serves it at ${url}`),
  });
});

test('commands on one folder wait their turn', async () => {
  const cli = cliIn(tempFolder());
  const results = await Promise.all(
    [1, 2, 4].map((value) => cli.piped(`m,k=${value} v=${value} 1700000000`, 'send', '-')),
  );
  expect(results.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect((await cli.json('query', '--per', '1y', '--group-by', '')).rows).toMatchObject([{ sum: 7 }]);
});

test("it answers neither other names nor other sites' pages", async () => {
  const { url } = await serve(tempFolder());
  const statusWith = (headers) =>
    new Promise((resolve) =>
      request(`${url}/v1/datasets`, { headers }, (reply) => resolve(reply.resume().statusCode)).end(),
    );
  const statuses = [
    {},
    { Origin: url },
    { Host: 'localhost' },
    { Host: 'other.example' },
    { Origin: 'https://other.example' },
    { Origin: 'null' },
  ].map(statusWith);
  expect(await Promise.all(statuses)).toEqual([200, 200, 200, 403, 403, 403]);
});

test("InfluxDB's own client writes with and without gzip, and understands errors", async () => {
  setLogger({ error: () => {}, warn: () => {} });
  const { url, client } = await serve(tempFolder(), { MILLRACE_READ_TOKEN: 'r', MILLRACE_WRITE_TOKEN: 'w' });
  const write = async (fill, { token = 'w', bucket = 'default', precision = 'ns', gzipThreshold } = {}) => {
    const api = new InfluxDB({ url, token }).getWriteApi('any', bucket, precision, { gzipThreshold, maxRetries: 0 });
    fill(api);
    await api.close();
  };
  const point = (second) =>
    new Point('engine bay')
      .tag('car', '4,4 =')
      .floatField('v', 1.5)
      .intField('i', -2)
      .uintField('u', 3)
      .stringField('s', 'a "b" \\')
      .booleanField('b', true)
      .timestamp(new Date(T0 + second * 1000));
  for (const [second, precision] of ['ns', 'us', 'ms', 's'].entries())
    await write((api) => api.writePoint(point(second)), { precision, gzipThreshold: second % 2 ? 0 : 1e9 });
  await client.flush({ all: true });
  const rows = await collect(client.samples('default'));
  expect(rows.slice(0, 5)).toMatchObject(
    [true, -2, 'a "b" \\', 3, 1.5].map((value) => ({ stream: 'engine bay', tags: { car: '4,4 =' }, value })),
  );
  expect([...new Set(rows.map(({ time }) => Date.parse(time) - T0))]).toEqual([0, 1000, 2000, 3000]);

  const bad = (api) => api.writeRecord('m v=oops');
  await expect(write(bad)).rejects.toMatchObject({
    statusCode: 400,
    code: 'invalid',
    message: expect.stringContaining('line 1: field "v" has the value "oops"'),
  });
  await expect(write(bad, { token: 'r' })).rejects.toMatchObject({ statusCode: 403, code: 'forbidden' });
  await expect(write(bad, { token: 'x' })).rejects.toMatchObject({ statusCode: 401, code: 'unauthorized' });
  await expect(write(bad, { bucket: 'none' })).rejects.toMatchObject({ statusCode: 404, code: 'not found' });
});

test('kill -9 at random moments under load loses nothing acknowledged, and doubles nothing', async () => {
  const stages = ['1h', '1d', '1M', '1y'].map((level) => `${level}: {delay: 0s}`);
  const folder = tempFolder({
    'millrace.yaml': `stages: {${stages}}\ndatasets: {default: {duplicates: keep, window: {period: 50ms}}}`,
  });
  const random = dice(9);
  const acknowledged = [];
  let batches = 0;
  for (const _ of upTo(8)) {
    const server = await serve(folder);
    const load = async () => {
      for (;;) {
        const batch = batches++;
        const lines = upTo(50).map((row) => `m,batch=${batch} v=1 ${T0 + (batch % 5) * 86_400_000 + row}`);
        if ((await server.post(lines.join('\n'))).status === 202) acknowledged.push(String(batch));
        if (batch % 20 === 0) server.client.connection.send('POST', '/v1/datasets/default/flush').catch(() => {});
        await sleep(5);
      }
    };
    const loads = Promise.allSettled([load(), load()]);
    await sleep(random.int(100, 1500));
    await server.stop('SIGKILL');
    await loads;
  }
  const { client } = await serve(folder);
  await client.flush({ all: true });
  const stored = await collect(client.aggregates({ per: '1y' }));
  expect(acknowledged.length).toBeGreaterThan(20);
  expect(stored.map(({ tags }) => tags.batch)).toEqual(expect.arrayContaining(acknowledged));
  expect(stored.filter(({ count }) => count !== 50)).toEqual([]);
  expect((await collect(client.samples('default'))).length).toBe(50 * stored.length);
});

test('queries that come together each get their own answer, gzipped, and still need their tokens', async () => {
  const folder = tempFolder({ 'millrace.yaml': 'cors: {origins: ["https://a.test"]}' });
  const { url, post, client } = await serve(folder, { MILLRACE_READ_TOKEN: 'r', MILLRACE_WRITE_TOKEN: 'w' });
  await post(
    upTo(500)
      .map((row) => `m v=${row} ${T0 + row}`)
      .join('\n'),
    { Authorization: 'Bearer w' },
  );
  await client.flush({ all: true });
  const ask = (q, p = 'r') =>
    fetch(`${url}/query?db=default&p=${p}`, {
      method: 'POST',
      body: new URLSearchParams({ q }),
      headers: { Origin: 'https://a.test' },
    });
  const replies = await Promise.all(upTo(20).map((index) => ask(`SELECT v FROM m WHERE v >= ${index}`)));
  for (const [index, reply] of replies.entries()) {
    expect(['Content-Encoding', 'Vary'].map((name) => reply.headers.get(name))).toEqual([
      'gzip',
      'Accept-Encoding, Origin',
    ]);
    expect((await reply.json()).results[0].series[0].values).toHaveLength(500 - index);
  }
  const refused = [await ask('SHOW DATABASES', 'wrong'), await ask('CREATE DATABASE "default"')];
  expect(refused.map(({ status }) => status)).toEqual([401, 403]);
});
