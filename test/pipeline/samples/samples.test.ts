import { expect, test } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { SIZES } from '../../../lib/model/sizes.js';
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
  const rig = pipeline({ samples: true }, { sizes: { ...SIZES, samplesFile: 400, slice: 100, part: 100 } });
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
  const rig = pipeline({ samples: true }, { sizes: { ...SIZES, samplesFile: 800 } });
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
