// A fleet on the last evening of its month: queries, sizes, and what new samples cost there.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../examples/random.js';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../lib/model/time/duration.js';
import { dashboard } from './dashboard.js';
import { KEEPING, KEEPING_CONFIG, statistics } from './fleet-statistics.js';
import { age, bucketIn, newFolder } from './folders.js';
import { assertClose, chosen, counted, median, medianMs, printRows, round, scaled } from './measure.js';
import { ask, compact, postAll } from './requests.js';
import { againstDuckDb, prefixSizes } from './sizes.js';
import { assertTotals, STORES, withStore } from './stores.js';
import { peakMb, untilQuiet, usageDuring, usageOf, usageSince } from './usage.js';
import { bodiesOf, COUNTER, deviceKey, lineOf, rowSource, rowsOf, totalsOf } from './workloads.js';

const START_MS = Date.UTC(2025, 5, 1);
/** Two hours short of the month's end, so that all that follows still falls on day 30. */
const END_MS = START_MS + 30 * DAY_MS - 2 * HOUR_MS;
const STEP_MS = 15 * MINUTE_MS;
/** A device sends once in this many seconds, and as many devices are watched: one for each second. */
const TURN = 10;
const FIRST_REQUESTS = 5;
const POLL_MS = 500;
const LONGEST_WAIT_MS = 15 * MINUTE_MS;

const QUERIES = {
  'one channel by hour': { device: 7, per: '1h', perMs: HOUR_MS },
  'one channel by 30 minutes': { device: 7, per: '30m', perMs: 30 * MINUTE_MS },
  'one channel by day': { device: 7, per: '1d', perMs: DAY_MS },
  'one field of all by hour': { per: '1h', perMs: HOUR_MS },
  'one field of all by day': { per: '1d', perMs: DAY_MS },
};

function expectedSums(month, { device, perMs }) {
  const sums = Array(Math.ceil((END_MS - START_MS) / perMs)).fill(0);
  for (const { source, ms, values } of rowsOf(month))
    if (device === undefined || source === device) sums[Math.floor((ms - START_MS) / perMs)] += values[0];
  return sums;
}

const sumsIn = (store, query) => store.sums({ ...query, startMs: START_MS, endMs: END_MS });

async function queries({ sums, firstTimes, open, stores, runs }) {
  if (Object.keys(firstTimes).length > 0) printFirstRequests(firstTimes);
  const rows = {};
  for (const [name, query] of Object.entries(QUERIES)) {
    const expected = sums[name];
    const read = (store) => sumsIn(store, query);
    const row = {};
    for (const storeName of stores) {
      await open(storeName, async (store) => {
        if (storeName === 'Millrace') {
          const { answer, readMb, ms, before } = await usageDuring(store, () => read(store));
          assertClose(answer, expected, `${name}, cold`);
          Object.assign(row, {
            'start, MB': round(before.readMb),
            'cold, MB': round(readMb),
            'cold, ms': round(ms, 1),
          });
        }
        assertClose(await read(store), expected, `${name} in ${storeName}`);
        row[`${storeName}, ms`] = round(await medianMs(3 * runs, () => read(store)), 1);
      });
    }
    if (stores.length > 1) row.times = round(row['Millrace, ms'] / row['VictoriaMetrics, ms']);
    rows[name] = row;
  }
  printRows(
    `The month's sums: MB that Millrace reads to start and for its first query, then medians of ${3 * runs}`,
    rows,
  );
}

/** Before any restart, so that a query is timed as by someone who has just loaded the store. */
async function firstRequests(store, expected) {
  const times = {};
  for (const [name, query] of Object.entries(QUERIES)) {
    const answers = [];
    times[name] = await medianMs(FIRST_REQUESTS, async () => answers.push(await sumsIn(store, query)));
    for (const answer of answers) assertClose(answer, expected[name], `${name}, after loading`);
  }
  return times;
}

function printFirstRequests(times) {
  const rows = {};
  for (const name of Object.keys(QUERIES)) {
    rows[name] = Object.fromEntries(Object.entries(times).map(([store, ms]) => [`${store}, ms`, round(ms[name], 1)]));
    if (times.Millrace && times.VictoriaMetrics)
      rows[name].times = round(times.Millrace[name] / times.VictoriaMetrics[name]);
  }
  printRows(`The month's sums: medians of the first ${FIRST_REQUESTS} requests after loading`, rows);
}

async function sizes({ bucket, totals }) {
  printRows(
    'The bucket, whose windows/ holds the whole month since it was backfilled',
    prefixSizes(bucket, totals.samples),
  );
  printRows("Bytes a sample, against DuckDB's zstd file of the same rows", await againstDuckDb(bucket, totals));
}

/** Each second, a tenth of the devices send a row in one request. `sentAt` hears when the watched ones did. */
async function keepSending(store, { month, totals, seconds, now }, sentAt) {
  const random = seededRandom(30);
  const devices = upTo(month.sources).map(() => rowSource(random));
  const sent = { ...totals };
  const startMs = now();
  for (let second = 0; second < seconds; second++) {
    const lines = [];
    for (let device = second % TURN; device < devices.length; device += TURN) {
      const values = devices[device]();
      sent.samples += values.length;
      sent.counterSum += values[COUNTER];
      lines.push(lineOf(deviceKey(device), values, now()));
    }
    sentAt[second % TURN].push(now());
    await ask(store.writeUrl, { method: 'POST', body: lines.join('') });
    await sleep(startMs + (second + 1) * 1000 - now());
  }
  return sent;
}

