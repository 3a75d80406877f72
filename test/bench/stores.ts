// Millrace and its peers, each on loopback in a folder of its own, behind the same few questions.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freePort, start, startServer } from '../support/processes.js';
import { FIELDS } from './workloads.js';

const sum = (values) => values.reduce((total, value) => total + Number(value), 0);

export async function ask(url, init) {
  const response = await fetch(url, init);
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
  return response;
}

const json = async (url, query) => (await ask(`${url}?${new URLSearchParams(query)}`)).json();

async function millrace(folder) {
  const server = await startServer(folder);
  const base = `${server.url}/v1/datasets/default`;
  return {
    ...server,
    writeUrl: `${server.url}/write?db=default`,
    dataFolder: join(folder, '.millrace/bucket/raw'),
    async makeReadable() {
      let response = await ask(`${base}/flush?all=true`, { method: 'POST' });
      while (response.status === 202) response = await ask(response.headers.get('Location'));
    },
    async totals() {
      const { rows } = await json(`${base}/aggregates`, { per: '1y', groupBy: '' });
      return {
        samples: sum(rows.map(({ count }) => count)),
        counterSum: sum(rows.filter(({ field }) => field === 'total').map((row) => row.sum)),
      };
    },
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
  return {
    ...server,
    writeUrl: `${url}/write`,
    dataFolder: join(folder, 'data'),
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
    async dailyMeans({ startMs, endMs }) {
      // Its ranges are (start, end], so they are moved back by a millisecond.
      const query = {
        query: 'avg_over_time({__name__=~".+"}[1d]) keep_metric_names',
        start: (startMs + 86_399_999) / 1000,
        end: endMs / 1000,
        step: '1d',
        nocache: 1,
      };
      return (await json(`${url}/api/v1/query_range`, query)).data.result.flatMap(({ values }) =>
        values.map(([, value]) => Number(value)),
      );
    },
  };
}

async function influxDb(folder) {
  const url = `http://127.0.0.1:${await freePort()}`;
  const config = `reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:${await freePort()}"
    [meta]\ndir = "${folder}/meta"\n[data]\ndir = "${folder}/db/data"\nwal-dir = "${folder}/db/wal"\nquery-log-enabled = false
    [monitor]\nstore-enabled = false\n[http]\nbind-address = "${url.slice(7)}"\nlog-enabled = false`;
  writeFileSync(join(folder, 'influxdb.conf'), config);
  const server = await start('influxd', ['-config', join(folder, 'influxdb.conf')], /Listening on HTTP/);
  const query = async (q) =>
    (await (await ask(`${url}/query?${new URLSearchParams({ db: 'bench', q })}`, { method: 'POST' })).json()).results[0]
      .series;
  await query('CREATE DATABASE bench');
  const cells = async (q) => (await query(q)).flatMap(({ values }) => values.flatMap((row) => row.slice(1)));
  return {
    ...server,
    writeUrl: `${url}/write?db=bench`,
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

export const STORES = { Millrace: millrace, VictoriaMetrics: victoriaMetrics, InfluxDB: influxDb };
