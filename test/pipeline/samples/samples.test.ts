import { describe, expect, test, vi } from 'vitest';
import { encodeSegment } from '../../../lib/formats/segment/write.js';
import { sumOf, upTo } from '../../../lib/model/collections.js';
import { bucketFolder } from '../../support/bucket.js';
import { sql } from '../../support/duckdb.js';
import { T0 } from '../../support/examples.js';
import { pipeline } from '../../support/pipeline.js';

const query = (rig, select, rest = '') =>
  sql(
    `SELECT ${select} FROM read_parquet('${bucketFolder(rig.world)}/samples/**/*.parquet', union_by_name = true) ${rest}`,
  );

test('every sample is there once, in a column of its own kind', async () => {
  const rig = pipeline({ samples: true });
  await rig.store(['m,session=s,k=1 v=1,ok=true,Session="mine",V=5 1772359200000000007']);
  await rig.store(['m,session=s,k=1 v=2 1772359200000000007', 'm,session=t v=3 1772359200000000007']);
  expect(await query(rig, '* EXCLUDE (date)', 'ORDER BY session')).toMatchObject([
    {
      event_time: new Date(T0),
      event_ns: 1772359200000000007n,
      session: 's',
      tags: '{"k":"1"}',
      v: 2,
      ok: true,
      Session__text: 'mine',
      V__number: 5,
      stream: 'm',
    },
    { session: 't', tags: '{}', v: 3, ok: null },
  ]);
});

test.each([[['a', 'b']], [['a', 'A']], [['a', '\uFEFFa']]])(
  'a file of the fields %j keeps them when it is rewritten',
  async (names) => {
    const rig = pipeline({ samples: true });
    for (const hour of upTo(2))
      await rig.store([{ time: T0 + hour * 3_600_000, fields: { [names[0]]: 1 + hour, [names[1]]: 10 + hour } }]);
    const rows = await query(
      rig,
      '* EXCLUDE (event_time, event_ns, session, tags, dataset, stream, date)',
      'ORDER BY event_ns',
    );
    expect(rows.map(Object.values)).toEqual([
      [1, 10],
      [2, 11],
    ]);
  },
);

test('it is published every few minutes with no flush, and not at all when turned off', async () => {
  for (const samples of [true, false]) {
    const rig = pipeline({ samples, window: { period: '1s' } });
    await rig.send([{ time: T0, v: 1 }]);
    await rig.world.pass(120_000);
    expect(rig.world.objects.keys('samples/')).toHaveLength(0);
    await rig.world.pass(130_000);
    expect(rig.world.objects.keys('samples/')).toHaveLength(samples ? 1 : 0);
  }
});

test('a sparse stream has one file a day, and a dense one is split by size', async () => {
  const rig = pipeline({ samples: true }, { sizes: { samplesFile: 400, slice: 100, part: 100 } });
  for (const round of [2, 0, 3, 1, 4])
    await rig.store([...upTo(200).map((row) => `dense v=1 ${T0 + round * 200 + row}`), `sparse v=1 ${T0 + round}`]);
  const files = await sql(
    `SELECT stream, count(*) AS n FROM read_parquet('${bucketFolder(rig.world)}/samples/**/*.parquet') GROUP BY stream, filename`,
  );
  expect(files.filter(({ stream }) => stream === 'sparse')).toEqual([{ stream: 'sparse', n: 5 }]);
  expect(Math.max(...files.map(({ n }) => n))).toBeLessThanOrEqual(200);
  expect(files.length).toBeLessThan(12);
  expect(await query(rig, 'count(*) AS n, count(DISTINCT event_ns) AS times', "WHERE stream = 'dense'")).toEqual([
    { n: 1000, times: 1000 },
  ]);
});

test("a busy stream's earlier files are left alone, and a late sample still goes into its own", async () => {
  const rig = pipeline({ samples: true }, { sizes: { samplesFile: 800 } });
  const send = (round) => rig.store(upTo(60).map((row) => `m v=1 ${T0 + 2 * (round * 60 + row)}`));
  const firstFile = () => rig.world.objects.stored.get(rig.world.objects.keys('samples/')[0]).bytes;
  for (const round of upTo(3)) await send(round);
  const finished = firstFile();
  for (const round of upTo(7)) await send(3 + round);
  expect(firstFile()).toBe(finished);

  await rig.store([`m v=1 ${T0 + 1}`]);
  const files = await sql(
    `SELECT count(*) AS n FROM read_parquet('${bucketFolder(rig.world)}/samples/**/*.parquet') GROUP BY filename ORDER BY filename`,
  );
  expect(files.map(({ n }) => n)).toEqual([121, 120, 120, 120, 120]);
});

