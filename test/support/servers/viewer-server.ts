// A server with something for each of the viewer's pages. Its tokens are `r` and `w`.
import { readFileSync } from 'node:fs';
import { afterAll } from 'vitest';
import { heatRuns } from '../../../examples/heat-runs.js';
import { solarPlant } from '../../../examples/solar-plant.js';
import { upTo } from '../../../lib/model/collections.js';
import { tempFolder } from '../files.js';
import { startServer } from '../processes.js';

export const MARKUP = '<img src=x onerror="document.title=1">';
export const AWKWARD = "-x'; echo $(id) ../";
export const T0 = Date.parse('2026-01-01T00:00:00Z');
const config = `${readFileSync('millrace.yaml', 'utf8')}  other: { timezone: "+05:30", window: { period: 1s } }
  fleet: { tables: { hourly: { window: 1h, by: [site], from: { meter: { power: { name: power, units: kW } } } } } }
  empty: {}
`;
export const server = await startServer(tempFolder({ 'millrace.yaml': config }), {
  MILLRACE_READ_TOKEN: 'r',
  MILLRACE_WRITE_TOKEN: 'w',
});
afterAll(() => server.stop());

export const post = (path, body) =>
  fetch(`${server.url}/v1/datasets/${path}`, { method: 'POST', body, headers: { Authorization: 'Bearer w' } });
export const send = (dataset, records) =>
  post(`${dataset}/records`, records.map((record) => JSON.stringify(record)).join('\n'));
export const at = (seconds) => new Date(T0 + 1000 * seconds).toISOString();
export const yearValue = (row) => Math.sin(row / 500);

const EXAMPLE_END = Date.parse('2026-06-20T18:00Z');
await post('default/records', solarPlant(EXAMPLE_END) + heatRuns(EXAMPLE_END));
await post(
  'other/records?session=year',
  upTo(35_040)
    .map((row) => `m v=${yearValue(row)} ${1_735_689_600 + row * 900}`)
    .join('\n'),
);
await post('other/records', `{${MARKUP}`);
await send('other', [
  { session: MARKUP, stream: MARKUP, time: at(0), fields: { [MARKUP]: 1, note: MARKUP } },
  { session: AWKWARD, stream: '=s', time: at(0), fields: { [AWKWARD]: 7, note: '=1+1' } },
  ...upTo(101).map((second) => ({
    session: 'a',
    stream: 'm',
    tags: { car: '1' },
    time: at(second),
    v: second,
    w: 1,
    x: 2,
    y: 3,
  })),
  ...upTo(101).map((second) => ({
    session: 'b',
    stream: 'm',
    tags: { car: '2' },
    time: at(5000 + second),
    v: 2 * second,
  })),
  ...[
    [0, false, 'armed'],
    [20, true, 'fired'],
    [100, false, 'safe'],
  ].map(([second, open, state]) => ({ session: 'valve', time: at(second), open, state })),
  // Waits of 1, 2, 4 and so on up to 128 seconds, over and over.
  ...upTo(81).map((row) => ({ session: 'irregular', time: at(255 * (row >> 3) + 2 ** (row % 8) - 1), v: row % 3 })),
]);
// Unit n gives n kW in the first hour, and 10 n in the second.
await send(
  'fleet',
  upTo(12).flatMap((unit) =>
    [1, 10].map((factor, hour) => ({
      session: `unit-${unit}`,
      stream: 'meter',
      tags: { site: unit < 4 ? 'north' : 'south' },
      time: at(3600 * hour + unit),
      power: factor * unit,
    })),
  ),
);
await Promise.all(['default', 'other', 'fleet'].map((dataset) => post(`${dataset}/flush?all=true`)));

/** The seconds since T0 at which the link's range starts and ends. */
export async function secondsOf({ view }) {
  const { from, to } = await view();
  return [from, to].map((time) => Math.round((Date.parse(time) - T0) / 1000));
}
