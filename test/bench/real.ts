// Public files of measured data, each sent into an empty folder with default levels and samples/.
import assert from 'node:assert/strict';
import { existsSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { sql } from '../support/duckdb.js';
import { cliIn } from '../support/processes.js';
import { bucketIn, bytesUnder, newFolder, ROOT } from './folders.js';
import { assertClose, chosen, printColumns, round } from './measure.js';
import { prefixSizes } from './sizes.js';

const DATA = resolve(process.env.MILLRACE_TEST_DATA ?? join(ROOT, '../shared/data'));

const csv =
  (options = '') =>
  (file) =>
    `read_csv('${file}', all_varchar = true${options})`;

/** Of lines for the same source and time, the last one counts. */
const lastLoads = (file) => `(SELECT last(regexp_extract(line, '[ ,]load1=([^, ]+)', 1)) AS load1
  FROM read_csv('${file}', columns = {line: 'VARCHAR'}, delim = '\t', quote = '', header = false)
  WHERE line LIKE '%load1=%' GROUP BY split_part(line, ' ', 1), split_part(line, ' ', -1))`;

/** The flags and settings that each file needs, and a field that DuckDB reads from `table` too. */
const FILES = {
  'nyc-airports-weather-2013.csv': {
    settings: { timezone: 'America/New_York' },
    flags: '--tags origin --time time_hour',
    field: 'temp',
  },
  'engie-smart-meter-hourly.csv': {
    settings: { timezone: 'Europe/Amsterdam' },
    flags: '--tags Type',
    field: 'Verbruik',
  },
  'fluvius-smart-meter-15min.csv': {
    settings: { timezone: 'Europe/Brussels' },
    flags: '--tags Register',
    field: 'Volume',
    table: csv(`, delim = ';', quote = ''`),
  },
  'campbell-toa5-daily-weather.dat': {
    flags: '--missing 7999,-7999',
    field: 'RECORD',
    table: csv(', skip = 1, header = true'),
  },
  'coinbase-btc-usd-trades.csv': { settings: { duplicates: 'keep' }, flags: '--tags symbol,side', field: 'price' },
  'xio-imu-100hz.csv': { flags: '--start 2025-01-01T00:00:00Z', field: 'Gyroscope X (deg/s)' },
  'telegraf-host-metrics.lp': { field: 'load1', table: lastLoads },
};

async function sendFile(file, { settings = {}, flags, field, table = csv() }) {
  const folder = newFolder();
  writeFileSync(join(folder, 'millrace.yaml'), JSON.stringify({ datasets: { default: settings } }));
  const cli = cliIn(folder);
  await cli.ok('send', file, ...(flags?.split(' ') ?? []));
  const { stored, setAside } = await cli.json('status');
  assert.deepEqual(setAside, {});
  const { rows } = await cli.json('query', '--per', '100y', '--group-by', '', '--field', field);
  const value = `try_cast(replace("${field}", ',', '.') AS DOUBLE)`;
  const [expected] = await sql(`SELECT count(${value}) AS count, fsum(${value}) AS sum FROM ${table(file)}`);
  assertClose(
    rows.flatMap((row) => [row.count, row.sum]),
    [expected.count, expected.sum],
    file,
  );
  return { bucket: bucketIn(folder), samples: stored };
}

export async function realFiles({ only }) {
  const [bytes, objects] = [{}, {}];
  for (const name of chosen(FILES, only)) {
    const file = join(DATA, name);
    if (!existsSync(file)) {
      console.log(`Skipped ${name}, which is not here: set MILLRACE_TEST_DATA to a folder that has it`);
      continue;
    }
    const { bucket, samples } = await sendFile(file, FILES[name]);
    const sizes = Object.entries(prefixSizes(bucket, samples));
    const each = (figure) => Object.fromEntries(sizes.map(([prefix, row]) => [prefix, row[figure]]));
    const [column, fileBytes] = [name.split('-')[0], statSync(file).size];
    bytes[column] = { 'the file': round(fileBytes / samples), ...each('bytes/sample') };
    objects[column] = {
      samples,
      'the file, kB': round(fileBytes / 1000, 0),
      'the bucket, kB': round(bytesUnder(bucket) / 1000, 0),
      ...each('objects'),
    };
  }
  if (Object.keys(bytes).length === 0) return;
  printColumns('Real files: bytes a sample', bytes);
  printColumns('Their sizes, and the objects under each prefix', objects);
}
