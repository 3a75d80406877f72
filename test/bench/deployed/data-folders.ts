// The stores that the deployed queries are asked of. A local server with default settings loads each into a data folder.
import assert from 'node:assert/strict';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../../lib/model/time/duration.js';
import { loadedFolder } from '../folders.js';
import { scaled } from '../measure.js';
import { postAll } from '../requests.js';
import { backfill } from '../rig.js';
import { withStore } from '../stores.js';
import { bodiesOf, deviceKey, FIELDS, WORKLOADS } from '../workloads.js';

const START_MS = Date.UTC(2025, 0, 1);

function generated(sources, days, stepMs, keyOf) {
  const steps = (days * DAY_MS) / stepMs;
  const shape = { sources, steps, stepMs, startMs: START_MS, keyOf, seedOf: (source) => 2025 + source };
  const fill = async (store) => {
    await postAll(store.writeUrl, bodiesOf(shape));
    await store.makeReadable();
    assert.equal((await store.totals()).samples, sources * steps * FIELDS.length);
  };
  return { ...shape, size: `${sources}x${days}d`, fill };
}

function closedRuns(runs) {
  return { runs, size: runs, fill: (store) => backfill(store, 0, runs) };
}

/** Each gives a store's shape at a scale. */
export const SHAPES = {
  fleet: (scale) => generated(scaled(1000, scale), 3, 10 * SECOND_MS, deviceKey),
  month: (scale) => generated(scaled(1000, scale), 30, 15 * MINUTE_MS, deviceKey),
  year: (scale) => generated(10, scaled(365, scale), WORKLOADS.year.stepMs, WORKLOADS.year.keyOf),
  runs: (scale) => closedRuns(scaled(2000, scale)),
  'long-fleet': (scale) => generated(scaled(100, scale), 30, 10 * SECOND_MS, deviceKey),
};

export function folderOf(name, shape, keptIn) {
  return loadedFolder(`${name}-${shape.size}`, keptIn, (folder) => withStore('Millrace', folder, shape.fill));
}
