// What /query does that InfluxDB cannot show: what it reads, whom it answers, and what it refuses.
import { describe, expect, test } from 'vitest';
import { createApi } from '../../../../lib/api/api.js';
import { loadInfluxQl } from '../../../../lib/api/routes/influxql/routes.js';
import { upTo } from '../../../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../../lib/model/time/duration.js';
import { Cache } from '../../../../lib/platform/cache.js';
import { pipeline } from '../../../support/pipeline.js';

const START_MS = Date.parse('2026-03-01T00:00:00Z');
/** A sample every half hour for 40 days, whose value is its number. */
const RECORDS = upTo(40 * 48).map((index) => ({
  stream: 'm',
  time: START_MS + (index * HOUR_MS) / 2,
  fields: { v: index },
}));
/** From sample 1 to sample 1,899. */
const RANGE = `time > ${START_MS}ms AND time < ${START_MS + 950 * HOUR_MS - 1}ms`;

async function rigWith(dataset, records) {
  const rig = pipeline(dataset, { now: '2026-04-10T00:00:00Z' });
  const ask = async (q) => {
    const body = new URLSearchParams({ db: 'default', epoch: 'ms', q });
    const response = await rig.request('/query', { method: 'POST', body });
    const { results: [result] = [], error } = await response.json();
    const values = result?.series?.[0].values;
    return { status: response.status, error, ...result, values, level: response.headers.get('Millrace-Level') };
  };
  await rig.store(records);
  return { ...rig, ask };
}

await loadInfluxQl();
const rig = await rigWith({}, RECORDS);
const keysOf = (calls, prefix) => calls.map((call) => JSON.stringify(call)).filter((call) => call.includes(prefix));

describe('what is read', () => {
  test.each([
    [`WHERE ${RANGE} GROUP BY time(1d)`, '1d, 1h, raw', 1899],
    [`WHERE ${RANGE} GROUP BY time(1d) tz('Asia/Tokyo')`, '1h, raw', 1899],
    [`WHERE ${RANGE} GROUP BY time(1d) tz('Asia/Kathmandu')`, 'raw', 1899],
    [`WHERE ${RANGE} GROUP BY time(90m)`, 'raw', 1899],
    [`WHERE ${RANGE} AND v < 10`, 'raw', 9],
    ["WHERE time >= '2026-03-01' AND time < '2026-04-03'", '1M, 1d', 33 * 48],
    ['', '1y', 40 * 48],
  ])('count(v) %s reads %s', async (clauses, expectedLevel, count) => {
    const { level, values } = await rig.ask(`SELECT count(v) FROM m ${clauses}`);
    expect([level, values.reduce((total, [, each]) => total + each, 0)]).toEqual([expectedLevel, count]);
  });

  test.each([
    ['SHOW FIELD KEYS; SHOW TAG VALUES WITH KEY = session; SHOW SERIES', 0],
    [`SELECT mean(v) FROM m WHERE ${RANGE} GROUP BY time(1d)`, 2],
    ['SELECT max(v) FROM m', 1],
    ['SELECT v FROM m ORDER BY time DESC LIMIT 2', 1],
  ])('%s opens the raw data of %i days', async (q, days) => {
    const calls = await rig.callsDuring(async () => expect((await rig.ask(q)).values).toBeDefined());
    expect(new Set(keysOf(calls, 'raw/').flatMap((call) => call.match(/\d{4}-\d\d-\d\d_/) ?? [])).size).toBe(days);
  });

  test('what the levels still owe is counted', async () => {
    const own = await rigWith({}, RECORDS.slice(0, 100));
    own.world.stalled.add('1h');
    await own.send(RECORDS.slice(100, 200));
    await own.request('flush', { method: 'POST' });
    expect((await own.ask('SELECT count(v), last(v) FROM m')).values).toEqual([[0, 200, 199]]);
  });

  test('a tag that the levels merge away comes from raw samples', async () => {
    const own = await rigWith({ rollups: { groupBy: ['site'] } }, [
      'm,site=a,k=x v=1 1772323200',
      'm,site=a,k=y v=2 1772323200',
    ]);
    expect(await own.ask('SELECT sum(v) FROM m WHERE site =~ /a/')).toMatchObject({ level: '1y', values: [[0, 3]] });
    expect(await own.ask("SELECT sum(v) FROM m WHERE k != 'x'")).toMatchObject({ level: 'raw', values: [[0, 2]] });
  });

  test("closed sessions' names are gathered once, and go when the session is deleted", async () => {
    const own = await rigWith({}, ['m v=1 1772323200']);
    const names = upTo(55).map((index) => `run-${100 + index}`);
    for (const name of names) {
      await own.send([`old,session=${name} v=1,mixed=1 1772323200`]);
      await own.client.close(name);
    }
    await own.store(['old,session=new,k=a v=5,mixed="x" 1772409590', 'old,session=new,k=a v=7,mixed="x" 1772409600']);
    const HOUR = 'time >= 1772409600s AND time < 1772413200s';
    const panels = [
      [`SELECT mean(v) FROM old WHERE k = 'a' AND ${HOUR} GROUP BY time(1m), session fill(none)`, [7]],
      [`SELECT difference(max(v)) FROM /^o/ WHERE ${HOUR} GROUP BY time(1h)`, [2]],
      [`SELECT mean(v) FROM m WHERE ${HOUR} GROUP BY time(1m)`, undefined],
    ];
    const askPanels = async (some) => {
      for (const [q, expected] of some) {
        const { error, values } = await own.ask(q);
        expect([error, values?.map(([, value]) => value)], q).toEqual([undefined, expected]);
      }
    };
    // The sweep stores the names, so that a process which has just started need not read every closed session.
    await own.world.pass(2 * MINUTE_MS);
    own.world.context.cache = new Cache();
    own.reconfigure({});
    const ofPanels = await own.callsDuring(() => askPanels(panels));
    expect(keysOf(ofPanels, 'listings/')).toHaveLength(1);
    expect(keysOf(ofPanels, 'sessions/dataset').length).toBeLessThan(own.world.context.sizes.unindexedCuts);
    // Only the closed sessions show that this field is one of numbers.
    await askPanels([[`SELECT last(mixed) FROM old WHERE ${HOUR}`, undefined], ...panels]);

    names.unshift('new');
    const sessions = async () => (await own.ask('SHOW TAG VALUES WITH KEY = session')).values.map(([, name]) => name);
    expect(await sessions()).toEqual(names);

    own.world.context.cache = new Cache();
    own.reconfigure({});
    const calls = await own.callsDuring(async () =>
      expect((await own.ask('SHOW MEASUREMENTS')).values).toEqual([['m'], ['old']]),
    );
    expect([keysOf(calls, 'listings/').length > 0, keysOf(calls, 'sessions/dataset').length < 16]).toEqual([
      true,
      true,
    ]);

    await own.client.delete({ session: names[1] });
    await own.world.pass(HOUR_MS);
    await own.client.flush({ all: true });
    expect(await sessions()).toEqual(names.toSpliced(1, 1));
  });
});

