// What `rollups.keep` stores, and what becomes of it as data and configuration change.
import { expect, test } from 'vitest';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { synth } from '../../stack/synth.js';
import { bucketFolder } from '../../support/bucket.js';
import { sql } from '../../support/duckdb.js';
import { pipeline, valuesAt } from '../../support/pipeline.js';

const keep = ['increase', 'integral'];
const DAY_S = 86_400;
const READINGS = valuesAt([10, '2026-01-10T12:00:00Z'], [20, '2026-01-10T13:00:00Z'], [50, '2026-05-20T12:00:00Z']);

async function inFiles(rig, level, column) {
  const files = `${bucketFolder(rig.world)}/agg/agg_${level}/**/*.parquet`;
  const rows = await sql(
    `SELECT ${column} AS own FROM read_parquet('${files}', union_by_name = true) ORDER BY bucket_start`,
  );
  return rows.map(({ own }) => own);
}

const answered = async (rig, per, name, query) =>
  (await rig.rows(per, { stats: [name], ...query })).map((row) => row[name]);

async function rawReadsOf(rig, action) {
  return (await rig.callsDuring(action)).filter(({ args }) => String(args[0]).startsWith('raw/')).length;
}

test('a late sample, its correction, its loss and a delete change the rows of its neighbours, months away', async () => {
  const rig = pipeline({ rollups: { keep } });
  const expectDays = async (increases) => {
    expect([await inFiles(rig, '1d', 'increase'), await answered(rig, '1d', 'increase')]).toEqual([
      increases,
      increases,
    ]);
  };
  await rig.store(READINGS.slice(0, 2));
  expect(await inFiles(rig, '1d', 'integral')).toEqual([36_000]);
  await rig.store(READINGS.slice(2));
  expect(await inFiles(rig, '1d', 'integral')).toEqual([36_000 + 20 * 11 * 3600, 20 * 12 * 3600]);
  await expectDays([10, 30]);
  await rig.store(valuesAt([25, '2026-03-01T00:00:00Z']));
  await expectDays([10, 5, 25]);
  await rig.store(valuesAt([45, '2026-03-01T00:00:00Z']));
  await expectDays([10, 25, 5]);
  await rig.store(valuesAt(['fault', '2026-03-01T00:00:00Z']));
  await expectDays([10, 30]);
  await rig.store(valuesAt([25, '2026-03-01T00:00:00Z'], [26, '2026-04-01T00:00:00Z']));
  await rig.client.delete({ start: '2026-01-10T13:00:00Z', end: '2026-05-01' });
  await expectDays([0, 40]);
  expect(rig.world.objects.keys('agg/agg_1d/')).toHaveLength(2);
});

test("the Glue tables declare the files' columns", async () => {
  const rig = pipeline({ rollups: { keep } });
  await rig.store(READINGS);
  const files = `${bucketFolder(rig.world)}/agg/agg_1d/**/*.parquet`;
  const written = await sql(`DESCRIBE FROM read_parquet('${files}', hive_partitioning = false)`);
  const { TableInput } = synth({ datasets: { default: { rollups: { keep } } } })
    .all('Glue::Table')
    .map(({ Properties }) => Properties)
    .find((table) => table.TableInput.Name === 'agg_1d');
  const declared = TableInput.StorageDescriptor.Columns.map(({ Name }) => Name);
  expect(declared).toEqual(written.map(({ column_name }) => column_name));
  expect(declared).toEqual(expect.arrayContaining(['increase', 'integral', 'time_avg', 'coverage']));
});

test("appending to a channel's newest file writes each level once", async () => {
  const rig = pipeline({ rollups: { keep } });
  await rig.store(READINGS);
  const calls = await rig.callsDuring(() => rig.store(valuesAt([51, '2026-05-20T14:00:00Z'])));
  const written = calls.filter(({ name, args }) => name === 'objects.put' && args[0].startsWith('agg/'));
  expect(written).toHaveLength(4);
});

test('without keep the files have no such columns, and a rebuild adds them to history', async () => {
  const rig = pipeline();
  await rig.store(READINGS);
  await expect(inFiles(rig, '1M', 'increase')).rejects.toThrow('increase');
  rig.reconfigure({ rollups: { keep } });
  await rig.store(valuesAt([57, '2026-05-21T12:00:00Z']));
  const expectMonths = async () => expect(await answered(rig, '1M', 'increase')).toEqual([10, 37]);
  expect(await rawReadsOf(rig, expectMonths)).toBeGreaterThan(0);
  await rig.rebuild();
  expect(await rawReadsOf(rig, expectMonths)).toBe(0);
  expect([await inFiles(rig, '1M', 'increase'), await inFiles(rig, '1h', 'increase')]).toEqual([
    [10, 37],
    [0, 10, 30, 7],
  ]);
});

test('a changed maxGap is the meaning of the whole answer, before a rebuild and after', async () => {
  const rig = pipeline({ rollups: { keep } });
  await rig.store(READINGS);
  expect(await answered(rig, '1y', 'integral')).toEqual([36_000 + 20 * (130 * DAY_S - 3600)]);
  rig.reconfigure({ rollups: { keep, maxGap: '1d' } });
  expect(await answered(rig, '1y', 'integral')).toEqual([36_000]);
  await rig.store(valuesAt([0, '2026-05-21T12:00:00Z']));
  expect(await answered(rig, '1y', 'integral')).toEqual([36_000 + 50 * DAY_S]);
  expect(await inFiles(rig, '1M', 'integral')).toEqual([null, null]);
  await rig.rebuild();
  expect(await inFiles(rig, '1M', 'integral')).toEqual([36_000, 50 * DAY_S]);
});

test('what is kept outlives raw data, and the rest is refused with what to change', async () => {
  const retention = { raw: '200d' };
  const rig = pipeline({ rollups: { keep }, retention });
  await rig.store(READINGS);
  await rig.world.skip(100 * DAY_MS);
  await rig.store([{ stream: 'other', time: rig.world.clock.nowMs, w: 1 }]);
  await rig.world.skip(DAY_MS);
  const field = 'v';
  expect(await rig.samples('default', { field })).toHaveLength(1);
  expect(await answered(rig, '1d', 'increase', { field })).toEqual([10, 30]);
  expect(await answered(rig, '1d', 'increase', { field, offset: '13h' })).toEqual([0, 10, 30]);
  await expect(answered(rig, '1d', 'median')).rejects.toThrow(
    /median comes from raw samples.*expired.*from 2026-02-\d\dT00/,
  );
  await expect(answered(rig, '1d', 'avg', { timezone: 'Asia/Kathmandu' })).rejects.toThrow(/no level tiles.*expired/);
  await expect(answered(rig, '15m', 'increase')).rejects.toThrow(/no level tiles 15m.*a longer per/);

  rig.reconfigure({ rollups: { keep, maxGap: '1d' }, retention });
  await expect(answered(rig, '1M', 'integral')).rejects.toThrow(/before rollups.keep or rollups.maxGap/);
  // The sample before the range is still in the levels.
  rig.reconfigure({ retention });
  expect(await answered(rig, '1d', 'increase', { field, start: '2026-05-01' })).toEqual([30]);
});
