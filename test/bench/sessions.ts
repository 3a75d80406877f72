// Finding a run among 100,000 closed ones.
import assert from 'node:assert/strict';
import pMap from 'p-map';
import { upTo } from '../../lib/model/collections.js';
import { MINUTE_MS } from '../../lib/model/time/duration.js';
import { age, newFolder } from './folders.js';
import { counted, medianMs, msOf, printRows, round, scaled } from './measure.js';
import { ask, json } from './requests.js';
import { withStore } from './stores.js';
import { peakMb } from './usage.js';

const START_MS = Date.UTC(2025, 0, 1);
const PER_FLUSH = 5000;
/** Every fiftieth has details. */
const LABELLED = 50;
const LIST = '/v1/datasets/default/sessions';

async function fill(store, count) {
  for (let from = 0; from < count; from += PER_FLUSH) {
    const lines = upTo(Math.min(PER_FLUSH, count - from)).map((index) =>
      JSON.stringify({ session: `run-${from + index}`, time: START_MS + (from + index) * MINUTE_MS, v: 1, end: true }),
    );
    await ask(`${store.url}/v1/datasets/default/records`, { method: 'POST', body: lines.join('\n') });
    await store.makeReadable();
  }
  const label = (lap) => store.client.label(`run-${lap * LABELLED}`, { driver: lap === 7 ? 'Åsa' : 'Bo', lap });
  await pMap(upTo(Math.ceil(count / LABELLED)), label, { concurrency: 16 });
  assert.equal((await store.client.status()).openSessions, 0);
}

export async function findSessions({ scale, runs, keep }) {
  const [count, folder] = [scaled(100_000, scale), newFolder()];
  await age(folder, `sessions-${count}`, keep, () => withStore('Millrace', folder, (store) => fill(store, count)));
  const lastLabelled = LABELLED * Math.floor((count - 1) / LABELLED);
  const searches = {
    'search, in any case': [LIST, { search: 'åsa' }, 7 * LABELLED],
    'newest first': [LIST, { sort: 'start:desc', limit: 50 }, count - 1],
    'by a detail, sorted by another': [
      LIST,
      { 'detail.driver': 'Bo', sort: 'details.lap:desc', limit: 50 },
      lastLabelled,
    ],
    "RTA's query": ['/rta/v2/sessions', { query: '{"details.driver": {"$startsWith": "Å"}}' }, 7 * LABELLED],
  };
  const rows = {};
  for (const [name, [path, query, expected]] of Object.entries(searches))
    await withStore('Millrace', folder, async ({ url, pid }) => {
      const search = async () => {
        const [first] = (await json(url + path, query)).sessions;
        assert.equal(first.session ?? first.identifier, `run-${expected}`);
      };
      const cold = round(await msOf(search), 0);
      rows[name] = { 'cold, ms': cold, ms: round(await medianMs(3 * runs, search), 0), 'peak MB': peakMb(pid) };
    });
  printRows(`Among ${counted(count)} closed sessions. The first search also makes the listing`, rows);
}
