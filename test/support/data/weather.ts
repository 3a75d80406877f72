// The checks on a year of hourly weather that the local pipeline and the deployed stack must both pass.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { expectedRollups, expectSameRows, fromApi, storedRollups } from '../duckdb.js';
import { decodeChunks } from '../reference-chunks.js';

export const WEATHER_FILE = 'nyc-airports-weather-2013.csv';
export const WEATHER_FLAGS = ['--session', 'nyc', '--stream', 'weather', '--tags', 'origin', '--time', 'time_hour'];

/** A query that gives each sample's time, tags, field and value. */
export function weatherSamples(file) {
  return `SELECT time_hour::TIMESTAMPTZ AS time, '{"origin":"' || origin || '"}' AS tags, field, value::DOUBLE AS value
    FROM (UNPIVOT (FROM read_csv('${file}', all_varchar = true, nullstr = 'NA')) ON COLUMNS(* EXCLUDE (origin, time_hour)) INTO NAME field VALUE value)`;
}

export async function expectWeatherRollups(file, cli, bucket) {
  for (const level of ['1h', '1d', '1M', '1y']) {
    const expected = await expectedRollups(weatherSamples(file), level, 'America/New_York');
    expectSameRows(fromApi((await cli.json('query', '--per', level, '--session', 'nyc')).rows), expected);
    expectSameRows(
      (await storedRollups(bucket, level)).filter(({ tags }) => tags.includes('origin')),
      expected,
    );
  }
}

export async function expectWeatherChunks(file, get) {
  const [header, ...rows] = readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  const { channels } = await (await get('/v1/datasets/default/sessions/nyc')).json();
  const chunks = decodeChunks(await (await get('/rta/v2/sessions/default.nyc/data/timestamped/-')).arrayBuffer());
  expect(channels).toHaveLength(39);
  for (const { id, tags, field } of channels) {
    const column = header.indexOf(field);
    const expected = rows.filter((row) => row[0] === tags.origin && row[column] !== 'NA');
    const own = chunks.filter(({ channelIds }) => channelIds[0] === id);
    expect(own.flatMap(({ times }) => times).join()).toBe(
      expected.map((row) => BigInt(Date.parse(row.at(-1))) * 1_000_000n).join(),
    );
    const bitsOf = (values) => Buffer.from(Float64Array.from(values).buffer).toString('hex');
    expect(bitsOf(own.flatMap(({ values }) => values))).toBe(bitsOf(expected.map((row) => Number(row[column]))));
  }
}
