// The memory and time of requests that are within every limit on their input, and ask for far more than they name.
import assert from 'node:assert/strict';
import { inPortions, upTo } from '../../lib/model/collections.js';
import { startServer } from '../support/processes.js';
import { newFolder } from './folders.js';
import { msOf, printRows, round } from './measure.js';
import { peakMb } from './usage.js';

const START_S = 1_700_000_000;
const days = (count) => `time >= ${START_S}s AND time < ${START_S + count * 86_400}s`;
const influxql = (statement) => `/query?db=default&q=${encodeURIComponent(statement)}`;
const samples = (stream, count) =>
  upTo(count).map((index) => `${stream} v=${(index * 7919) % 1000}.5 ${START_S + index}`);

const REQUESTS = [
  ['30 means by the second, for 11 days', influxql(`SELECT mean(*) FROM wide WHERE ${days(11)} GROUP BY time(1s)`)],
  ['3 million samples', influxql('SELECT v FROM three')],
  ['Their greatest difference', influxql('SELECT max(d) FROM (SELECT difference(v) AS d FROM three)')],
  ['50,000 channels as wide CSV', '/v1/datasets/default/sessions/many/samples?layout=wide&format=csv'],
  ...[3, 6, 11].map((count) => [
    `A text of 1,000 characters by the second, for ${count} days`,
    influxql(`SELECT last(msg) FROM text WHERE ${days(count)} GROUP BY time(1s) fill(previous)`),
  ]),
  ['Ten percentiles of 5 million samples at once', influxql('SELECT percentile(v, 99) FROM five'), 10],
];

async function load(folder) {
  const server = await startServer(folder);
  const lines = [
    `wide ${upTo(30).map((field) => `f${field}=1`)} ${START_S}`,
    `text msg="${'x'.repeat(1000)}" ${START_S}`,
    ...upTo(50_000).map((id) => `many,session=many,id=${id % 500} f${Math.floor(id / 500)}=1 ${START_S + id}`),
  ].concat(samples('three', 3_000_000), samples('five', 5_000_000));
  const post = async (path, body) =>
    assert.ok((await fetch(`${server.url}/v1/datasets/default/${path}`, { method: 'POST', body })).ok);
  for (const portion of inPortions(lines, 50_000)) await post('records', portion.join('\n'));
  await post('flush?all=true');
  await server.stop();
}

export async function heavyRequests() {
  const folder = newFolder();
  await load(folder);
  const rows = [];
  for (const [name, path, count = 1] of REQUESTS) {
    const server = await startServer(folder);
    const ask = async () => {
      const response = await fetch(server.url + path, { headers: { 'Accept-Encoding': 'identity' } });
      const body = Buffer.from(await response.arrayBuffer());
      const limit = body.length < 2000 && /the limit (\w+)|ran out of time/.exec(body);
      assert.ok(limit || (response.ok && !body.includes('"error"')), String(body.subarray(0, 200)));
      return limit ? (limit[1] ?? limit[0]) : `${body.length} bytes`;
    };
    let replies;
    const ms = await msOf(async () => {
      replies = await Promise.all(upTo(count).map(ask));
    });
    rows.push({ Request: name, Reply: [...new Set(replies)].join(), s: round(ms / 1000), MB: peakMb(server.pid) });
    await server.stop();
  }
  printRows('Heavy requests, each to a new server', rows);
}