const DAY = 86_400_000;
const numbered = (count, prefix = 'f') => Object.fromEntries(upTo(count).map((index) => [prefix + index, index]));
const onDay = (day, fields, session = 'default') => ({ session, stream: 'm', time: T0 + day * DAY, fields });
const lastFile = ({ world }) => world.objects.stored.get(world.objects.keys('samples/').at(-1)).bytes;
/** By position, as a program does that was written for files which all have the same columns. */
const strictly = (rig, select) => sql(`SELECT ${select} FROM '${bucketFolder(rig.world)}/samples/**/*.parquet'`);

/** The bytes of schemas that are read and written while `action` runs. */
async function schemaBytesDuring({ world: { objects } }, action) {
  const [get, put] = [vi.spyOn(objects, 'get'), vi.spyOn(objects, 'put')];
  await action();
  const isSchema = ([key]) => key.startsWith('schemas/');
  const read = await Promise.all(
    get.mock.results.filter((_, call) => isSchema(get.mock.calls[call])).map(({ value }) => value),
  );
  const written = put.mock.calls.filter(isSchema).map(([, bytes]) => ({ bytes }));
  vi.restoreAllMocks();
  return sumOf([...read, ...written], ({ bytes }) => bytes.length);
}

describe('after a session with 16,000 field names', () => {
  async function flooded() {
    const rig = pipeline({ samples: true });
    await rig.store([onDay(0, { a: 1, b: 2 })]);
    await rig.store([onDay(1, numbered(16_000), 'flood')]);
    await rig.client.close('flood');
    return rig;
  }

  test("a file's size follows its own rows, and it keeps the stream's steady columns", async () => {
    const rig = await flooded();
    await rig.store([onDay(2, { a: 3, late: 4, F15000: 5, f9000: 6 })]);
    expect(lastFile(rig).length).toBeLessThan(6000);
    expect(await strictly(rig, 'sum(a) AS a, sum(b) AS b')).toEqual([{ a: 4, b: 2 }]);
    expect(
      await sql(`SELECT late, F15000__number, f9000 FROM '${bucketFolder(rig.world)}/samples/*/*/*03-03/*.parquet'`),
    ).toEqual([{ late: 4, F15000__number: 5, f9000: 6 }]);
  });

  test('a write reads little of the names, also where format 1 had listed them all', async () => {
    const rig = await flooded();
    const [key] = rig.world.objects.keys('schemas/');
    const columns = ['a', 'b', ...Object.keys(numbered(16_000))].map((field) => ({
      field,
      kind: 'number',
      name: field,
    }));
    columns.push({ field: 'f9000', kind: 'text', name: 'f9000__text' });
    const listed = encodeSegment({ stream: 'm', columns }, []);
    await rig.world.objects.put(key, listed);
    await rig.store([onDay(2, { a: 3 })]);
    const bytes = await schemaBytesDuring(rig, () => rig.store([onDay(3, { a: 4, f9000: 'x' })]));
    expect(bytes).toBeGreaterThan(0);
    expect(bytes).toBeLessThan(listed.length / 4);
    expect(await sql(`SELECT f9000__text FROM '${bucketFolder(rig.world)}/samples/*/*/*03-04/*.parquet'`)).toEqual([
      { f9000__text: 'x' },
    ]);
    expect((await rig.json('status')).advice).toEqual([expect.stringContaining('"f9000__text"')]);
  });
});

test.each([
  [3, 1],
  [200, 1],
  [2000, 1000],
])('of %i steady fields, a file with %i still has all columns, in their order', async (count, present) => {
  const rig = pipeline({ samples: true });
  const names = async (date) =>
    Object.keys(
      (
        await sql(`FROM read_parquet('${bucketFolder(rig.world)}/samples/*/*/*${date}/*', hive_partitioning = false)`)
      )[0],
    );
  await rig.store([onDay(0, numbered(count))]);
  await rig.store([onDay(1, numbered(present))]);
  expect(await names('03-02')).toEqual(['event_time', 'event_ns', 'session', 'tags', ...Object.keys(numbered(count))]);
});

test('status names the fields that have values of several kinds, and no more than twenty', async () => {
  const rig = pipeline({ samples: true });
  const advice = async () => (await rig.json('status')).advice;
  await rig.store([onDay(0, { v: 'unavailable', w: 1, W: 2 })]);
  expect(await advice()).toEqual([]);
  await rig.store([onDay(1, { v: 9 }), onDay(2, { v: 100 })]);
  expect(await query(rig, 'max(v) AS text, max(v__number) AS number')).toEqual([{ text: 'unavailable', number: 100 }]);
  expect(await advice()).toEqual([
    'Field "v" of stream "m" has values of several kinds. samples/ has its text values in the column "v", and its number values in the column "v__number".',
  ]);

  await rig.store(upTo(30).flatMap((index) => [`s${index} v=1 ${T0}`, `s${index} v=true ${T0 + 1}`]));
  expect((await advice()).slice(19)).toEqual([expect.stringContaining('v__boolean'), expect.stringMatching(/^More/)]);
});
