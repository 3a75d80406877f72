// Millrace and InfluxDB with the same data, and the comparison of their replies.
import assert from 'node:assert/strict';
import { loadInfluxQl } from '../../lib/api/routes/influxql/routes.js';
import { compare, groupBy, inPortions } from '../../lib/model/collections.js';
import { World } from '../simulation/world.js';
import { startInfluxDb } from '../support/servers/influxdb.js';

/** `datasets` has each one's configuration. */
export async function startPair(folder, datasets) {
  const influx = await startInfluxDb(folder);
  const own = { samples: false, duplicates: 'replace', window: { period: '10d', idle: '10d' } };
  const stages = Object.fromEntries(['1m', '1h', '1d', '1M', '1y', 'latest'].map((stage) => [stage, { delay: '0s' }]));
  const config = {
    stream: { batchingWindow: '0s' },
    stages,
    datasets: Object.fromEntries(Object.entries(datasets).map(([name, given]) => [name, { ...own, ...given }])),
  };
  const world = new World(config, { startMs: Date.parse('2026-06-01T00:00:00Z') });
  const fetches = [world.fetch, (path, init) => fetch(influx.url + path, init)];
  const post = (parameters, headers) => ['/query', { method: 'POST', body: new URLSearchParams(parameters), headers }];
  const ask = (parameters, headers) =>
    Promise.all(
      fetches.map(async (send) => {
        const response = await send(...post(parameters, headers));
        return { status: response.status, headers: response.headers, text: await response.text() };
      }),
    );
  const administer = (q) => fetches[1](...post({ q }));

  await loadInfluxQl();
  for (const db of Object.keys(datasets)) await administer(`CREATE DATABASE "${db}"`);

  return {
    ask,
    stop: influx.stop,
    async load(db, lines) {
      // In one shard, since InfluxDB's wildcards and SLIMIT go by the shards that a range touches.
      await administer(`ALTER RETENTION POLICY autogen ON "${db}" SHARD DURATION 2600w`);
      for (const batch of inPortions(lines, 5000)) {
        const body = batch.join('\n');
        const asFloats = body.replace(/(=-?\d+)i\b/g, '$1');
        for (const [index, send] of fetches.entries()) {
          const response = await send(`/write?db=${db}`, { method: 'POST', body: index === 0 ? body : asFloats });
          assert.equal(response.status, 204, await response.text());
        }
      }
      await administer(`ALTER RETENTION POLICY autogen ON "${db}" SHARD DURATION 1w`);
      await world.client(db).flush({ all: true });
    },
    /** `difference` is absent if the two agree. Errors agree if they come in the same place. */
    async compare(parameters) {
      const [ours, theirs] = await ask(parameters);
      const [a, b] = [ours, theirs].map(({ status, text }) => [
        status,
        ...text
          .trim()
          .split('\n')
          .map((line) => comparable(line, parameters.q)),
      ]);
      const found = differenceOf(a, b, '');
      return { difference: found && `${parameters.q}\n  ${found}`, hasRows: theirs.text.includes('"values"') };
    },
  };
}

/** InfluxDB gives rows of one time in no fixed order. */
function comparable(line, q) {
  return JSON.parse(line, (key, value) => {
    if (key === 'series' && q.includes('integral(')) return joined(value);
    if (key === 'error') return true;
    if (key !== 'values') return value;
    const firstAt = new Map(value.map(([time], index) => [time, index]).reverse());
    const textOf = (row) => JSON.stringify(row.map((cell) => (typeof cell === 'number' ? cell.toPrecision(8) : cell)));
    return value.toSorted((a, b) => firstAt.get(a[0]) - firstAt.get(b[0]) || textOf(a).localeCompare(textOf(b)));
  });
}

/** InfluxDB gives each series' last integral as a further series, in no fixed order. */
function joined(series) {
  return [...groupBy(series, ({ name, tags }) => JSON.stringify([name, tags]))]
    .sort(([a], [b]) => compare(a, b))
    .map(([, pieces]) => ({ ...pieces[0], values: pieces.flatMap(({ values }) => values) }));
}

export function differenceOf(ours, theirs, path) {
  const isTime = /values\.\d+\.0$/.test(path);
  if (typeof ours === 'number' && typeof theirs === 'number' && !isTime)
    if (Math.abs(ours - theirs) <= 1e-8 * Math.max(1, Math.abs(theirs))) return undefined;
  if (ours === theirs) return undefined;
  if (!ours || !theirs || typeof ours !== 'object' || typeof theirs !== 'object') {
    const [a, b] = [ours, theirs].map((value) => String(JSON.stringify(value)).slice(0, 160));
    return `${path}: Millrace has ${a}, and InfluxDB ${b}`;
  }
  for (const key of new Set([...Object.keys(ours), ...Object.keys(theirs)])) {
    const found = differenceOf(ours[key], theirs[key], `${path}.${key}`);
    if (found) return found;
  }
  return undefined;
}
