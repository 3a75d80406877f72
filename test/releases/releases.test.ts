// A folder that each format's release wrote. These folders, and what is expected of them, never change.
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { MillraceClient } from '../../lib/client/index.js';
import { collect } from '../../lib/platform/operations.js';
import { sql } from '../support/duckdb.js';
import { filesUnder, tempFolder } from '../support/files.js';
import { startServer } from '../support/processes.js';

async function serveCopyOf(name, configure = (yaml) => yaml) {
  const folder = tempFolder({
    'millrace.yaml': configure(readFileSync(join(import.meta.dirname, name, 'millrace.yaml'), 'utf8')),
  });
  cpSync(join(import.meta.dirname, name, 'data'), join(folder, '.millrace'), { recursive: true });
  const server = await startServer(folder);
  onTestFinished(() => server.stop());
  return { folder, server, client: new MillraceClient({ url: server.url }) };
}

test('a folder that format 1 left with work owed at every stage finishes it unaided', async () => {
  const { folder, client } = await serveCopyOf('format-1-owed', (yaml) => yaml.replaceAll('5m', '0s'));
  const sumIn = async (files, column) =>
    (await sql(`SELECT sum(${column}) AS total FROM '${folder}/.millrace/bucket/${files}/**/*.parquet'`))[0].total;
  await expect.poll(async () => (await client.status()).stored, { timeout: 60_000 }).toBe(7);
  expect(await collect(client.aggregates({ per: '1y', groupBy: [] }))).toMatchObject([{ count: 7, sum: 127 }]);
  await client.flush();
  for (const level of ['1h', '1d', '1M', '1y']) expect(await sumIn(`agg/agg_${level}`, 'sum'), level).toBe(127);
  expect([await sumIn('samples', 'rpm'), await sumIn('tables', 'rpm')]).toEqual([127, 127]);
});

test('a folder of format 1 gets its index of latest samples unaided, and stored increases from a rebuild', async () => {
  const { folder, client } = await serveCopyOf('format-1', (yaml) =>
    yaml.replace(/^( +)timezone:/m, '$1rollups: {keep: [increase]}\n$&'),
  );
  await client.flush({ all: true });
  const latest = () => collect(client.latest({ session: ['done', 'open'], field: ['mode', 'rpm'] }));
  const newest = [{ value: '東京' }, { session: 'done', value: 2 }, { session: 'open', value: 8 }];
  const increases = () => collect(client.aggregates({ per: '1y', stats: ['increase'], field: 'rpm' }));
  expect([await latest(), await increases()]).toMatchObject([newest, [{ increase: 1.9 }, { increase: 4 }]]);
  await expect
    .poll(() => filesUnder(`${folder}/.millrace/bucket/latest`).length, { timeout: 60_000 })
    .toBeGreaterThan(0);
  await client.startRebuild();
  await expect.poll(async () => (await client.rebuildProgress()).done, { timeout: 60_000 }).toBe(true);
  const stored = await sql(
    `SELECT increase FROM '${folder}/.millrace/bucket/agg/agg_1y/**/*.parquet' ORDER BY session`,
  );
  expect([await latest(), stored]).toMatchObject([newest, [{ increase: 1.9 }, { increase: 4 }]]);
});

test.each(['format-1', 'format-2'])('all that a folder of %s has is compacted', async (name) => {
  const { folder, client } = await serveCopyOf(name);
  await client.flush({ all: true });
  await client.compact();
  rmSync(`${folder}/.millrace/bucket/raw`, { recursive: true });
  const values = async (session) =>
    (await collect(client.samples(session, { field: 'rpm' }))).map(({ value }) => value);
  expect([await values('done'), await values('open')]).toEqual([
    [0.1, 2],
    [4, 8],
  ]);
});

test.each(['format-1', 'format-2', 'format-3'])('a folder of %s opens whole, and takes more', async (name) => {
  const { folder, server, client } = await serveCopyOf(name);
  const body = '{"session":"new","stream":"engine","time":"2026-03-01T11:45:00Z","rpm":16}';
  await fetch(`${server.url}/v1/datasets/default/records`, { method: 'POST', body });
  await client.flush({ all: true });

  expect(await client.session('done')).toMatchObject({ state: 'closed' });
  expect(await collect(client.samples('done', { stream: 'engine' }))).toMatchObject([
    { time: '2026-03-01T11:00:00.000000001+01:00', tags: { car: '44' }, field: 'mode', value: '東京' },
    { field: 'pit', value: true },
    { field: 'rpm', value: 0.1 },
    { time: '2026-03-01T11:30:00+01:00', field: 'rpm', value: 2 },
  ]);
  expect((await collect(client.chunks('open'))).flatMap(({ values }) => [...values])).toEqual([4, 8]);
  expect((await collect(client.windows({ session: 'open' }))).map(({ number }) => number)).toEqual([1, 2]);
  expect(await collect(client.rejects())).toMatchObject([{ reason: 'malformed', line: 5 }]);
  for (const per of ['1d', '1M', '1y'])
    expect(await collect(client.aggregates({ per, groupBy: [] }))).toMatchObject([{ count: 5, sum: 30.1 }]);
  expect(await collect(client.tablePages('hourly'))).toMatchObject([{ rows: [{ rpm: 2.1 }, { rpm: 28 }] }]);
  expect(await collect(client.tablePages('laps'))).toMatchObject([{ rows: [{ name: 'one', rpm: 16 }] }]);
  const files = `${folder}/.millrace/bucket/samples/*/stream=engine/*/*.parquet`;
  expect((await sql(`SELECT rpm FROM '${files}' ORDER BY event_ns`)).map(({ rpm }) => rpm)).toEqual([0.1, 2, 4, 8, 16]);
});
