import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { Rollup } from '../../lib/model/statistics/rollup.js';
import { DAY_MS } from '../../lib/model/time/duration.js';
import { digestOf } from '../../lib/store/keys.js';
import { pipeline } from '../support/pipeline.js';

const T0 = Date.parse('2026-03-01T10:00:00Z') / 1000;
const TABLES = { t: { window: '1m', by: ['site'], operations: ['sum'], from: { m: { v: null } } } };
const at = (site, v, seconds = 0, tags = {}) => ({
  session: 's',
  stream: 'm',
  tags: { ...tags, site },
  time: T0 + seconds,
  fields: { v },
});

/** Every page of a list. `between` runs after the first. */
async function pagesOf(rig, path, between = () => {}) {
  const pages = [];
  for (let cursor = ''; cursor !== undefined; ) {
    const response = await rig.request(path + cursor);
    const text = await response.text();
    expect(response.status, text).toBe(200);
    const page = path.includes('csv') ? { text, next: response.headers.get('Millrace-Next') } : JSON.parse(text);
    if (pages.push(page) === 1) await between();
    cursor = page.next ? `&cursor=${page.next}` : undefined;
  }
  return pages;
}

function valuesOf(pages) {
  return pages.flatMap(({ rows, series, text }) => {
    if (text) return [...text.matchAll(/(\d+)(?:,false)?\n/g)].map(([, value]) => Number(value));
    return series?.flatMap(({ sum }) => sum) ?? rows.map((row) => row.value ?? row.sum ?? Object.values(row).at(-1));
  });
}

async function refusalOf(rig, path) {
  const response = await rig.request(path);
  return `${response.status} ${(await response.json()).error?.message}`;
}

const LISTS = ['aggregates?per=1h&stats=sum', 'aggregates?per=1h&stats=sum&fill=null']
  .flatMap((path) => [path, `${path}&format=series`, `${path}&format=csv`])
  .concat(['sessions/s/samples?', 'tables/t?'].flatMap((path) => [path, `${path}format=csv`]));

describe.each(LISTS)('%s', (path) => {
  test('gives each row once, though one is written before the cursor and one behind it', async () => {
    const rig = pipeline({ tables: TABLES });
    await rig.store([at('b', 2), at('c', 3), at('d', 4)]);
    const pages = await pagesOf(rig, `${path}&limit=2`, () => rig.store([at('a', 1), at('e', 5)]));
    expect(valuesOf(pages)).toEqual([2, 3, 4, 5]);
  });
});

test.each([
  ['before the cursor', 'b', [2, 3, 4, 5]],
  ['at the cursor', 'd', [2, 3, 5]],
])('a row that goes %s takes no other with it', async (_, gone, expected) => {
  const rows = [at('b', 2), at('c', 3), at('d', 4), at('e', 5)];
  const [before, after] = [pipeline({ tables: TABLES }), pipeline({ tables: TABLES })];
  await before.store(rows);
  await after.store(rows.filter(({ tags }) => tags.site !== gone));
  for (const path of LISTS) {
    let { request } = before;
    const pages = await pagesOf({ request: (url) => request(url) }, `${path}&limit=2`, () => {
      request = after.request;
    });
    expect(valuesOf(pages), path).toEqual(expected);
  }
});

test('kept duplicates come once each, while more arrive for their time', async () => {
  const rig = pipeline({ duplicates: 'keep' });
  await rig.store([at('b', 1), at('b', 1), at('b', 2), at('c', 3), at('c', 3)]);
  const pages = await pagesOf(rig, 'sessions/s/samples?limit=2', () => rig.store([at('a', 9), at('b', 4)]));
  expect(valuesOf(pages)).toEqual([1, 1, 2, 4, 3, 3]);
});

test('sessions, windows and rejects come once each, while others are added', async () => {
  const rig = pipeline();
  const write = (names) => rig.post(names.flatMap((name) => [{ ...at('x', 1), session: name }, `bad ${name}`]));
  const namesOf = async (list, between) =>
    (await pagesOf(rig, `${list}?limit=2`, between)).flatMap((page) =>
      page[list].map(({ session, record }) => session ?? record.slice(4)),
    );
  const adding = (names) => () => write(names).then(() => rig.client.flush({ all: true }));
  await adding(['d', 'e', 'f'])();
  expect(await namesOf('sessions', adding(['c']))).toEqual([...'def']);
  expect(await namesOf('windows', adding(['b']))).toEqual([...'defcb']);
  expect(await namesOf('rejects', adding(['a']))).toEqual([...'defcba']);
});