/** The seconds that each row of the watched devices took to be counted in its yearly row. */
async function watchYearlyRows(store, { month, seconds, now }, sentAt) {
  const query = { per: '1y', field: 'total', stats: ['count'], session: upTo(TURN).map((index) => `device-${index}`) };
  const delays = upTo(TURN).map(() => []);
  for (const startMs = now(); delays.flat().length < seconds; await sleep(POLL_MS)) {
    assert.ok(now() - startMs < seconds * 1000 + LONGEST_WAIT_MS, 'some samples never reached the yearly row');
    for await (const { session, count } of store.client.aggregates(query)) {
      const device = query.session.indexOf(session);
      const added = count - month.steps;
      assert.ok(added >= delays[device].length && added <= sentAt[device].length, `${session} has ${count} samples`);
      for (const sentMs of sentAt[device].slice(delays[device].length, added))
        delays[device].push((now() - sentMs) / 1000);
    }
  }
  return delays.flat();
}

function live(fleet) {
  return fleet.open('Millrace', async (store) => {
    await untilQuiet(store);
    const before = usageOf(store);
    const sentAt = upTo(TURN).map(() => []);
    const [{ sent, used }, delays] = await Promise.all([
      keepSending(store, fleet, sentAt).then((sent) => ({ sent, used: usageSince(store, before) })),
      watchYearlyRows(store, fleet, sentAt),
    ]);
    await store.makeReadable();
    const { writtenMb } = usageSince(store, before);
    await assertTotals(store, sent);
    printRows(`Every device sends a row every ${TURN} s for ${fleet.seconds} s, with no flush`, {
      'MB written meanwhile': round(used.writtenMb),
      'MB written afterwards, through a flush': round(writtenMb - used.writtenMb),
      'seconds until in the yearly row, median': round(median(delays), 1),
      'seconds until in the yearly row, longest': round(Math.max(...delays), 1),
      'CPU seconds, with asking for that row': round(used.cpuMs / 1000, 1),
      'peak MB': peakMb(store.pid),
    });
  });
}

/** Sizes come first, and `live` last, since it adds to the store. */
const SECTIONS = { sizes, queries, statistics, dashboard: (fleet) => dashboard(fleet, END_MS), live };

export async function agedFleet({ scale, runs, seconds = 200, keep, only, stores: wanted }) {
  const sections = chosen(SECTIONS, only);
  const hasPeer =
    ['queries', 'statistics'].some((name) => sections.includes(name)) &&
    chosen(STORES, wanted).includes('VictoriaMetrics');
  const stores = hasPeer ? ['Millrace', 'VictoriaMetrics'] : ['Millrace'];
  const month = {
    sources: Math.max(TURN, scaled(1000, scale)),
    steps: (END_MS - START_MS) / STEP_MS,
    stepMs: STEP_MS,
    startMs: START_MS,
    keyOf: deviceKey,
  };
  const totals = totalsOf(month);
  console.log(`\nfleet: ${counted(month.sources)} devices every 15 minutes, ${counted(totals.samples)} samples`);

  const hasInflux = sections.includes('dashboard') && chosen(STORES, wanted).includes('InfluxDB');
  const loaded = [...stores, ...(sections.includes('statistics') ? [KEEPING] : []), ...(hasInflux ? ['InfluxDB'] : [])];
  const folders = Object.fromEntries(loaded.map((name) => [name, newFolder()]));
  if (folders[KEEPING]) writeFileSync(join(folders[KEEPING], 'millrace.yaml'), KEEPING_CONFIG);
  let shiftMs = END_MS - Date.now();
  const open = (name, use) => withStore(name === KEEPING ? 'Millrace' : name, folders[name], use, shiftMs);
  const asked = sections.includes('queries') ? Object.entries(QUERIES) : [];
  const sums = Object.fromEntries(asked.map(([name, query]) => [name, expectedSums(month, query)]));
  const firstTimes = {};
  const fill = async (store, name) => {
    await postAll(store.writeUrl, bodiesOf(month));
    await store.makeReadable();
    await assertTotals(store, totals);
    if (name === 'Millrace') await compact(store.url);
    if (asked.length > 0 && stores.includes(name)) firstTimes[name] = await firstRequests(store, sums);
  };
  for (const name of loaded)
    await age(folders[name], `fleet-${month.sources}-${name.toLowerCase().replaceAll(' ', '-')}`, keep, () =>
      open(name, (store) => fill(store, name)),
    );

  // Later than any load has ended, be it this one or a kept one.
  shiftMs = END_MS + HOUR_MS - Date.now();
  const now = () => Date.now() + shiftMs;
  const fleet = {
    month,
    totals,
    sums,
    firstTimes,
    open,
    now,
    stores,
    hasInflux,
    runs,
    seconds,
    bucket: bucketIn(folders.Millrace),
  };
  for (const section of sections) await SECTIONS[section](fleet);
}
