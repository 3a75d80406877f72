// A rig that closes a session of 500 channels every three hours: what one more run costs, and one run's total.
import assert from 'node:assert/strict';
import { seededRandom } from '../../examples/random.js';
import { upTo } from '../../lib/model/collections.js';
import { HOUR_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { age, newFolder } from './folders.js';
import { assertClose, counted, printColumns, round, scaled, sum } from './measure.js';
import { ask } from './requests.js';
import { withStore } from './stores.js';
import { peakMb, usageDuring } from './usage.js';
import { FIELDS, rowSource } from './workloads.js';

/** From a new year, so that run 2,000 brings that year's files to a million rows. Run 20,000 is in 2024. */
const START_MS = Date.UTC(2018, 0, 1);
/** Sources of one stream. A stream for each would mean fifty files of samples/ a day, which would drown the rest. */
const UNITS = 50;
const ROWS = 3;
/** Their channels stay under the limit of 200,000 open ones. */
const RUNS_PER_FLUSH = 350;
const RUNS_PER_REQUEST = 50;

/** In time order, so that no source ends before all have begun. */
export function recordsOf(run) {
  const random = seededRandom(run);
  const units = upTo(UNITS).map(() => rowSource(random));
  return upTo(ROWS).flatMap((row) =>
    units.map((next, index) => ({
      session: `run-${run}`,
      stream: 'rig',
      tags: { unit: String(index) },
      time: START_MS + (run - 1) * 3 * HOUR_MS + row * 1000,
      fields: Object.fromEntries(next().map((value, column) => [FIELDS[column], value])),
    })),
  );
}

function post({ url }, records) {
  const body = records.map((record) => JSON.stringify(record)).join('\n');
  return ask(`${url}/v1/datasets/default/records`, { method: 'POST', body });
}

async function assertClosedRuns({ client }, runs) {
  const { stored, openSessions, setAside } = await client.status();
  assert.deepEqual(
    { stored, openSessions, setAside },
    { stored: runs * UNITS * FIELDS.length * ROWS, openSessions: 0, setAside: {} },
  );
}

/** Each run closes by ending its sources, which spares a request and a wait for each. */
export async function backfill(store, after, last) {
  const ended = (run) => recordsOf(run).map((record, index) => ({ ...record, end: index >= (ROWS - 1) * UNITS }));
  for (let done = after; done < last; ) {
    const runs = upTo(Math.min(RUNS_PER_REQUEST, last - done)).map(() => ++done);
    await post(store, runs.flatMap(ended));
    if (done === last || (done - after) % RUNS_PER_FLUSH === 0) await store.makeReadable();
  }
  await assertClosedRuns(store, last);
}

function readTotal({ client }, run) {
  return collect(client.aggregates({ per: '1y', session: `run-${run}`, stats: ['count', 'sum'] }));
}

function assertTotal(rows, run) {
  const records = recordsOf(run);
  assert.equal(new Set(rows.map(({ tags, field }) => `${tags.unit} ${field}`)).size, UNITS * FIELDS.length);
  const valuesOf = (row) =>
    records.filter(({ tags }) => tags.unit === row.tags.unit).map(({ fields }) => fields[row.field]);
  assertClose(
    rows.flatMap((row) => [row.count, row.sum]),
    rows.flatMap((row) => [ROWS, sum(valuesOf(row))]),
    `the total of run ${run}`,
  );
}

/** The first run also pays for compiling the code, which would hide how the others grow. */
async function storeRuns(store, first, last) {
  const usages = [];
  for (let run = first; run <= last; run++) {
    const records = recordsOf(run);
    usages.push(await usageDuring(store, () => post(store, records).then(() => store.client.close(`run-${run}`))));
  }
  const peak = peakMb(store.pid);
  await assertClosedRuns(store, last);
  assertTotal(await readTotal(store, last), last);
  const mean = (name, digits) => round(sum(usages.slice(1).map((usage) => usage[name])) / (last - first), digits);
  return {
    'storing: CPU ms, first after a start': usages[0].cpuMs,
    'storing: CPU ms': mean('cpuMs', 0),
    'storing: ms until closed': mean('ms', 0),
    'storing: MB read': mean('readMb'),
    'storing: MB written': mean('writtenMb'),
    'storing: peak MB': peak,
  };
}

async function coldTotal(store, run) {
  const { answer, readMb, ms, before } = await usageDuring(store, () => readTotal(store, run));
  assertTotal(answer, run);
  return {
    'starting: MB read': round(before.readMb),
    "one run's total, cold: MB read": round(readMb),
    "one run's total, cold: ms": round(ms, 0),
  };
}

export async function agedRig({ scale, runs, keep, at }) {
  const folder = newFolder();
  const open = (use) => withStore('Millrace', folder, use);
  const columns = {};
  let [stored, firstCpuMs] = [0];
  console.log(`\nrig: runs of ${UNITS * FIELDS.length} channels, with ${ROWS} samples each`);
  try {
    for (const wanted of at ?? [10, ...[1990, 2000, 20_000].map((size) => scaled(size, scale))]) {
      const last = Math.max(Math.round(wanted), stored + runs + 1);
      const aged = last - runs - 1;
      await age(folder, `rig-${aged}`, keep, () => open((store) => backfill(store, stored, aged)));
      const storing = await open((store) => storeRuns(store, aged + 1, last));
      stored = last;
      firstCpuMs ??= storing['storing: CPU ms'];
      columns[`run ${counted(last)}`] = {
        ...storing,
        "storing: CPU over the first column's": round(storing['storing: CPU ms'] / firstCpuMs),
        ...(await open((store) => coldTotal(store, Math.ceil(last / 2)))),
      };
    }
  } finally {
    // The largest size takes long, so its failure must not lose the others.
    printColumns(
      `Storing a run through close: the mean of the last ${runs}, in a server started one run earlier`,
      columns,
    );
  }
}