test('a reject that is deleted before the cursor takes no other with it', async () => {
  const rig = pipeline();
  await rig.store([2, 0, 3, 1].map((v) => at('b', v, 3e7 + v)));
  const deleteFirst = () => rig.client.delete({ end: T0 + 3e7 + 1 });
  const pages = await pagesOf(rig, 'rejects?limit=2', deleteFirst);
  expect(pages.flatMap(({ rejects }) => rejects.map(({ fields }) => fields.v))).toEqual([0, 1, 2, 3]);
  expect(await rig.rejects()).toHaveLength(3);
});

test('latest samples, channels, wide rows and a search come once each, while others are added', async () => {
  for (const [path, nameOf, expected] of [
    ['latest?session=s', ({ tags }) => tags.site, 'bcd'],
    ['sessions/s/channels?', ({ tags }) => tags.site, 'bcda'],
    ['sessions/s/samples?layout=wide', ([time]) => time.at(-2), '123'],
    ['sessions?sort=name:desc', ({ session }) => session, 'srq'],
  ]) {
    const rig = pipeline();
    const inSession = (session) => ({ ...at('x', 1), session });
    await rig.store([at('b', 2, 1), at('c', 3, 2), at('d', 4, 3), inSession('q'), inSession('r')]);
    const pages = await pagesOf(rig, `${path}&limit=2`, () => rig.store([at('a', 1), inSession('t')]));
    expect(pages.flatMap((page) => (page.rows ?? page.channels ?? page.sessions).map(nameOf)).join('')).toBe(expected);
    if (path.includes('channels'))
      expect(await refusalOf(rig, `${path}&cursor=${btoa('0 name')}`)).toMatch(/^400 cursor: pass back/);
  }
});

test('per=auto keeps its level', async () => {
  const rig = pipeline();
  await rig.store(upTo(6).map((second) => at('b', second + 1, second)));
  const pages = await pagesOf(rig, 'aggregates?limit=2', () => rig.store([at('b', 7, 7200)]));
  expect(pages.map(({ per }) => per)).toEqual(['1s', '1s', '1s', '1s']);
  expect(valuesOf(pages)).toEqual([1, 2, 3, 4, 5, 6, 7]);
  expect((await rig.json('aggregates')).per).toBe('1m');
  expect(valuesOf([await rig.json(`aggregates?per=seconds&cursor=${pages[0].next}`)])).toEqual([3, 4, 5, 6, 7]);
});

test('a fill without bounds keeps its extent', async () => {
  const rig = pipeline();
  await rig.store([at('b', 1), at('b', 2, 3)]);
  const farApart = () => rig.store([at('b', 8, -3e6), at('c', 9, 3e6)]);
  expect(valuesOf(await pagesOf(rig, 'aggregates?per=1s&fill=previous&limit=2', farApart))).toEqual([1, 1, 1, 2]);
});

test('a cursor is short with the longest tags, and what it stores is removed', async () => {
  const rig = pipeline();
  const noise = (seed) => upTo(16).reduce((text, part) => text + digestOf(`${seed} ${part}`, 64), '');
  const tags = Object.fromEntries(upTo(63).map((index) => [`a${index}`, noise(index)]));
  await rig.store([at('b', 2, 0, tags), at('c', 3, 0, tags), at('d', 4, 0, tags)]);
  const pages = await pagesOf(rig, 'sessions/s/samples?limit=1', () => rig.store([at('a', 1, 0, tags)]));
  expect(valuesOf(pages)).toEqual([2, 3, 4]);
  expect(pages[0].next.length).toBeLessThan(200);

  await rig.world.skip(4 * DAY_MS);
  expect(valuesOf(await pagesOf(rig, 'aggregates?per=1h&stats=sum&format=csv&limit=3'))).toEqual([1, 2, 3, 4]);
  expect(rig.world.objects.keys('replies/')).toHaveLength(1);
  expect(await refusalOf(rig, `sessions/s/samples?cursor=${pages[0].next}`)).toMatch(/^400 cursor: it has expired/);
});

