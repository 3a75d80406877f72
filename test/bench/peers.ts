// Ingest, size, memory and a query, for Millrace and its peers in one run.

import assert from 'node:assert/strict';
import { join } from 'node:path';
import pMap from 'p-map';
import { groupBy } from '../../lib/model/collections.js';
import { DAY_MS } from '../../lib/model/time/duration.js';
import { bytesUnder, newFolder } from './folders.js';
import {
  assertClose,
  chosen,
  counted,
  median,
  medianMs,
  msOf,
  printColumns,
  printRows,
  round,
  sum,
} from './measure.js';
import { CONNECTIONS, postAll } from './requests.js';
import { againstDuckDb } from './sizes.js';
import { assertTotals, STORES, withStore } from './stores.js';
import { peakMb } from './usage.js';
import { FIELDS, generate, rowsOf, WORKLOADS } from './workloads.js';

const RATE = 'M samples/s';

/** Loads a new store, checks its answers, and hands it to `more` for further figures. */
async function load(storeName, workload, more = async () => ({})) {
  const { dataFolder, figures } = await withStore(storeName, newFolder(), async (store) => {
    const postMs = await msOf(() => postAll(store.writeUrl, workload.bodies));
    const ms = postMs + (await msOf(store.makeReadable));
    const speed = {
      [RATE]: workload.samples / ms / 1000,
      'posting, s': postMs / 1000,
      'readable, s': ms / 1000,
      'peak MB': peakMb(store.pid),
    };
    await assertTotals(store, workload);
    return { dataFolder: store.dataFolder, figures: { ...speed, ...(await more(store)) } };
  });
  figures['bytes/sample, all'] = bytesUnder(dataFolder) / workload.samples;
  if (storeName === 'Millrace') figures['bytes/sample, raw/'] = bytesUnder(join(dataFolder, 'raw')) / workload.samples;
  return { dataFolder, figures };
}

/** One request for each stream's ten channels, decoded into typed arrays. */
async function chunkRate({ client }, samples) {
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

/** Gives a function that checks and times a store's daily means of every channel, over the workload's whole days. */
function dailyMeansOf(workload) {
  const span = { startMs: Math.ceil(workload.startMs / DAY_MS) * DAY_MS, endMs: workload.endMs };
  let total = 0;
  for (const { ms, values } of rowsOf(workload)) if (ms >= span.startMs) total += sum(values);
  const count = ((span.endMs - span.startMs) / DAY_MS) * workload.sources * FIELDS.length;
  return async (store) => {
    const means = await store.dailyMeans(span);
    assertClose([means.length, sum(means)], [count, total / (DAY_MS / workload.stepMs)], 'the daily means');
    return { 'daily means, ms': await medianMs(9, () => store.dailyMeans(span)) };
  };
}

/** Further figures of some workloads. */
const MORE = {
  rig:
    ({ samples }) =>
    async (store) =>
      store.client ? { 'chunks, M samples/s': await chunkRate(store, samples) } : {},
  year: dailyMeansOf,
};

function mediansOf(loads) {
  const medianOf = (label) => round(median(loads.map(({ figures }) => figures[label])), 3);
  return Object.fromEntries(Object.keys(loads[0].figures).map((label) => [label, medianOf(label)]));
}

export async function comparePeers({ scale, runs, only, stores: wanted }) {
  const stores = chosen(STORES, wanted);
  for (const name of chosen(WORKLOADS, only)) {
    const workload = generate(name, scale);
    const more = MORE[name]?.(workload);
    const loads = Object.fromEntries(stores.map((store) => [store, []]));
    for (let run = 0; run < runs; run++)
      for (const store of stores) loads[store].push(await load(store, workload, more));

    const columns = Object.fromEntries(stores.map((store) => [store, mediansOf(loads[store])]));
    for (const column of columns.Millrace ? Object.values(columns) : [])
      column["Millrace's speed over it"] = round(columns.Millrace[RATE] / column[RATE]);
    printColumns(`${name}: ${counted(workload.samples)} samples, median of ${runs}`, columns);
    if (columns.QuestDB)
      console.log('QuestDB runs with its defaults, so it does not sync. Its bytes include its write-ahead log.');
    if (columns.Millrace)
      printRows(
        "Bytes a sample, against DuckDB's zstd file of the same rows",
        await againstDuckDb(loads.Millrace[0].dataFolder, workload),
      );
  }
}

export async function compareLengths({ scale, only }) {
  for (const name of chosen(WORKLOADS, only)) {
    const figuresAt = async (length) => mediansOf([await load('Millrace', generate(name, length))]);
    const [usual, long] = [await figuresAt(scale), await figuresAt(10 * scale)];
    const times = round(long['readable, s'] / usual['readable, s']);
    printColumns(`${name}: ten times the data takes ${times} times as long`, { usual, 'ten times': long });
  }
}
