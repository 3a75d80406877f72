// Public files of measured data, sent as a user would, against DuckDB's own reading of each.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { expectWeatherChunks, expectWeatherRollups, WEATHER_FILE, WEATHER_FLAGS } from '../../support/data/weather.js';
import { expectedRollups, expectSameRows, fromApi, LEVEL_FOLDERS, sql, storedRollups } from '../../support/duckdb.js';
import { realData, tempFolder } from '../../support/files.js';
import { cliIn, startServer } from '../../support/processes.js';

function workplace(dataset = '') {
  const folder = tempFolder({ 'millrace.yaml': `datasets: {default: {${dataset}}}` });
  return { folder, cli: cliIn(folder), bucket: join(folder, '.millrace/bucket') };
}

const TOTALS = 'field, count(*) AS count, fsum(value) AS sum, min(value) AS min, max(value) AS max';

async function expectTotals(cli, samples) {
  const { rows } = await cli.json('query', '--per', '100y', '--group-by', '');
  expectSameRows(rows, await sql(`SELECT ${TOTALS} FROM (${samples}) GROUP BY ALL`), ['field']);
}

async function expectEveryLevel({ cli, bucket }, samples, levels, zone) {
  for (const level of levels) {
    const expected = await expectedRollups(samples, level, zone);
    expectSameRows(fromApi((await cli.json('query', '--per', level)).rows), expected);
    expectSameRows(await storedRollups(bucket, level), expected);
  }
}

test('a year of weather, sent twice: every level, the files under agg/, and the chunks', async (context) => {
  const file = realData(context, WEATHER_FILE);
  const { folder, cli, bucket } = workplace('timezone: America/New_York');
  await cli.ok('send', file, ...WEATHER_FLAGS);
  expect((await cli.ok('send', file, ...WEATHER_FLAGS)).stderr).toContain('Late: 26,115 rows');
  const { rows } = await cli.json('query', '--per', '1d', '--field', 'temp', '--within', '2013-11-** **:**:**');
  expect([rows.length, rows[6].start, rows[6].end]).toEqual([
    90,
    '2013-11-03T00:00:00-04:00',
    '2013-11-04T00:00:00-05:00',
  ]);
  await cli.ok('close', 'nyc');
  const server = await startServer(folder);
  onTestFinished(() => server.stop());
  await expectWeatherRollups(file, cli, bucket);
  await expectWeatherChunks(file, (path) => fetch(server.url + path));
  expect(
    await sql(
      `SELECT count(*) AS n FROM '${bucket}/agg/agg_1h/*/*/*/*/*.parquet' WHERE year = 2013 AND month = '03' AND day = '10' AND field = 'hour'`,
    ),
  ).toEqual([{ n: 3 * 23 }]);
});

test('trades from second to year, by side and with a turnover, and a rerun adds nothing', async (context) => {
  const file = realData(context, 'coinbase-btc-usd-trades.csv');
  const place = workplace(
    'duplicates: keep, rollups: {levels: 1s..1y, groupBy: [side]}, derive: {trades: {turnover: price * amount}}',
  );
  const send = () => place.cli.ok('send', file, '--stream', 'trades', '--tags', 'symbol,side');
  await send();
  expect((await send()).stderr).toContain('Already sent before, so nothing was added for 5,882 rows');
  const samples = `SELECT timestamp::TIMESTAMPTZ AS time, '{"side":"' || side || '"}' AS tags, field, value
    FROM (UNPIVOT (SELECT *, price * amount AS turnover FROM '${file}') ON price, amount, turnover INTO NAME field VALUE value)`;
  await expectEveryLevel(place, samples, Object.keys(LEVEL_FOLDERS), 'UTC');
});

test('a Dutch meter over three clock changes, at every level', async (context) => {
  const file = realData(context, 'engie-smart-meter-hourly.csv');
  const place = workplace('timezone: Europe/Amsterdam, samples: false');
  expect((await place.cli.ok('send', file, '--dry-run')).stderr).toMatch(/15,145 rows would overwrite.*Type.*--tags/);
  await place.cli.ok('send', file, '--tags', 'Type');
  const samples = `SELECT Datum::TIMESTAMPTZ AS time, '{"Type":"' || Type || '"}' AS tags, 'Verbruik' AS field, Verbruik::DOUBLE AS value FROM read_csv('${file}', all_varchar = true)`;
  await expectEveryLevel(place, samples, ['1h', '1d', '1M', '1y'], 'Europe/Amsterdam');
});

