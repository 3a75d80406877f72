// Data for the comparison with InfluxDB. Each set says what statements about it may name.
import { readFileSync } from 'node:fs';
import { seededRandom } from '../../examples/random.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';

/** Berlin's clocks go back on 29 October 2023 and New York's on 5 November. Grafana's examples are of the 14th. */
const [FROM_MS, TO_MS] = [Date.UTC(2023, 9, 26), Date.UTC(2023, 10, 16)];
const KEYS = ['m,t=a,site=a', 'm,t=b,site=a,session=run-1', 'm,t=b.c,site=b,session=run-2', 'm,site=b', 'k,t=a'];

/** Uneven times, gaps of hours and days, sparse fields, text and booleans. In `engine`, series share their times. */
export function madeUp() {
  const random = seededRandom(20);
  const lines = [];
  for (const [index, key] of KEYS.entries()) {
    let energy = 0;
    for (let ms = FROM_MS + index; ms < TO_MS; ms += 1000 * Math.ceil(random() * (random() < 0.01 ? 150_000 : 5000))) {
      energy = random() < 0.02 ? random() : energy + 10 * random();
      const fields = [
        `e=${energy}`,
        random() < 0.85 && `x=${20 * random() - 5}`,
        random() < 0.3 && `s="${['on', 'off', 'a, \\"b\\"'][Math.floor(3 * random())]}"`,
        random() < 0.4 && `ok=${random() < 0.5}`,
      ];
      lines.push(`${key} ${fields.filter(Boolean)} ${ms}${random() < 0.1 ? '000250' : '000000'}`);
    }
  }
  for (let ms = TO_MS - 2 * DAY_MS; ms < TO_MS; ms += 30 * MINUTE_MS)
    for (const car of [44, 63, 7])
      lines.push(`engine,car=${car},site=${car > 10 ? 'a' : 'b'} rpm=${Math.floor(20 * random())}i ${ms}000000`);
  lines.push(`events text="Stopped" ${1_700_000_000_000 + HOUR_MS}000000`);
  return {
    lines,
    fromMs: FROM_MS,
    toMs: TO_MS,
    intervals: ['20m', '1h', '90m', '2h', '3h', '6h', '12h', '1d', '2d', '1w', '30d'],
    measurements: [
      { from: ['m', 'm', '"autogen"."m"', '/^(m|k)$/', 'm, k'], numbers: ['x', 'e'], others: ['s', 'ok'] },
    ].map((each) => ({
      ...each,
      tags: { t: ['a', 'b', 'b.c', ''], site: ['a', 'b'], session: ['run-1', 'run-2', ''] },
    })),
  };
}

export function weather(file) {
  const [names, ...rows] = readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  const lines = rows.map((row) => {
    const fields = names
      .slice(5, -1)
      .flatMap((name, index) => (row[index + 5] === 'NA' ? [] : `${name}=${row[index + 5]}`));
    return `weather,origin=${row[0]} ${fields} ${Date.parse(row.at(-1))}000000`;
  });
  const numbers = ['temp', 'pressure', 'wind_gust', 'precip'];
  return {
    lines,
    fromMs: Date.UTC(2013, 0, 1),
    toMs: Date.UTC(2014, 0, 1),
    hasTies: true,
    intervals: ['6h', '1d', '7d', '30d'],
    measurements: [{ from: ['weather'], numbers, others: [], tags: { origin: ['EWR', 'JFK', 'LGA'] } }],
  };
}

export function telegraf(file) {
  return {
    lines: readFileSync(file, 'utf8').trim().split('\n'),
    fromMs: Date.UTC(2020, 5, 11, 16, 51),
    toMs: Date.UTC(2020, 5, 11, 16, 55),
    hasTies: true,
    intervals: ['500ms', '10s', '15s', '1m'],
    measurements: [
      { from: ['cpu'], numbers: ['usage_idle', 'usage_user'], others: [], tags: { cpu: ['cpu0', 'cpu-total'] } },
      { from: ['system'], numbers: ['load1', 'uptime'], others: ['uptime_format'], tags: { host: ['laptop'] } },
      { from: ['net'], numbers: ['packets_recv', 'err_in'], others: [], tags: { interface: ['en0', 'utun0'] } },
    ],
  };
}
