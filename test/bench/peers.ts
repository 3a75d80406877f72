// Ingest, size, memory and a query, for Millrace and its peers in one run.

import assert from 'node:assert/strict';
import { Agent, request } from 'node:http';
import pMap from 'p-map';
import { MillraceClient } from '../../lib/client/index.js';
import { groupBy } from '../../lib/model/collections.js';
import { eventually } from '../support/processes.js';
import { bytesUnder, inTempFolder, median, medianMs, msOf, peakMb, round } from './measure.js';
import { STORES } from './stores.js';
import { generate, WORKLOADS } from './workloads.js';

const CONNECTIONS = 2;

async function postAll(url, bodies) {
  const agent = new Agent({ keepAlive: true, maxSockets: CONNECTIONS });
  const post = (body) =>
    new Promise((resolve, reject) => {
      const onReply = (reply) =>
        reply
          .resume()
          .on('end', () =>
            reply.statusCode === 204 ? resolve() : reject(new Error(`${url} answered ${reply.statusCode}`)),
          );
      request(url, { method: 'POST', agent }, onReply).on('error', reject).end(body);
    });
  await pMap(bodies, post, { concurrency: CONNECTIONS });
  agent.destroy();
}

/** Loads a new store, checks its answers, and hands it to `more` for further figures. */
function load(storeName, workload, more = async () => ({})) {
  return inTempFolder(async (folder) => {
    const store = await STORES[storeName](folder);
    try {
      const postMs = await msOf(() => postAll(store.writeUrl, workload.bodies));
      const ms = postMs + (await msOf(store.makeReadable));
      const memoryMb = peakMb(store.pid);
      const check = async () =>
        assert.deepEqual(await store.totals(workload), { samples: workload.samples, counterSum: workload.counterSum });
      // VictoriaMetrics shows new series only a moment after its flush. That is not counted against it.
      await eventually(check, storeName === 'VictoriaMetrics' ? 20_000 : 0);
      const figures = {
        seconds: ms / 1000,
        postSeconds: postMs / 1000,
        rate: workload.samples / ms / 1000,
        memoryMb,
        ...(await more(store)),
      };
      await store.stop();
      return { ...figures, bytes: bytesUnder(store.dataFolder) / workload.samples };
    } finally {
      await store.stop();
    }
  });
}

/** One request for each stream's ten channels, decoded into typed arrays. */
async function chunkRate(store, samples) {
  const client = new MillraceClient({ url: store.url });
  const streams = [...groupBy((await client.session('run-1')).channels, ({ stream }) => stream).values()];
  const readAll = async () => {
    let count = 0;
    const readStream = async (own) => {
      for await (const { values } of client.chunks('run-1', { channels: own.map(({ id }) => id) }))
        count += values.length;
    };
    await pMap(streams, readStream, { concurrency: CONNECTIONS });
    assert.equal(count, samples);
  };
  return samples / (await medianMs(3, readAll)) / 1000;
}

export async function comparePeers({ runs, stores = Object.keys(STORES), workloads = Object.keys(WORKLOADS) }) {
  for (const name of workloads) {
    const workload = generate(name);
    const meanSums = [];
    const more = async (store) => {
      if (name === 'rig' && store.url) return { chunkRate: await chunkRate(store, workload.samples) };
      if (name !== 'year') return {};
      const means = await store.dailyMeans(workload);
      meanSums.push(means.reduce((total, mean) => total + mean, 0));
      assert.ok(
        means.length === 36_500 && Math.abs(meanSums.at(-1) / meanSums[0] - 1) < 1e-9,
        'the daily means differ',
      );
      return { queryMs: await medianMs(9, () => store.dailyMeans(workload)) };
    };
    const results = Object.fromEntries(stores.map((store) => [store, []]));
    for (let run = 0; run < runs; run++)
      for (const store of stores) results[store].push(await load(store, workload, more));

    const figure = (store, key) =>
      key in results[store][0] ? round(median(results[store].map((result) => result[key])), 3) : '';
    const labels = {
      rate: 'M samples/s',
      postSeconds: 'posting, s',
      seconds: 'readable, s',
      bytes: 'bytes/sample',
      memoryMb: 'peak MB',
      queryMs: 'daily means, ms',
      chunkRate: 'chunks, M samples/s',
    };
    const rowOf = (store) => ({
      ...Object.fromEntries(
        Object.entries(labels)
          .map(([key, label]) => [label, figure(store, key)])
          .filter(([, value]) => value !== ''),
      ),
      "Millrace's speed over it": round(figure('Millrace', 'rate') / figure(store, 'rate')),
    });
    console.log(`\n${name}: ${workload.samples.toLocaleString('en-US')} samples, median of ${runs}`);
    console.table(Object.fromEntries(stores.map((store) => [store, rowOf(store)])));
  }
}

export async function compareLengths({ workloads = Object.keys(WORKLOADS) }) {
  for (const name of workloads) {
    const [short, long] = [await load('Millrace', generate(name)), await load('Millrace', generate(name, 10))];
    const rowOf = ({ seconds, memoryMb }) => ({ seconds: round(seconds), 'peak MB': memoryMb });
    console.log(`\n${name}: ten times the data takes ${round(long.seconds / short.seconds)} times as long`);
    console.table({ usual: rowOf(short), 'ten times': rowOf(long) });
  }
}