test('a cursor that was altered, or is of another list, gets a 400', async () => {
  const rig = pipeline({ tables: TABLES });
  await rig.store([at('b', 2), at('c', 3)]);
  const { next } = await rig.json('aggregates?per=1h&field=v&stream=m&limit=1');
  const [content, check] = next.split('.');
  const altered = Buffer.from(atob(content).replace('1h', '1d')).toString('base64url');
  for (const path of [
    ...['sessions?', 'sessions/s/samples?', 'tables/t?', 'windows?', 'rejects?'].map((list) => `${list}cursor=${next}`),
    ...['per=1d&field=v', 'per=1h', 'per=1h&field=v&groupBy=', 'per=1h&field=v&fill=null'].map(
      (query) => `aggregates?stream=m&${query}&cursor=${next}`,
    ),
    ...[`${altered}.${check}`, content, next.slice(0, -1), '', '%00'].map(
      (cursor) => `aggregates?field=v&stream=m&cursor=${cursor}`,
    ),
  ])
    expect(await refusalOf(rig, path), path).toMatch(/^400 cursor: pass back/);
  const allowed = `aggregates?stream=m&field=v&per=1h&end=2027-01-01&stats=sum&format=series&cursor=${next}`;
  expect(valuesOf([await rig.json(allowed)])).toEqual([3]);
});

describe("the first release's cursors", async () => {
  const { sent, pages } = JSON.parse(readFileSync('test/releases/format-1/cursors.json', 'utf8'));
  const rig = pipeline({ duplicates: 'keep', tables: TABLES });
  await rig.post(sent);
  await rig.client.flush({ all: true });

  test.each(pages)('give what it gave: $path', async ({ path, cursor, rest }) => {
    const whole = await rig.json(`${path}&cursor=${cursor}`);
    expect(whole).toMatchObject({ ...rest, next: null });
    const list = Object.keys(rest).at(-1);
    const first = await rig.json(`${path}&limit=1&cursor=${cursor}`);
    const others = first.next ? (await rig.json(`${path}&cursor=${first.next}`))[list] : [];
    if (list !== 'series') expect([...first[list], ...others]).toEqual(whole[list]);
  });

  test.each(['9999999999999999999', '-9999999999999999999', '1/2/3', '0/1/0/99', '9/9'])(
    'with the position %s are answered or refused',
    async (position) => {
      const cursor = Buffer.from(`0 ${position}`).toString('base64url');
      for (const { path } of pages) expect(await refusalOf(rig, `${path}&cursor=${cursor}`), path).toMatch(/^[24]00/);
    },
  );
});

describe('a page of a bucket with many series', () => {
  const SIZES = { sourceSet: 8, rowGroup: 8, rollupFile: 100 };

  test('holds little more than its own rows', async () => {
    const rig = pipeline({ groups: 2, rollups: { split: true } }, { sizes: SIZES });
    await rig.store(upTo(600).map((index) => ({ ...at('x', index), session: `s${1000 + ((index * 7) % 600)}` })));
    let most = 0;
    const { add } = Rollup.prototype;
    const spy = vi.spyOn(Rollup.prototype, 'add').mockImplementation(function (...args) {
      most = Math.max(most, this.rowCount, this.series.length);
      add.apply(this, args);
    });
    const pages = await pagesOf(rig, 'aggregates?per=1y&limit=20').finally(() => spy.mockRestore());
    expect(pages.flatMap(({ rows }) => rows.map(({ session }) => session))).toEqual(
      upTo(600).map((index) => `s${1000 + index}`),
    );
    expect(most).toBeLessThan(80);
  });

  test('is the same as when all is held, also where sources and buckets merge', async () => {
    const samples = fc.sample(fc.tuple(fc.nat(5), fc.nat(11), fc.nat(8)), { seed: 1, numRuns: 400 });
    const rig = pipeline({ groups: 3 }, { sizes: SIZES });
    await rig.store(
      samples.map(([session, site, step], v) => ({ ...at(`${site}`, v, step * 30_000), session: `s${session}` })),
    );
    for (const query of ['per=1h', 'per=2d', 'per=1w&groupBy=site', 'per=1y&groupBy=site', 'per=30m&groupBy=site']) {
      const path = `aggregates?${query}&stats=count,sum,first,last`;
      const paged = (await pagesOf(rig, `${path}&limit=${query.includes('groupBy') ? 1 : 9}`)).flatMap(
        ({ rows }) => rows,
      );
      expect(paged, query).toEqual((await rig.json(path)).rows);
    }
  });
});