test.each([
  ['mean(v) FROM m', [1e308, 1e308], [1e308]],
  ['mean(v) FROM m', [0.1, 0.1, 0.1], [0.1]],
  ['moving_average(v, 2) FROM m', [1e308, 1e308, 1, 3], [1e308, 5e307, 2]],
  ['moving_average(v, 3) FROM m', [0.1, 0.1, 0.1, 0.1], [0.1, 0.1]],
  ['median(v) FROM m', [-1e308, 1e308], [0]],
  ['integral(v, 4s) FROM m', [1e308, 1e308], [5e307]],
  [
    `max(v) FROM m WHERE time < ${START_MS + 3000}ms GROUP BY time(1s) fill(linear)`,
    [-1e308, 1e308],
    [-1e308, 0, 1e308],
  ],
])('SELECT %s of %j neither overflows nor drifts', async (q, given, expected) => {
  const own = await rigWith(
    {},
    given.map((v, index) => ({ stream: 'm', time: START_MS + 2000 * index, v })),
  );
  expect((await own.ask(`SELECT ${q}`)).values.map(([, value]) => value)).toEqual(expected);
});

test('where raw data has expired, nothing is left out in silence', async () => {
  const own = await rigWith({ retention: { raw: '41d' } }, RECORDS);
  await own.world.skip(10 * DAY_MS);
  await own.world.pass(HOUR_MS);
  for (const q of [`SELECT median(v) FROM m WHERE ${RANGE}`, `SELECT sum(v) FROM m WHERE ${RANGE} GROUP BY time(20m)`])
    expect((await own.ask(q)).error).toMatch(/raw data has expired for part of the range: start at 2026-03-/);
  expect(await own.ask(`SELECT count(v) FROM m WHERE ${RANGE}`)).toMatchObject({
    values: [[START_MS, 1898]],
    messages: [{ level: 'warning', text: expect.stringContaining('up to 2026-03-01T01:00:00Z is left out') }],
  });
  expect((await own.ask('SELECT v FROM m LIMIT 1')).messages[0].text).toContain('has expired');
  const whole = await own.ask('SELECT count(v) FROM m');
  expect([whole.values, whole.messages]).toEqual([[[0, 1920]], undefined]);
});

