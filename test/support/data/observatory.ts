// The observatory example's tables as DuckDB computes them from its records, and as each of the three outlets has them.
import { join } from 'node:path';
import { night } from '../../../examples/observatory/night.js';
import { expectSameRows, sql } from '../duckdb.js';
import { tempFolder } from '../files.js';
import { eventually } from '../processes.js';
import { queryPostgres } from '../servers/postgres.js';

export const KEYS = { weather_station: ['timestamp'], exposure_weather: ['timestamp', 'imagename'] };

export function nightFile() {
  return join(
    tempFolder({
      'night.jsonl': night()
        .map((record) => JSON.stringify(record))
        .join('\n'),
    }),
    'night.jsonl',
  );
}

export async function expectedTables(file) {
  const records = `read_json('${file}', columns = {stream: 'VARCHAR', time: 'TIMESTAMPTZ', fields: 'JSON'})`;
  const of = (stream, path) => `(CASE WHEN stream = '${stream}' THEN (fields->>'$.${path}')::DOUBLE END)`;
  const [wind, air] = [of('windSpeed', 'value'), of('airTemperature', 'avg1M')];
  return {
    weather_station:
      await sql(`SELECT epoch_ms(date_trunc('minute', time)) AS timestamp, avg(${air} * 9 / 5 + 32) AS air_temp,
      avg(${of('dewPoint', 'avg1M')}) AS dew_point, avg(${of('relativeHumidity', 'avg1M')}) AS humidity,
      avg(${of('airPressure', 'paAvg1M')} / 100) AS pressure, avg(${wind}) AS windspeed_value_mean, max(${wind}) AS windspeed_value_max,
      max(${of('windGust', 'value10M')}) AS gust, avg(cos(radians(${of('windDirection', 'value')}))) AS wind_north,
      sum(${of('precipitation', 'prSum1M')}) AS rain, avg(${of('snowDepth', 'avg1M')}) AS snow, avg(${of('solarRadiation', 'avg1M')}) AS sun,
      avg(${of('soilTemperature', 'probes[0]')}) AS soil_top, avg(${of('soilTemperature', 'probes[2]')}) AS soil_deep,
      avg(${of('cloudCover', 'sky.fraction')}) AS cloud, arg_max(fields->>'$.sky.state', time) AS sky
      FROM ${records} WHERE stream != 'endReadout' GROUP BY ALL`),
    exposure_weather:
      await sql(`WITH exposures AS (SELECT fields->>'imageName' AS imagename, ((fields->>'acquisitionStart')::DOUBLE * 1000)::BIGINT AS timestamp,
        ((fields->>'endOfReadout')::DOUBLE * 1000)::BIGINT AS finish FROM ${records} WHERE stream = 'endReadout')
      SELECT timestamp, imagename, min(${wind}) AS windspeed_value_min, median(${wind}) AS windspeed_value_median, max(${wind}) AS windspeed_value_max,
        min(${air}) AS air_temp_min, median(${air}) AS air_temp_median, max(${air}) AS air_temp_max
      FROM exposures JOIN ${records} ON epoch_ms(time) >= timestamp AND epoch_ms(time) < finish GROUP BY ALL`),
  };
}

function comparable(rows) {
  const stored = (row) =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name.toLowerCase().replaceAll('.', '_'), value]));
  return rows.map((row) => ({ ...stored(row), timestamp: new Date(row.timestamp).getTime() }));
}

export async function expectObservatoryTables(file, cli, bucket, postgresUrl) {
  for (const [name, expected] of Object.entries(await expectedTables(file))) {
    const check = (rows) => expectSameRows(comparable(rows), expected, KEYS[name]);
    check((await cli.json('table', name, '--dataset', 'observatory')).rows);
    check(await sql(`FROM '${bucket}/tables/dataset=observatory/table=${name}/*/*.parquet'`));
    if (postgresUrl) await eventually(async () => check(await queryPostgres(postgresUrl, `SELECT * FROM ${name}`)));
  }
}