test('a Belgian meter with decimal commas, whose repeated hour is interleaved', async (context) => {
  const file = realData(context, 'fluvius-smart-meter-15min.csv');
  const { cli } = workplace('timezone: Europe/Brussels');
  await cli.ok('send', file, '--tags', 'Register');
  const table = `read_csv('${file}', delim = ';', all_varchar = true, quote = '')`;
  await expectTotals(
    cli,
    `SELECT 'Volume' AS field, replace(Volume, ',', '.')::DOUBLE AS value FROM ${table} WHERE Volume IS NOT NULL`,
  );
  const written = await sql(
    `SELECT replace(Volume, ',', '.')::DOUBLE AS value FROM ${table} WHERE "From (date)" = '29/10/2023' AND "From (time)" LIKE '02:%' AND Register = 'Offtake Night'`,
  );
  const { rows } = await cli.json(
    'samples',
    '--field',
    'Volume',
    '--tag',
    'Register=Offtake Night',
    '--within',
    '2023-10-29 02:**:**',
  );
  expect(rows.map(({ value }) => value)).toEqual([0, 2, 4, 6, 1, 3, 5, 7].map((index) => written[index].value));
});

test("a logger's file with four header rows and marks for out of range", async (context) => {
  const file = realData(context, 'campbell-toa5-daily-weather.dat');
  const { cli } = workplace('samples: false, rollups: {levels: 1d..1y}');
  await cli.ok('send', file, '--missing', '7999,-7999');
  const table = `FROM read_csv('${file}', skip = 1, header = true, all_varchar = true) WHERE TIMESTAMP LIKE '20%'`;
  await expectTotals(
    cli,
    `SELECT field, value::DOUBLE AS value FROM (UNPIVOT (${table}) ON COLUMNS(* EXCLUDE (TIMESTAMP)) INTO NAME field VALUE value) WHERE value NOT IN ('NAN', '7999', '-7999')`,
  );
});

test('an IMU with relative times, and its statistics in windows of a second', async (context) => {
  const file = realData(context, 'xio-imu-100hz.csv');
  const operations = 'min, q1, mean, median, q3, stdev, max, count, sum, first, last';
  const { cli } = workplace(
    `tables: {imu: {window: 1s, operations: [${operations}], from: {default: {Gyroscope X (deg/s): {name: g}}}}}`,
  );
  expect(await cli('send', file)).toMatchObject({ code: 1, stderr: expect.stringContaining('--start') });
  await cli.ok('send', file, '--start', '2026-01-01T00:00:00Z');
  await expectTotals(cli, `UNPIVOT (FROM '${file}') ON COLUMNS(* EXCLUDE ("Time (s)")) INTO NAME field VALUE value`);

  // The exclusive method: the value at rank p(n + 1), which is DuckDB's own at (p(n + 1) - 1) / (n - 1).
  const quartile = (p) =>
    `list_sort(list(g))[floor(${p} * (count(*) + 1))::INT] * (1 - (${p} * (count(*) + 1)) % 1) + list_sort(list(g))[floor(${p} * (count(*) + 1))::INT + 1] * ((${p} * (count(*) + 1)) % 1)`;
  const expected =
    await sql(`SELECT floor(t) AS second, min(g) AS "g.min", ${quartile(0.25)} AS "g.q1", avg(g) AS "g.mean", median(g) AS "g.median", ${quartile(0.75)} AS "g.q3",
    stddev_samp(g) AS "g.stdev", max(g) AS "g.max", count(*) AS "g.count", fsum(g) AS "g.sum", arg_min(g, t) AS "g.first", arg_max(g, t) AS "g.last"
    FROM (SELECT "Time (s)" AS t, "Gyroscope X (deg/s)" AS g FROM '${file}') GROUP BY 1`);
  const { rows } = await cli.json('table', 'imu');
  expectSameRows(
    rows.map((row) => ({ ...row, second: (Date.parse(row.timestamp) - Date.UTC(2026, 0, 1)) / 1000 })),
    expected,
    ['second'],
  );
});

test("Telegraf's lines, in which most points come more than once", async (context) => {
  const file = realData(context, 'telegraf-host-metrics.lp');
  const { cli } = workplace();
  await cli.ok('send', file);
  expect(await cli.json('status')).toMatchObject({ stored: 5262, duplicate: 9010 - 5262 });
  const latest = new Map();
  for (const line of readFileSync(file, 'utf8').trim().split('\n')) {
    const [key, fields, time] = line.replace(/"[^"]*"/g, 'text').split(' ');
    for (const [field, value] of fields.split(',').map((pair) => pair.split('='))) {
      latest.set(`${key} ${time} ${field}`, { stream: key.split(',')[0], field, value: Number.parseFloat(value) });
    }
  }
  const numbers = [...latest.values()].filter(({ value }) => !Number.isNaN(value));
  const path = join(tempFolder({ 'points.json': JSON.stringify(numbers) }), 'points.json');
  const expected = await sql(`SELECT stream, ${TOTALS} FROM '${path}' GROUP BY ALL`);
  expectSameRows((await cli.json('query', '--per', '1y', '--group-by', '')).rows, expected, ['stream', 'field']);
});
