import { beforeAll, describe, expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { Cache } from '../../../lib/platform/cache.js';
import { collect } from '../../../lib/platform/operations.js';
import { pipeline } from '../../support/pipeline.js';

const T0 = Date.parse('2026-05-01T00:00:00Z');
const RUNS = {
  a: [0, { driver: 'Åsa', track: 'Wet', laps: 9 }],
  b: [1, { driver: 'ÅSA', track: 'dry', laps: 10, ok: true }],
  Straße: [2, { driver: 'Bo', track: 'wet', laps: 'many' }],
  d: [3, {}],
};
const rig = pipeline({ timezone: 'Asia/Tokyo' }, { config: { datasets: { other: {} } } });
const found = async (query) => (await collect(rig.client.sessions(query))).map(({ session }) => session);

beforeAll(async () => {
  await rig.store(
    Object.entries(RUNS).flatMap(([session, [day]]) =>
      [0, 1].map((v) => ({ session, stream: 'm', time: T0 + (day + v / 2) * DAY_MS, v: v * (day + 1) - 1 })),
    ),
  );
  await rig.client.closeAll({ session: ['a', 'b', 'nobody'] });
  await rig.client.closeAll({ session: ['Straße'], abandoned: true });
  for (const [session, [, details]] of Object.entries(RUNS)) await rig.client.label(session, details);
  await rig.request('/v1/datasets/other/records', { method: 'POST', body: `m,session=o v=1 ${T0 + 9 * DAY_MS}` });
  await rig.world.client('other').flush({ all: true });
});

test.each([
  [{ search: 'åsa' }, 'a b'],
  [{ search: 'A\u030Asa' }, 'a b'],
  [{ search: 'STRASSE' }, 'Straße'],
  [{ search: 'åsa', detail: { track: 'Wet' } }, 'a'],
  [{ search: 'driver' }, ''],
  [{ search: '.*' }, ''],
  [{ detail: { laps: ['10.0', 'many'] } }, 'Straße b'],
  [{ detail: { ok: true } }, 'b'],
  [{ detail: { constructor: 'x' } }, ''],
  [{ state: ['open', 'abandoned'] }, 'Straße d'],
  [{ start: '2026-05-02T12:00:00Z', end: '2026-05-04T00:00:00Z' }, 'Straße b'],
  [{ sort: 'start:desc' }, 'd Straße b a'],
  [{ sort: 'name:desc' }, 'd b a Straße'],
  [{ sort: 'details.laps' }, 'a b Straße d'],
  [{ sort: 'details.laps:desc' }, 'Straße b a d'],
])('%j finds "%s", whole or a page at a time', async (query, names) => {
  expect([(await found(query)).join(' '), (await found({ ...query, limit: 1 })).join(' ')]).toEqual([names, names]);
});

test('details are set, changed and removed one by one, and change no chunk', async () => {
  const own = pipeline();
  // It is labelled while its first sample is still on its way.
  await own.send([{ session: 's', time: T0, v: 1 }]);
  await own.client.label('s', JSON.parse('{"a": 1, "b": "<b>", "__proto__": true}'));
  await own.client.close('s');
  const etag = async () => (await own.request('/rta/v2/sessions/default.s/data/timestamped/-')).headers.get('ETag');
  const before = await etag();
  await own.client.label('s', { a: null, c: 2.5 });
  expect(JSON.stringify((await own.client.session('s')).details)).toBe('{"b":"<b>","__proto__":true,"c":2.5}');
  expect(await etag()).toBe(before);
});

test.each([
  ['a', '{"details": {"x": {"y": 1}}}', 400, /"x" must be text/],
  ['a', '{"details": {"x": 1e999}}', 400, /finite/],
  ['a', '{"details": {"": 1}}', 400, /empty name/],
  ['a', '{"driver": "Bo"}', 400, /the body must be/],
  ['a', 'driver=Bo', 400, /the body must be/],
  ['a', JSON.stringify({ details: { x: 'x'.repeat(1025) } }), 413, /detailLength/],
  ['a', JSON.stringify({ details: Object.fromEntries(upTo(62).map((n) => [n, n])) }), 413, /detailsPerSession/],
  ['Strase', '{"details": {}}', 404, /Did you mean "Straße"/],
])('PATCH of %s is refused (%#)', async (session, body, status, message) => {
  const response = await rig.request(`sessions/${session}`, { method: 'PATCH', body });
  expect([response.status, (await response.json()).error.message]).toEqual([status, expect.stringMatching(message)]);
  expect((await rig.client.session('a')).details).toEqual(RUNS.a[1]);
});

test('a search of many sessions reads what has changed, and not each session, in a new process too', async () => {
  const many = pipeline({}, { sizes: { unindexedCuts: 2 } });
  const close = (names) => many.store(names.map((session) => ({ session, time: T0, v: 1, end: true })));
  const search = async () => (await collect(many.client.sessions({ search: 'x' }))).map(({ session }) => session);
  await close([...upTo(300).map(String), 'x-old', 'x-gone']);
  await many.client.label('7', { note: 'x' });
  await many.world.pass(300_000);
  expect(await search()).toEqual(['7', 'x-gone', 'x-old']);

  await close(['x-new']);
  await many.client.delete({ session: 'x-gone' });
  await many.client.label('7', { note: null });
  await many.client.label('8', { note: 'X' });
  for (const cache of [many.world.context.cache, new Cache()]) {
    many.world.context.cache = cache;
    many.reconfigure({});
    const calls = await many.callsDuring(async () => expect(await search()).toEqual(['8', 'x-new', 'x-old']));
    expect(calls.flatMap(({ name, result }) => (name === 'items.query' ? result.items : [])).length).toBeLessThan(10);
  }
});

describe('an RTA client', () => {
  const browse = (form) => rig.request('/rta/v2/sessions', { method: 'POST', body: new URLSearchParams(form) });
  const names = async (form) =>
    (await (await browse(form)).json()).sessions.map(({ identifier }) => identifier).join(' ');

  test.each([
    [{}, 'o d Straße b a'],
    [{ 'details.driver': 'Bo', state: 'abandoned' }, 'Straße'],
    [{ 'details.laps': { $gt: 9 } }, 'b'],
    [{ 'details.laps': { $gte: 9, $lt: 10 } }, 'a'],
    [{ 'details.laps': { $neq: 9 } }, 'o d Straße b'],
    [{ 'details.driver': null }, 'o d'],
    [{ 'details.driver': { $neq: null }, type: { $eq: null } }, 'Straße b a'],
    [{ 'details.ok': { $in: [true, 'x'] } }, 'b'],
    [{ state: { $nin: ['closed', 'open'] } }, 'Straße'],
    [
      { identifier: { $startsWith: 'St' }, identity: { $endsWith: 'ße' }, 'details.track': { $contains: 'e' } },
      'Straße',
    ],
    [{ identifier: { $not: { $in: ['a', 'b', 'o'] } } }, 'd Straße'],
    [{ $not: { 'details.dataset': 'default' } }, 'o'],
    [{ $or: [{ identifier: 'a' }, { $and: [{ state: 'open' }, { 'details.timezone': 'UTC' }] }] }, 'o a'],
    [{ $nor: [{ state: 'open' }, { state: 'closed' }] }, 'Straße'],
    [{ timestamp: { $lte: '2026-05-01T20:00:00-04:00' } }, 'b a'],
    [{ endTimestamp: '2026-05-01T12:00:00Z' }, 'a'],
  ])('the query %j finds "%s"', async (query, expected) => {
    expect(await names({ query: JSON.stringify(query) })).toBe(expected);
  });

  test.each([
    '{',
    '[]',
    '{"a": {"$regex": "x"}}',
    '{"$or": {}}',
    '{"a": {"$contains": 1}}',
    '{"a": [1]}',
    '{"timestamp": {"$gt": "soon"}}',
    `${'{"$not":'.repeat(99)}{}${'}'.repeat(99)}`,
  ])('a query that is wrong is refused (%#)', async (query) =>
    expect((await (await browse({ query })).json()).error.message).toMatch(/^query: /),
  );

  test('sorts repeat, may name details, and are passed over if unknown; folders are datasets', async () => {
    expect(await names('sort=quality:desc&sort=state:asc&sort=details.laps:desc')).toBe('Straße b a o d');
    expect([
      await names('pageSize=0'),
      await names('pageSize=2&pageIndex=1'),
      await names('folder=other'),
      await names('folder=nope'),
    ]).toEqual(['', 'Straße b', 'o', '']);
    expect((await rig.json('/rta/v2/session-folders/')).map(({ identity }) => identity).sort()).toEqual([
      'default',
      'other',
    ]);
    expect(await rig.json('/rta/v2/session-folders/other')).toEqual([]);
    expect(await rig.json('/rta/v2/info')).toMatchObject({ label: 'Millrace', authentication: 'none' });
  });

  test('the metamodel has each detail with its values', async () => {
    const { details, timestamp, state } = await rig.json('/rta/v2/session-metamodel?folder=default');
    expect(details).toMatchObject({
      driver: {
        label: 'driver',
        type: 'string',
        capabilities: { filter: true, sort: true },
        constraints: { values: ['Bo', 'ÅSA', 'Åsa'] },
      },
      ok: { type: 'boolean' },
      dataset: { constraints: { values: ['default'] } },
    });
    expect([timestamp.constraints, state]).toEqual([
      { minimum: '2026-05-01T00:00:00Z', maximum: '2026-05-04T00:00:00Z' },
      { filter: true, sort: true },
    ]);
    expect(await rig.json('/rta/v2/session-metamodel/properties?query=DRIV')).toEqual([
      { id: 'details.driver', label: 'driver' },
    ]);
  });

  test("a closed session's parameters have ranges, under a new identifier, and the former one gives what it gave", async () => {
    const identifier = async () => (await rig.json('/rta/v2/sessions/default.d')).configBindings[0].identifier;
    const former = await identifier();
    const config = await (await rig.request(`/rta/v2/configs/${former}`)).text();
    expect(config).not.toContain('"min"');
    await rig.client.close('d');
    expect((await rig.json(`/rta/v2/configs/${await identifier()}`)).m.parameters).toMatchObject([{ min: -1, max: 3 }]);
    expect(await (await rig.request(`/rta/v2/configs/${former}`)).text()).toBe(config);
  });
});
