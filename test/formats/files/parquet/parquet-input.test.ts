// Parquet as `millrace send` reads it. What pandas and polars write is in test/services/tools.test.ts.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../../lib/model/errors.js';
import { Zone } from '../../../../lib/model/time/zone.js';
import { mutated } from '../../../support/data/arbitraries.js';
import { sql } from '../../../support/duckdb.js';
import { read, readPath } from '../../../support/file-reading.js';
import { filesUnder, ROOT, tempFolder } from '../../../support/files.js';

async function written(select, settings = '') {
  const path = join(tempFolder(), 'table.parquet');
  await sql(`COPY (${select}) TO '${path}' (FORMAT parquet${settings})`);
  return path;
}

test("DuckDB's types keep their values", async () => {
  const path =
    await written(`SELECT TIMESTAMP_NS '2025-07-20 10:00:00.123456789' AS time, 12.34::DECIMAL(6, 2) AS small,
    0.07::DECIMAL(30, 10) AS wide, 4000000000::UINTEGER AS count, 0.5::FLOAT AS "half (V)", true AS on, 'NA' AS code, '' AS empty,
    NULL::DOUBLE AS none, {'a': 1, 'b': {'c': 'x', 'd': NULL::INT}} AS s, [1, 2] AS list, DATE '1969-12-31' AS born`);
  const { rows, units, warnings } = await readPath(path, { timezone: Zone.of('Europe/Berlin') });
  expect(rows).toEqual([
    {
      at: '2025-07-20T08:00:00.123456789Z',
      small: 12.34,
      wide: 0.07,
      count: 4e9,
      'half (V)': 0.5,
      on: true,
      code: 'NA',
      empty: '',
      's.a': 1,
      's.b.c': 'x',
      born: '1969-12-31',
    },
  ]);
  expect([units, warnings]).toEqual([{ 'half (V)': 'V' }, [expect.stringContaining('leaves out list')]]);
});

test.each(['snappy', 'zstd', 'gzip', 'brotli', 'lz4_raw', 'uncompressed'])('row groups in %s', async (codec) => {
  const select = `SELECT to_timestamp(1753000000 + i) AS at_, CASE WHEN i % 3 > 0 THEN i / 4 END AS v, 'p' || i % 2 AS pump FROM range(5000) t(i)`;
  const path = await written(select, `, COMPRESSION ${codec}, ROW_GROUP_SIZE 2048`);
  const { rows } = await readPath(path, { tags: ['pump'], timezone: Zone.of('Asia/Tokyo') });
  const expected = await sql(`SELECT epoch(at_) AS second, v, pump FROM '${path}' ORDER BY at_`);
  expect(rows.map(({ at, v = null, pump }) => ({ second: Date.parse(at) / 1000, v, pump }))).toEqual(expected);
});

test.each(['V1', 'V2'])('pages of %s that are more than is held in memory give every value', async (version) => {
  // Each long column's page is 15 MB or more, so the later ones go through the temporary file, and so does a dictionary.
  const long = [0, 1, 2].map((column) => `repeat('${column}', 6000) || (i % 2500) AS long${column}`);
  const select = `SELECT 1753000000 + i AS time, ${long}, CASE WHEN i % 5 > 0 THEN i % 300 END AS few, sin(i) AS any,
    CASE WHEN i > 3000 THEN {'a': CASE WHEN i % 2 = 0 THEN i END} END AS s, i % 3 = 0 AS on, NULL::INT AS none FROM range(5000) t(i)`;
  const path = await written(
    select,
    `, PARQUET_VERSION ${version}, DICTIONARY_SIZE_LIMIT 4000, STRING_DICTIONARY_PAGE_SIZE_LIMIT 20000000`,
  );
  const { rows } = await readPath(path);
  const expected = await sql(
    `SELECT long0, long1, long2, few::INT AS few, "any", s.a::INT AS "s.a", "on" FROM '${path}' ORDER BY time`,
  );
  const differing = expected.filter((row, index) =>
    Object.entries(row).some(([name, value]) => (rows[index][name] ?? null) !== value),
  );
  expect([rows.length, differing.length]).toEqual([5000, 0]);
});

test("Millrace's own samples come back with their stream, tags and nanoseconds", async () => {
  const folder = join(ROOT, 'test/releases/format-1/data/bucket/samples/dataset=default/stream=engine');
  const path = join(folder, filesUnder(folder)[0]);
  const { rows, streams, warnings } = await readPath(path);
  const expected = await sql(`SELECT (event_ns % 1000000000)::INT AS ns, tags->>'car' AS car, rpm FROM '${path}'`);
  const nsOf = (at) => Number(at.slice(20, -1).padEnd(9, '0'));
  expect(rows.map(({ at, car = null, rpm = null }) => ({ ns: nsOf(at), car, rpm }))).toEqual(expected);
  expect([expected.length > 1, streams, warnings]).toEqual([true, ['engine'], []]);
});

test('a damaged file ends in data or in a clear error', async () => {
  const bytes = readFileSync(
    await written(`SELECT to_timestamp(1753000000 + i) AS time, i AS v, 'a' AS t FROM range(9) t(i)`),
  );
  await expect(read(bytes.subarray(0, -9))).rejects.toThrow('it may have been cut short');
  const outcomeOf = (input) =>
    read(input).then(
      () => true,
      (error) => error instanceof InputError || error,
    );
  await fc.assert(
    fc.asyncProperty(mutated(bytes), async (input) => {
      expect(await outcomeOf(input)).toBe(true);
    }),
    { numRuns: 200 },
  );
});
