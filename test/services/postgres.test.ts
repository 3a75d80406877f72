import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { connectionOf } from '../../lib/pipeline/postgres/connection.js';
import { expectObservatoryTables, nightFile } from '../support/data/observatory.js';
import { at } from '../support/examples.js';
import { tempFolder } from '../support/files.js';
import { cliIn, eventually, startServer } from '../support/processes.js';
import { queryPostgres, startPostgres } from '../support/servers/postgres.js';

const postgres = await startPostgres({ withTls: true });
const env = { MILLRACE_POSTGRES_URL: postgres.url };
const query = (sql) => queryPostgres(postgres.url, sql);
afterAll(postgres.stop);

function workplace(tables) {
  const folder = tempFolder();
  const configure = (own) =>
    writeFileSync(join(folder, 'millrace.yaml'), stringify({ datasets: { default: { tables: own } } }));
  configure(tables);
  const cli = cliIn(folder, env);
  const send = async (...records) =>
    expect(await cli.piped(JSON.stringify(records), 'send', '-')).toMatchObject({ code: 0 });
  return { folder, configure, cli, send };
}

test('the observatory has the same rows in the API, in Parquet and in PostgreSQL', async () => {
  const folder = tempFolder({ 'millrace.yaml': readFileSync('examples/observatory/millrace.yaml') });
  const [file, cli] = [nightFile(), cliIn(folder, env)];
  await cli.ok('send', file);
  await expectObservatoryTables(file, cli, join(folder, '.millrace/bucket'), postgres.url);
});

test('the table is made, grown and upserted, and odd names stay text', async () => {
  const description = "it's; DROP TABLE x; -- \\";
  const table = {
    window: '1m',
    operations: ['sum'],
    by: ['order'],
    postgres: { table: 'odd "name"' },
    from: { a: { v: { name: 'select', description, units: 'V' } } },
  };
  const { configure, cli, send } = workplace({ t: table });
  const record = (second, v) => ({
    stream: 'a',
    time: at(second),
    tags: { order: '{"\'),\\' },
    fields: { v, w: 10 * v },
  });
  await send(record(0, 1));
  await send(record(1, 2));
  configure({ t: { ...table, from: { a: { ...table.from.a, w: null } } } });
  await send(record(60, 4));
  const rows = async () =>
    (await query('SELECT * FROM "odd ""name""" ORDER BY 1')).map((row) => [row.order, row.select, row.a_w]);
  expect(await rows()).toEqual([
    ['{"\'),\\', 3, null],
    ['{"\'),\\', 4, 40],
  ]);
  await cli.ok('rebuild');
  expect((await rows())[0][2]).toBe(30);
  const oid = `'"odd ""name"""'::regclass`;
  expect(
    await query(
      `SELECT col_description(${oid}, 3) AS comment, pg_get_constraintdef(oid) AS key FROM pg_constraint WHERE conrelid = ${oid} AND contype = 'p'`,
    ),
  ).toEqual([{ comment: `${description} [V]`, key: 'PRIMARY KEY ("timestamp", "order")' }]);
});

test("rows a nanosecond apart stay two, and a corrected interval's old row goes", async () => {
  const intervals = { stream: 'shot', key: 'id', start: 'from', end: 'to' };
  const { send } = workplace({
    raw_rows: { postgres: true, from: { a: { v: null } } },
    shots: { postgres: true, intervals, from: { a: { v: null } } },
  });
  const shot = (from) => ({ stream: 'shot', time: at(9), fields: { id: 'x', from: at(from), to: at(5) } });
  await send(
    shot(-1),
    ...[1, 2].map((v) => ({ stream: 'a', time: `2026-03-01T10:00:00.00000000${v}Z`, fields: { v } })),
  );
  await send(shot(-86_400));
  expect(await query('SELECT a_v FROM raw_rows ORDER BY timestamp_ns')).toEqual([{ a_v: 1 }, { a_v: 2 }]);
  expect(await query('SELECT timestamp, a_v FROM shots')).toEqual([{ timestamp: new Date(at(-86_400)), a_v: 1.5 }]);
});

test('a delete changes the rows that keep some samples, and removes the others', async () => {
  const { cli, send } = workplace({
    pruned: { window: '1m', operations: ['sum'], postgres: true, from: { a: { v: null } } },
  });
  await send(...[0, 30, 60, 120].map((second) => ({ stream: 'a', time: at(second), fields: { v: second + 1 } })));
  await cli.ok('delete', '--start', at(30), '--end', at(120), '--yes');
  expect(await query('SELECT a_v FROM pruned ORDER BY timestamp')).toEqual([{ a_v: 1 }, { a_v: 121 }]);
});

test('a database that is down delays its sink alone, which then catches up', async () => {
  const { folder, cli, send } = workplace({ outage: { window: '1m', postgres: true, from: { a: { v: null } } } });
  const server = await startServer(folder, env);
  onTestFinished(() => server.stop());
  await postgres.pause();
  await send({ stream: 'a', time: at(0), fields: { v: 7 } });
  expect((await cli.json('table', 'outage')).rows).toMatchObject([{ 'a.v': 7 }]);
  await eventually(() => expect(server.output()).toContain('The postgres stage failed'));
  expect((await cli.json('status')).lagSeconds.postgres).toBeGreaterThan(0);
  await postgres.resume();
  await eventually(async () => expect(await query('SELECT a_v FROM outage')).toEqual([{ a_v: 7 }]));
});

test('a secret with only a user and a password goes to the configured server, if its certificate holds', async () => {
  await query('CREATE DATABASE plant');
  const complaintsWith = async (host, NODE_EXTRA_CA_CERTS) => {
    const tables = { verified: { postgres: true, from: { a: { v: null } } } };
    const config = { postgres: { host, port: postgres.port, database: 'plant' }, datasets: { default: { tables } } };
    const cli = cliIn(tempFolder({ 'millrace.yaml': stringify(config) }), {
      MILLRACE_POSTGRES_URL: postgres.secret,
      NODE_EXTRA_CA_CERTS,
    });
    return (await cli.piped(JSON.stringify({ stream: 'a', time: at(0), v: 7 }), 'send', '-')).stderr;
  };
  const rows = () => queryPostgres(postgres.url.replace(/postgres$/, 'plant'), 'SELECT a_v FROM verified');
  expect(await complaintsWith(undefined, postgres.authority)).toContain('postgres.host');
  expect(await complaintsWith('localhost', undefined)).toContain('unable to verify');
  expect(await complaintsWith('127.0.0.1', postgres.authority)).toContain("does not match certificate's");
  await expect(rows()).rejects.toThrow('does not exist');
  expect(await complaintsWith('localhost', postgres.authority)).not.toContain('failed');
  expect(await rows()).toEqual([{ a_v: 7 }]);
});

test("a URL is taken as it is, but for asking TLS of RDS, and the configuration comes before a secret's host", () => {
  const sslOf = (host) => connectionOf(`postgres://u:p@${host}/d`, { host: 'other' }).ssl;
  expect(
    ['x.abc.eu-west-1.rds.amazonaws.com', 'x.abc.rds.cn-north-1.amazonaws.com.cn', 'db.example'].map(sslOf),
  ).toEqual([true, true, undefined]);
  const secret = JSON.stringify({ host: 'own', port: 1, dbname: 'd' });
  expect([connectionOf(secret), connectionOf(secret, { host: 'proxy' })]).toMatchObject([
    { host: 'own', port: 1, database: 'd', ssl: true },
    { host: 'proxy', port: 1, database: 'd', ssl: true },
  ]);
});
