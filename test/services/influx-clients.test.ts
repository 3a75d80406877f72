// InfluxDB 1's own clients, each writing to a local server and reading back.
import { get } from 'node:http';
import { resolve } from 'node:path';
import { InfluxDB } from 'influx';
import { afterAll, expect, test } from 'vitest';
import { urlOf } from '../../lib/apps/server/server.js';
import { MillraceClient } from '../../lib/client/index.js';
import { tempFolder } from '../support/files.js';
import { cliIn, MILLRACE, mustRun, start } from '../support/processes.js';

const [READ, WRITE] = ['r-secret', 'w-secret'];
const server = await start('node', [MILLRACE, 'serve', '--port', '0', '--host', '127.0.0.1'], /127\.0\.0\.1:(\d+)\n/, {
  cwd: tempFolder(),
  env: { MILLRACE_READ_TOKEN: READ, MILLRACE_WRITE_TOKEN: WRITE },
});
afterAll(() => server.stop('SIGKILL'));
const [, port] = server.match;
const url = `http://127.0.0.1:${port}`;
const flush = () => new MillraceClient({ url, token: WRITE }).flush();

const PYTHON = `
import sys, pandas, requests
from influxdb import DataFrameClient, InfluxDBClient
at = dict(host="127.0.0.1", port=int(sys.argv[1]), database="default")
writer = InfluxDBClient(**at, password="${WRITE}")
writer.create_database("default")
writer.write_points([{"measurement": "py", "tags": {"k": "a"}, "time": "2024-01-01T00:00:00.5Z", "fields": {"v": 1.5, "s": "on"}}])
frame = pandas.DataFrame({"v": [1.0, 2.0, 6.0]}, index=pandas.date_range("2024-01-01", periods=3, freq="30min", tz="UTC"))
DataFrameClient(**at, password="${WRITE}").write_points(frame, "frame", {"session": "run"})
requests.post(f"http://127.0.0.1:{at['port']}/v1/datasets/default/flush", auth=("", "${WRITE}")).raise_for_status()
reader = InfluxDBClient(**at, password="${READ}")
print(reader.ping(), list(reader.query("SELECT * FROM py WHERE k = $k", bind_params={"k": "a"}).get_points()))
print([len(list(each.get_points())) for each in reader.query("SELECT v FROM frame", chunked=True, chunk_size=2)])
means = DataFrameClient(**at, password="${READ}").query("SELECT mean(v) FROM frame GROUP BY time(1h) fill(none)")["frame"]
print([(time.isoformat(), mean) for time, mean in means["mean"].items()])`;

test("Python's influxdb, with its DataFrameClient", async () => {
  const { stdout } = await mustRun(resolve('.cache/tools/bin/python'), ['-c', PYTHON, port]);
  expect(stdout.trim().split('\n')).toEqual([
    "1.6.7 [{'time': '2024-01-01T00:00:00.5Z', 'k': 'a', 's': 'on', 'v': 1.5}]",
    '[2, 1]',
    "[('2024-01-01T00:00:00+00:00', 1.5), ('2024-01-01T01:00:00+00:00', 6.0)]",
  ]);
});

test("npm's influx", async () => {
  const clientWith = (password) => new InfluxDB({ host: '127.0.0.1', port, database: 'default', password });
  const timestamp = new Date('2024-01-01T00:00:00Z');
  await clientWith(WRITE).writePoints([{ measurement: 'js', tags: { k: 'b' }, fields: { v: 3, ok: true }, timestamp }]);
  await flush();
  const reader = clientWith(READ);
  const [{ time, ...row }] = await reader.query('SELECT * FROM js GROUP BY k');
  expect([time.getTime(), row]).toEqual([timestamp.getTime(), { k: 'b', v: 3, ok: true }]);
  expect(await reader.getMeasurements()).toContain('js');
  expect(await reader.ping(5000)).toMatchObject([{ online: true, version: '1.6.7' }]);
});

test('the influx shell', async () => {
  const shell = async (password, statement) => {
    const flags = { host: '127.0.0.1', port, username: 'any', password, database: 'default', format: 'csv' };
    const args = [...Object.entries(flags).flatMap(([name, value]) => [`-${name}`, value]), '-execute', statement];
    return (await mustRun('influx', args, { env: { HOME: tempFolder() } })).stdout;
  };
  await shell(WRITE, 'INSERT sh,k=c v=4 1704067200000000001');
  await flush();
  expect(await shell(READ, 'SELECT * FROM sh')).toBe('name,time,k,v\nsh,1704067200000000001,c,4\n');
  expect(server.output()).not.toContain('secret');
});

test('with --host the server answers to any name, and still wants a token', async () => {
  const statusOf = (path) =>
    new Promise((answer) =>
      get(url + path, { headers: { Host: 'host.docker.internal:8417' } }, (reply) => answer(reply.resume().statusCode)),
    );
  const query = '/query?q=SHOW+DATABASES';
  expect(await Promise.all(['/ping', query, `${query}&p=${READ}`].map(statusOf))).toEqual([204, 401, 200]);
  expect(['0.0.0.0', '::', '::1'].map((address) => urlOf({ address, port: 1 }))).toEqual([
    'http://127.0.0.1:1',
    'http://127.0.0.1:1',
    'http://[::1]:1',
  ]);
});

test('--host is refused without tokens', async () => {
  const unset = { MILLRACE_READ_TOKEN: '', MILLRACE_WRITE_TOKEN: '', MILLRACE_ADMIN_TOKEN: '' };
  expect(await cliIn(tempFolder(), unset)('serve', '--port', '0', '--host', '127.0.0.1')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('needs tokens: set MILLRACE_READ_TOKEN'),
  });
});
