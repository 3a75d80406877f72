// A folder that each format's release wrote. These folders, and what is expected of them, never change.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { MillraceClient } from '../../lib/client/index.js';
import { collect } from '../../lib/platform/operations.js';
import { sql } from '../support/duckdb.js';
import { tempFolder } from '../support/files.js';
import { startServer } from '../support/processes.js';

test('a folder of format 1 opens whole, and takes more', async () => {
  const folder = tempFolder();
  cpSync(join(import.meta.dirname, 'format-1/millrace.yaml'), join(folder, 'millrace.yaml'));
  cpSync(join(import.meta.dirname, 'format-1/data'), join(folder, '.millrace'), { recursive: true });
  const server = await startServer(folder);
  onTestFinished(() => server.stop());
  const client = new MillraceClient({ url: server.url });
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