test.each([
  ['SELECT holt_winters(mean(v), 1, 1) FROM m GROUP BY time(1d)', 200, 'holt_winters() is not supported'],
  ['SELECT v INTO n FROM m', 400, 'SELECT INTO is not supported'],
  ['SELECT v & 1 FROM m', 400, 'the operator & is not supported'],
  ['DROP MEASUREMENT m', 200, 'DROP MEASUREMENT is not supported'],
  ['DELETE FROM m', 200, 'DELETE is not supported'],
  ['SHOW CONTINUOUS QUERIES', 200, 'SHOW CONTINUOUS QUERIES is not supported'],
  ['CREATE DATABASE other', 200, 'add the dataset "other" to the configuration'],
  ['SELECT v FROM m WHERE time < 5 OR time > 9', 200, 'OR between conditions on time'],
  [`SELECT mean(v) FROM m WHERE ${RANGE} GROUP BY time(1ms)`, 200, 'filledRows'],
  [`SELECT ${'('.repeat(33)}v${')'.repeat(33)} FROM m`, 400, 'nesting'],
  [`SELECT v${'+1'.repeat(2000)} FROM m`, 400, 'influxqlTerms'],
  ['SHOW USERS;'.repeat(101), 400, 'influxqlStatements'],
  [`SHOW USERS${' '.repeat(300_000)}`, 400, 'influxqlLength'],
  ['', 400, 'missing required parameter "q"'],
])('refusal %#', async (q, status, words) => {
  expect(await rig.ask(q)).toMatchObject({ status, error: expect.stringContaining(words) });
});

test('the longest chain of terms, and a pattern that would backtrack for ever, are answered', async () => {
  expect((await rig.ask(`SELECT v${'+1'.repeat(1990)} FROM m LIMIT 1`)).values).toEqual([[START_MS, 1990]]);
  const own = await rigWith({}, [`m,k=${'a'.repeat(200)}! v=1 1772323200`]);
  expect((await own.ask('SELECT count(v) FROM m WHERE k !~ /^(a+)+$/')).values).toEqual([[0, 1]]);
});

test('the token comes in any of four ways, and CREATE DATABASE needs the write token', async () => {
  const tokens = async () => ({ read: 'r-secret', write: 'w-secret' });
  const api = createApi(rig.world.context, { tokens, viewerPage: () => '' });
  const statusOf = async (method, path, Authorization = '') =>
    (await rig.world.clock.until(api(new Request(`http://sim${path}`, { method, headers: { Authorization } })))).status;
  const [show, create] = ['/query?q=SHOW+DATABASES', '/query?q=CREATE+DATABASE+"default"'];
  for (const [expected, ...request] of [
    [200, 'POST', show, 'Token r-secret'],
    [200, 'GET', show, 'Bearer r-secret'],
    [200, 'GET', show, `Basic ${btoa('any:r-secret')}`],
    [200, 'GET', `${show}&u=any&p=r-secret`, `Basic ${btoa('root:root')}`],
    [401, 'GET', `${show}&p=x-secret`],
    [401, 'GET', '/v1/datasets?p=r-secret'],
    [403, 'POST', create, 'Token r-secret'],
    [200, 'POST', create, 'Token w-secret'],
    [204, 'HEAD', '/ping'],
  ])
    expect(await statusOf(...request), request.join(' ')).toBe(expected);
  expect(JSON.stringify(rig.world.warnings)).not.toContain('secret');
});

test.each(['default', 'run'])('a tag named session keeps its sources apart, in the session %s', async (session) => {
  const rig = pipeline();
  const time = '2026-05-20T00:30:00Z';
  await rig.store(
    ['x', 'y'].map((name, v) => ({ session, stream: 'm', tags: { session: name }, time, fields: { v } })),
  );
  const key = session === 'default' ? 'session' : '_session';
  const ask = async (q) => (await rig.json(`/query?db=default&q=${encodeURIComponent(q)}`)).results[0];
  const sumsOf = async (q) => (await ask(q)).series.map(({ tags, values }) => [tags?.[key], values[0][1]]);
  for (const column of ['sum(v)', 'v'])
    expect(await sumsOf(`SELECT ${column} FROM m GROUP BY *`)).toEqual([
      ['x', 0],
      ['y', 1],
    ]);
  expect(await sumsOf(`SELECT sum(v) FROM m WHERE "${key}" = 'y'`)).toEqual([[undefined, 1]]);
  expect((await rig.rows('1h', { groupBy: ['session'] })).map(({ tags }) => tags.session)).toEqual(['x', 'y']);
});

test.each(['DELETE FROM m', 'DROP SERIES FROM m', 'DROP MEASUREMENT m'])(
  '%s names the command that deletes',
  async (q) => {
    const { results } = await pipeline().json(`/query?db=default&q=${encodeURIComponent(q)}`);
    expect(results[0].error).toMatch(/is not supported: use millrace delete/);
  },
);
