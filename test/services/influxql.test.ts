// /query against Debian's InfluxDB 1.6.7, with the same data in both. `npm run compare:influxql` tries thousands more.
import { readFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { upTo } from '../../lib/model/collections.js';
import { madeUp, telegraf, weather } from '../influxql/data.js';
import { statementAbout } from '../influxql/generate.js';
import { startPair } from '../influxql/oracle.js';
import { WRITTEN } from '../influxql/written.js';
import { WEATHER_FILE } from '../support/data/weather.js';
import { realData, tempFolder } from '../support/files.js';

const pair = await startPair(tempFolder(), { db: {}, weather: { timezone: 'America/New_York' }, telegraf: {} });
afterAll(() => pair.stop());
const data = madeUp();
await pair.load('db', data.lines);

const DAYS = "time >= '2023-10-28' AND time < '2023-10-30'";

async function expectSame(requests, leastShareWithRows = 0.7) {
  const outcomes = [];
  for (const request of requests) outcomes.push(await pair.compare({ db: 'db', ...request }));
  expect(outcomes.flatMap(({ difference }) => difference ?? [])).toEqual([]);
  expect(outcomes.filter(({ hasRows }) => hasRows).length / requests.length).toBeGreaterThanOrEqual(leastShareWithRows);
}

const generated = (db, set, count) => upTo(count).map((seed) => ({ db, q: statementAbout(set, seed) }));

test('statements as Grafana, Chronograf and people write them', () => expectSame(WRITTEN.map((q) => ({ q }))));

test('generated statements', () => expectSame(generated('db', data, 120)));

test("generated statements on Telegraf's metrics", async (context) => {
  const set = telegraf(realData(context, 'telegraf-host-metrics.lp'));
  await pair.load('telegraf', set.lines);
  await expectSame(generated('telegraf', set, 40), 0.4);
});

test('generated statements on two months of weather, in which clocks go back', async (context) => {
  const year = weather(realData(context, WEATHER_FILE));
  const set = { ...year, fromMs: Date.UTC(2013, 9, 1), toMs: Date.UTC(2013, 11, 1) };
  const msOf = (line) => Number(line.slice(-19, -6));
  await pair.load(
    'weather',
    year.lines.filter((line) => msOf(line) >= set.fromMs && msOf(line) < set.toMs),
  );
  await expectSame(generated('weather', set, 30), 0.4);
});

test('epoch, chunks, bound parameters and policies', async () => {
  const q = `SELECT count(x) FROM m WHERE ${DAYS} GROUP BY time(12h), site; SELECT x FROM m LIMIT 3`;
  await expectSame([
    ...['ns', 'u', 'ms', 's', 'm', 'h'].map((epoch) => ({ q, epoch })),
    { q, chunked: 'true' },
    { q, chunked: 'true', chunk_size: '3' },
    { q, rp: 'autogen' },
    { q, rp: '' },
    { q, rp: 'rp9' },
    { q, db: '' },
    { q, db: 'no' },
    {
      q: 'SELECT x FROM m WHERE t = $t AND x > $x AND ok = $ok AND time > $time LIMIT 3',
      params: '{"t": "b", "x": 1.5, "ok": true, "time": 1699000000000000001}',
    },
    { q: 'SELECT x FROM m WHERE t = $t', params: '{}' },
  ]);
});

test('CSV, to the letter', async () => {
  const q = `SELECT count(x), last(s) FROM m WHERE ${DAYS} GROUP BY time(1d), t, site; SELECT x FROM none; SHOW TAG KEYS`;
  const [ours, theirs] = await pair.ask({ db: 'db', q }, { Accept: 'application/csv' });
  expect([ours.headers.get('Content-Type'), ours.text]).toEqual([expect.stringContaining('text/csv'), theirs.text]);
});

test("the example dashboard's statements", async () => {
  const { panels, templating } = JSON.parse(readFileSync('examples/grafana/dashboard.json', 'utf8'));
  const [{ uid }] = parse(readFileSync('examples/grafana/datasource.yaml', 'utf8')).datasources;
  const queries = [...templating.list, ...panels.flatMap(({ targets }) => targets)];
  expect(queries.map(({ datasource }) => datasource.uid)).toEqual(Array(9).fill(uid));
  const timeFilter = 'time >= 1699000000000ms and time <= 1700021600000ms';
  for (const session of ['.*', '(run-1|run-2)']) {
    const values = { stream: 'm', field: 'x', session, timeFilter, __interval: '1h' };
    await expectSame(
      queries.map(({ query }) => ({ q: query.replace(/\$(\w+)/g, (_, name) => values[name]), epoch: 'ms' })),
      1,
    );
  }
});
