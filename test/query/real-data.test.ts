// Statistics of public files of measured data, against DuckDB's window functions.
import { expect, test } from 'vitest';
import { expectSameRows, fromApi, sql } from '../support/duckdb.js';
import { realData } from '../support/files.js';
import { pipeline } from '../support/pipeline.js';

/** `samples` is a query that gives time, id and value. */
async function storedFrom(samples, dataset) {
  const rig = pipeline(dataset);
  const rows = await sql(`SELECT epoch_us(time) AS time, id, value FROM (${samples})`);
  await rig.store(rows.map(({ time, id, value }) => ({ time, tags: { id }, value })));
  return rig;
}

const TAGS = `'{"id":"' || id || '"}' AS tags, 'value' AS field`;
const pairsOf = (samples) =>
  `SELECT *, lag(value) OVER own AS earlier, lag(time) OVER own AS since FROM (${samples}) WINDOW own AS (PARTITION BY id ORDER BY time)`;

/** DuckDB interpolates at rank p(n - 1) + 1, so the rank is taken from a sorted list. */
function quantile(p) {
  const rank = `least(count(*), greatest(1, ${p}::DOUBLE * (count(*) + 1)))`;
  const at = (round) => `list_sort(list(value))[${round}(${rank})::INT]`;
  return `${at('floor')} + (${at('ceil')} - ${at('floor')}) * (${rank} % 1)`;
}

function integralsOf(samples, unit, maxGap) {
  const seconds = `(epoch_us(least(time, ends)) - epoch_us(greatest(since, starts))) / 1e6`;
  return `WITH shares AS (
      SELECT *, starts + INTERVAL 1 ${unit} AS ends FROM (
        SELECT *, unnest(generate_series(date_trunc('${unit}', since), time, INTERVAL 1 ${unit})) AS starts
        FROM (${pairsOf(samples)}) WHERE time <= since + INTERVAL '${maxGap}'))
    SELECT epoch_ms(starts) AS start, ${TAGS}, fsum(earlier * ${seconds}) AS integral,
      fsum(earlier * ${seconds}) / nullif(fsum(${seconds}), 0) AS "timeAvg", fsum(${seconds}) / (epoch(ends) - epoch(starts)) AS coverage
    FROM shares GROUP BY starts, ends, id`;
}

test("a Dutch meter's running total, stored by day and month over the clock changes", async (context) => {
  const file = realData(context, 'engie-smart-meter-hourly.csv');
  // The total starts again with each month, as after a reset.
  const samples = `SELECT time, id, sum(used) OVER (PARTITION BY id, Datum[:7] ORDER BY time)::DOUBLE AS value
    FROM (SELECT Datum, Datum::TIMESTAMPTZ AS time, Type AS id, Verbruik::DECIMAL(9, 3) AS used FROM read_csv('${file}', all_varchar = true))
    WHERE Datum BETWEEN '2024-10' AND '2025-04'`;
  const timezone = 'Europe/Amsterdam';
  const rig = await storedFrom(samples, { timezone, rollups: { levels: '1d..1y', keep: ['increase', 'integral'] } });
  for (const [per, unit] of [
    ['1d', 'day'],
    ['1M', 'month'],
  ]) {
    const increases = `SELECT epoch_ms(date_trunc('${unit}', time)) AS start, ${TAGS},
      coalesce(fsum(if(value < 0.9 * earlier, value, value - earlier)), 0) AS increase FROM (${pairsOf(samples)}) GROUP BY ALL`;
    const rows = fromApi(await rig.rows(per, { stats: ['increase', 'integral', 'timeAvg', 'coverage'] }));
    expectSameRows(rows, await sql(increases, timezone));
    expectSameRows(rows, await sql(integralsOf(samples, unit, '1 year'), timezone));
  }
});

test('an hour of trades: quantiles, distinct prices and the price over time, by minute and side', async (context) => {
  const file = realData(context, 'coinbase-btc-usd-trades.csv');
  const samples = `SELECT timestamp::TIMESTAMPTZ AS time, side AS id, price AS value FROM '${file}'`;
  const rig = await storedFrom(samples);
  const stats = ['median', 'p1', 'p99.9', 'distinctCount', 'integral', 'timeAvg', 'coverage'];
  const rows = fromApi(await rig.rows('1m', { stats }));
  expectSameRows(
    rows,
    await sql(`SELECT epoch_ms(date_trunc('minute', time)) AS start, ${TAGS}, median(value) AS median, ${quantile(0.01)} AS p1,
      ${quantile(0.999)} AS "p99.9", count(DISTINCT value) AS "distinctCount" FROM (${samples}) GROUP BY ALL`),
  );
  expectSameRows(rows, await sql(integralsOf(samples, 'minute', '1 day')));
});

test("an autumn of wind in New York's days, from a dataset in UTC", async (context) => {
  const file = realData(context, 'nyc-airports-weather-2013.csv');
  const samples = `SELECT time_hour::TIMESTAMPTZ AS time, origin AS id, wind_dir::DOUBLE AS value
    FROM read_csv('${file}', all_varchar = true, nullstr = 'NA') WHERE wind_dir IS NOT NULL AND month IN ('10', '11')`;
  const timezone = 'America/New_York';
  const rig = await storedFrom(samples, { rollups: { keep: ['integral'], maxGap: '2h' } });
  const covered = fromApi(await rig.rows('1d', { timezone, stats: ['integral', 'timeAvg', 'coverage'] }));
  expectSameRows(covered, await sql(integralsOf(samples, 'day', '2 hours'), timezone));

  const days = `SELECT epoch_ms(date_trunc('day', time)) AS start, ${TAGS}, ${quantile(0.9)} AS p90,
    (round(degrees(atan2(fsum(sin(radians(value))), fsum(cos(radians(value))))), 11) + 360) % 360 AS "circularAvg" FROM (${samples}) GROUP BY ALL`;
  expectSameRows(fromApi(await rig.rows('1d', { timezone, stats: ['p90', 'circularAvg'] })), await sql(days, timezone));

  const combined = await rig.rows('1d', { timezone, stats: ['p90'], groupBy: [], combine: 'max' });
  const greatest = await sql(
    `SELECT start, max(p90) AS p90, count(*) AS channels FROM (${days}) GROUP BY ALL`,
    timezone,
  );
  expectSameRows(fromApi(combined), greatest, ['start']);
  expect(greatest).toHaveLength(61);
});
