// DuckDB as the independent reader of our Parquet, and the independent judge of our statistics.
import { DuckDBInstance } from '@duckdb/node-api';
import { expect } from 'vitest';

const connection = await (
  await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false', threads: '1' })
).connect();

/** BigInts that a double holds come as numbers. */
export async function sql(text, zone = 'UTC') {
  await connection.run(`SET TimeZone = '${zone}'`);
  const rows = (await connection.runAndReadAll(text)).getRowObjectsJS();
  for (const row of rows)
    for (const name in row)
      if (typeof row[name] === 'bigint' && Number.isSafeInteger(Number(row[name]))) row[name] = Number(row[name]);
  return rows;
}

export const LEVEL_FOLDERS = {
  '1s': 'agg_1s',
  '1m': 'agg_1min',
  '1h': 'agg_1h',
  '1d': 'agg_1d',
  '1M': 'agg_1M',
  '1y': 'agg_1y',
};

const BUCKETS = {
  '1s': "time_bucket(INTERVAL 1 SECOND, time, 'UTC')",
  '1m': "time_bucket(INTERVAL 1 MINUTE, time, 'UTC')",
  // date_trunc would merge the hour that repeats when clocks go back.
  '1h': "time_bucket(INTERVAL 1 HOUR, time, 'UTC')",
  '1d': "date_trunc('day', time)",
  '1M': "date_trunc('month', time)",
  '1y': "date_trunc('year', time)",
};

/** `samples` is a query that gives time, tags, field and value. The zone's offsets must be whole hours. */
export function expectedRollups(samples, level, zone) {
  return sql(
    `SELECT epoch_ms(${BUCKETS[level]}) AS start, tags, field, count(*) AS count, fsum(value) AS sum, favg(value) AS avg, min(value) AS min,
       max(value) AS max, stddev_samp(value) AS stddev, arg_min(value, time) AS first, arg_max(value, time) AS last
     FROM (${samples}) GROUP BY ALL`,
    zone,
  );
}

export function storedRollups(bucket, level, dataset = 'default') {
  return sql(`SELECT epoch_ms(bucket_start) AS start, tags, field, count, sum, avg, min, max, stddev, first, last
    FROM read_parquet('${bucket}/agg/${LEVEL_FOLDERS[level]}/**/*.parquet', hive_partitioning = true) WHERE dataset = '${dataset}'`);
}

export function fromApi(rows) {
  return rows.map((row) => ({ ...row, start: Date.parse(row.start), tags: JSON.stringify(row.tags) }));
}

export function isClose(actual, expected) {
  if (typeof actual !== 'number' || typeof expected !== 'number') return actual === expected;
  return Math.abs(actual - expected) <= 1e-9 * Math.max(1e-3, Math.abs(expected));
}

/** The same rows by key, with numbers equal but for rounding. Only the expected rows' columns are compared. */
export function expectSameRows(actual, expected, keys = ['start', 'tags', 'field']) {
  const keyOf = (row) => keys.map((key) => row[key]).join(' ');
  const byKey = new Map(actual.map((row) => [keyOf(row), row]));
  const differs = (row, found) => Object.keys(row).some((name) => !isClose(found?.[name], row[name]));
  const wrong = expected.find((row) => differs(row, byKey.get(keyOf(row))));
  if (wrong) expect(byKey.get(keyOf(wrong))).toEqual(wrong);
  expect(expected.length).toBeGreaterThan(0);
  expect(actual.length).toBe(expected.length);
}
