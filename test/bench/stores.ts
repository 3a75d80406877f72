// Millrace and its peers, each on loopback in a folder of its own, behind the same few questions.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { MillraceClient } from '../../lib/client/index.js';
import { DAY_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { eventually, freePort, start, startServer } from '../support/processes.js';
import { startInfluxDb } from '../support/servers/influxdb.js';
import { bucketIn } from './folders.js';
import { sum } from './measure.js';
import { questDb } from './questdb.js';
import { ask, command, json } from './requests.js';
import { FIELDS } from './workloads.js';

export async function totalsIn(client) {
  const rows = await collect(client.aggregates({ per: '1y', groupBy: [] }));
  return {
    samples: sum(rows.map(({ count }) => count)),
    counterSum: sum(rows.filter(({ field }) => field === 'total').map((row) => row.sum)),
  };
}

async function millrace(folder, clockShiftMs) {
  const clock = {
    NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --require "${join(import.meta.dirname, 'clock.cjs')}"`,
    BENCH_CLOCK_SHIFT_MS: String(clockShiftMs),
  };
  const server = await startServer(folder, clockShiftMs === undefined ? {} : clock);
  const base = `${server.url}/v1/datasets/default`;
  const client = new MillraceClient({ url: server.url });
  return {
    ...server,
    writeUrl: `${server.url}/write?db=default`,
    database: 'default',
    dataFolder: bucketIn(folder),
    client,
    makeReadable: () => command(server.url, 'flush?all=true'),
    totals: () => totalsIn(client),
    async dailyMeans({ startMs, endMs }) {
      const { series } = await json(`${base}/aggregates`, {
        per: '1d',
        start: startMs,
        end: endMs,
        stats: 'avg',
        format: 'series',
      });
      return series.flatMap(({ avg }) => avg);
    },
    async sums({ device, per, startMs, endMs }) {
      const scope = device === undefined ? { groupBy: '' } : { session: `device-${device}` };
      const query = { ...scope, field: 'w0', per, start: startMs, end: endMs, stats: 'sum', format: 'series' };
      return (await json(`${base}/aggregates`, query)).series.flatMap((series) => series.sum);
    },
  };
}

async function victoriaMetrics(folder) {
  const url = `http://127.0.0.1:${await freePort()}`;
  const flags = [
    `-httpListenAddr=${url.slice(7)}`,
    `-storageDataPath=${folder}`,
    '-retentionPeriod=100y',
    '-search.disableCache',
  ];
  const server = await start('victoria-metrics', flags, /starting http server/);
  await eventually(() => ask(`${url}/health`));
  const buckets = async (query, perMs, { startMs, endMs }) => {
    // Its ranges are (start, end], so they are moved back by a millisecond.
    const [first, last] = [startMs + perMs, Math.ceil(endMs / perMs) * perMs].map((ms) => (ms - 1) / 1000);
    const range = { query, start: first, end: last, step: perMs / 1000, nocache: 1 };
    const { result } = (await json(`${url}/api/v1/query_range`, range)).data;
    return result.flatMap(({ values }) => values.map(([, value]) => Number(value)));
  };
  return {
    ...server,
    writeUrl: `${url}/write`,
    dataFolder: join(folder, 'data'),
    url,
    buckets,
    // It shows new series only a moment after its flush. That is not counted against it.
    showsWithinMs: 20_000,
    makeReadable: () => ask(`${url}/internal/force_flush`),
    async totals({ startMs, endMs }) {
      const over = async (query) =>
        (await json(`${url}/api/v1/query`, { query, time: endMs / 1000 })).data.result[0]?.value[1];
      const range = `[${(endMs - startMs) / 1000 + 1}s]`;
      const samples = await over(`sum(count_over_time({__name__=~".+"}${range}) keep_metric_names)`);
      return {
        samples: Number(samples),
        counterSum: Number(await over(`sum(sum_over_time({__name__=~".+_total"}${range}) keep_metric_names)`)),
      };
    },
    dailyMeans: (span) => buckets('avg_over_time({__name__=~".+"}[1d]) keep_metric_names', DAY_MS, span),
    sums({ device, per, perMs, ...span }) {
      const one = `sum_over_time(meter_w0{session="device-${device}"}[${per}])`;
      return buckets(device === undefined ? `sum(sum_over_time(meter_w0[${per}]))` : one, perMs, span);
    },
  };
}

async function influxDb(folder) {
  const server = await startInfluxDb(folder);
  const { url } = server;
  const query = async (q) =>
    (await (await ask(`${url}/query?${new URLSearchParams({ db: 'bench', q })}`, { method: 'POST' })).json()).results[0]
      .series;
  await query('CREATE DATABASE bench');
  const cells = async (q) => (await query(q)).flatMap(({ values }) => values.flatMap((row) => row.slice(1)));
  return {
    ...server,
    writeUrl: `${url}/write?db=bench`,
    database: 'bench',
    dataFolder: join(folder, 'db'),
    makeReadable: async () => {},
    totals: async () => ({
      samples: sum(await cells('SELECT count(*) FROM /.*/')),
      counterSum: sum(await cells('SELECT sum(total) FROM /.*/')),
    }),
    dailyMeans: ({ startMs, endMs }) =>
      cells(
        `SELECT ${FIELDS.map((field) => `mean(${field})`)} FROM inverter WHERE time >= ${startMs}ms AND time < ${endMs}ms GROUP BY time(1d), id`,
      ),
  };
}

export const STORES = { Millrace: millrace, VictoriaMetrics: victoriaMetrics, InfluxDB: influxDb, QuestDB: questDb };

/** Starts a store on a folder for as long as `use` takes. Only Millrace's clock can be shifted. */
export async function withStore(name, folder, use, clockShiftMs) {
  const store = await STORES[name](folder, clockShiftMs);
  try {
    return await use(store);
  } finally {
    await store.stop();
  }
}

export function assertTotals(store, expected) {
  const { samples, counterSum } = expected;
  const check = async () => assert.deepEqual(await store.totals(expected), { samples, counterSum });
  return eventually(check, store.showsWithinMs ?? 0);
}
