// A dashboard of ten panels over the fleet's month, as Grafana asks for it, in Millrace and in InfluxDB.
import assert from 'node:assert/strict';
import pMap from 'p-map';
import { differenceOf } from '../influxql/oracle.js';
import { medianMs, msOf, printRows, round } from './measure.js';
import { ask, CONNECTIONS } from './requests.js';

const PANELS = {
  'mean of all by hour': 'SELECT mean("w0") FROM "meter" WHERE $range GROUP BY time(1h) fill(null)',
  'mean of each site by 6 hours':
    'SELECT mean("w1") FROM "meter" WHERE $range GROUP BY time(6h), "site"::tag fill(null)',
  'bounds of all by day': 'SELECT min("w2"), max("w2") FROM "meter" WHERE $range GROUP BY time(1d) fill(null)',
  'one device by hour': `SELECT mean("w0"), mean("w1") FROM "meter" WHERE "session"::tag =~ /^device-7$/ AND $range GROUP BY time(1h) fill(null)`,
  'one device by 30 minutes': `SELECT mean("w3") FROM "meter" WHERE "session"::tag = 'device-7' AND $range GROUP BY time(30m) fill(null)`,
  "a site's counters by day": `SELECT non_negative_derivative(max("total"), 1h) FROM "meter" WHERE "site"::tag = 's3' AND $range GROUP BY time(1d), "session"::tag fill(none)`,
  'deviation of all by day': 'SELECT stddev("n0") FROM "meter" WHERE $range GROUP BY time(1d) fill(null)',
  'last state of each device': 'SELECT last("state") FROM "meter" WHERE $range GROUP BY "session"::tag',
  'count of all': 'SELECT count("n1") FROM "meter" WHERE $range',
  'top five devices':
    'SELECT top("mean", "session", 5) FROM (SELECT mean("w4") FROM "meter" WHERE $range GROUP BY "session")',
};

export async function dashboard({ month, open, runs, hasInflux }, endMs) {
  // Neither end is on a bucket's start.
  const range = `time >= ${month.startMs + 1_234_567}ms and time <= ${endMs - 765_432}ms`;
  const [rows, answers] = [{}, {}];
  const note = (row, column, value) => {
    rows[row] = { ...rows[row], [column]: value };
  };
  for (const name of hasInflux ? ['Millrace', 'InfluxDB'] : ['Millrace']) {
    await open(name, async ({ url, database: db }) => {
      const read = async (panel) => {
        const q = PANELS[panel].replace('$range', range);
        const response = await ask(`${url}/query?${new URLSearchParams({ db, epoch: 'ms', q })}`);
        if (name === 'Millrace') note(panel, 'levels', response.headers.get('Millrace-Level'));
        return (await response.json()).results[0];
      };
      const readAll = () => pMap(Object.keys(PANELS), read, { concurrency: CONNECTIONS });
      const firstMs = await msOf(async () => {
        answers[name] = await readAll();
      });
      for (const panel of Object.keys(PANELS))
        note(panel, `${name}, ms`, round(await medianMs(runs, () => read(panel)), 1));
      note('all ten, the first time', `${name}, ms`, round(firstMs, 1));
      note('all ten', `${name}, ms`, round(await medianMs(runs, readAll), 1));
    });
    for (const result of answers[name]) assert.ok(result.series, `${name} answered ${JSON.stringify(result)}`);
  }
  if (hasInflux) assert.equal(differenceOf(answers.Millrace, answers.InfluxDB, ''), undefined);
  printRows(`A dashboard over the month, medians of ${runs}`, rows);
}
