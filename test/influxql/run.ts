// npm run compare:influxql -- [--count N] [--from SEED] [--data FOLDER]
// Compares Millrace's replies with InfluxDB's. FOLDER has the public weather and Telegraf files.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { madeUp, telegraf, weather } from './data.js';
import { statementAbout } from './generate.js';
import { startPair } from './oracle.js';
import { WRITTEN } from './written.js';

const text = { type: 'string' };
const { count = 1000, from = 0, data } = parseArgs({ options: { count: text, from: text, data: text } }).values;
const sets = {
  db: madeUp(),
  berlin: madeUp(),
  ...(data && {
    weather: weather(join(data, 'nyc-airports-weather-2013.csv')),
    telegraf: telegraf(join(data, 'telegraf-host-metrics.lp')),
  }),
};
const settings = { berlin: { timezone: 'Europe/Berlin', groups: 2 }, weather: { timezone: 'America/New_York' } };

const folder = mkdtempSync(join(tmpdir(), 'millrace-influxql-'));
const pair = await startPair(folder, Object.fromEntries(Object.keys(sets).map((db) => [db, settings[db] ?? {}])));
try {
  for (const [db, set] of Object.entries(sets)) await pair.load(db, set.lines);
  let seed = Number(from);
  for (const [db, set] of Object.entries(sets)) {
    const generated = Array.from({ length: Number(count) }, () => statementAbout(set, seed++));
    const tally = { statements: 0, withRows: 0, different: 0 };
    for (const q of [...(db === 'db' ? WRITTEN : []), ...generated]) {
      const { difference, hasRows } = await pair.compare({ db, q });
      if (difference) console.log(difference);
      tally.statements++;
      tally.withRows += Number(hasRows);
      tally.different += Number(difference !== undefined);
    }
    console.log(db, tally);
    if (tally.different > 0) process.exitCode = 1;
  }
} finally {
  await pair.stop();
  rmSync(folder, { recursive: true });
}
