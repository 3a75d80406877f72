// The queries of each store. Each reads its answer as a list of numbers, and works the same list out from the samples.
import { groupBy, upTo } from '../../../lib/model/collections.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../lib/model/time/duration.js';
import { collect } from '../../../lib/platform/operations.js';
import { sum } from '../measure.js';
import { recordsOf } from '../rig.js';
import { COUNTER, FIELDS, rowsOf } from '../workloads.js';

const SITES = 20;
const PERIODS = { '5m': 5 * MINUTE_MS, '30m': 30 * MINUTE_MS, '1h': HOUR_MS, '6h': 6 * HOUR_MS };

const sourceOf = ({ sources }) => Math.min(7, sources - 1);
const floorTo = (ms, perMs) => ms - (ms % perMs);

function rangeOf({ startMs, steps, stepMs }) {
  return { start: new Date(startMs), end: new Date(startMs + steps * stepMs) };
}

/** The filters for one field of one source, over the store's whole time. */
function channelOf(shape, field = 'w0') {
  const [stream, ...pairs] = shape.keyOf(sourceOf(shape)).split(',');
  const { session, id } = Object.fromEntries(pairs.map((pair) => pair.split('=')));
  return { session, stream, field, tags: id ? { id } : {}, ...rangeOf(shape) };
}

function samplesOf(shape, column = 0) {
  const rows = rowsOf({ ...shape, sources: 1, seedOf: () => shape.seedOf(sourceOf(shape)) });
  return Array.from(rows, ({ ms, values }) => ({ ms, value: values[column] }));
}

function bucketsOf(samples, startOf) {
  return [...groupBy(samples, ({ ms }) => startOf(ms))].map(([ms, some]) => [ms, some.map(({ value }) => value)]);
}

/** The check is relative, so times count from the store's start, in seconds. */
const secondsOf = ({ startMs }, time) => (new Date(time) - startMs) / 1000;

function statistics(shape, query, names, buckets) {
  return {
    read: (client) => collect(client.aggregates(query)),
    numbersOf: (rows) => rows.flatMap((row) => [secondsOf(shape, row.start), ...names.map((name) => row[name])]),
    expected: () => buckets().flatMap(([ms, ...values]) => [secondsOf(shape, ms), ...values]),
  };
}

const channelBy = (per) => (shape) =>
  statistics(shape, { ...channelOf(shape), per }, ['count', 'sum', 'max'], () =>
    bucketsOf(samplesOf(shape), (ms) => floorTo(ms, PERIODS[per])).map(([ms, values]) => [
      ms,
      values.length,
      sum(values),
      Math.max(...values),
    ]),
  );

/** The counter never falls, so each step is its own difference. */
const increaseByDay = (shape) =>
  statistics(shape, { ...channelOf(shape, FIELDS[COUNTER]), per: '1d', stats: ['increase'] }, ['increase'], () => {
    const steps = samplesOf(shape, COUNTER).map(({ ms, value }, index, all) => ({
      ms,
      value: value - (all[index - 1]?.value ?? value),
    }));
    return bucketsOf(steps, (ms) => floorTo(ms, DAY_MS)).map(([ms, values]) => [ms, sum(values)]);
  });

function p95Of(values) {
  const sorted = Float64Array.from(values).sort();
  const rank = Math.min(0.95 * (sorted.length + 1), sorted.length);
  const below = sorted[Math.floor(rank) - 1];
  return below + (rank % 1) * (sorted[Math.ceil(rank) - 1] - below);
}

const p95ByMonth = (shape) =>
  statistics(shape, { ...channelOf(shape), per: '1M', stats: ['p95'] }, ['p95'], () =>
    bucketsOf(samplesOf(shape), (ms) => new Date(floorTo(ms, DAY_MS)).setUTCDate(1)).map(([ms, values]) => [
      ms,
      p95Of(values),
    ]),
  );

const expectedSamples = (shape) => samplesOf(shape).flatMap(({ ms, value }) => [secondsOf(shape, ms), value]);

function channelSamples(shape) {
  const { session, ...filter } = channelOf(shape);
  return {
    read: (client) => collect(client.samples(session, filter)),
    numbersOf: (rows) => rows.flatMap(({ time, value }) => [secondsOf(shape, time), value]),
    expected: () => expectedSamples(shape),
  };
}

function channelChunks(shape) {
  const { session, field } = channelOf(shape);
  return {
    prepare: async (client) => (await client.session(session)).channels.find((channel) => channel.field === field).id,
    read: (client, id) => collect(client.chunks(session, { channels: [id] })),
    numbersOf: (chunks) =>
      chunks.flatMap(({ times, values }) =>
        [...times].flatMap((ns, index) => [secondsOf(shape, Number(ns / 1_000_000n)), values[index]]),
      ),
    expected: () => expectedSamples(shape),
  };
}

function fieldBySite(shape) {
  const day = { ...shape, steps: DAY_MS / shape.stepMs };
  const siteOf = (row) => Number(row.tags.site.slice(1));
  return {
    read: (client) => collect(client.aggregates({ field: 'w0', per: '5m', groupBy: ['site'], ...rangeOf(day) })),
    numbersOf: (rows) =>
      rows
        .toSorted((a, b) => siteOf(a) - siteOf(b) || new Date(a.start) - new Date(b.start))
        .flatMap((row) => [siteOf(row), secondsOf(shape, row.start), row.count, row.sum]),
    expected() {
      const cells = upTo(Math.min(SITES, shape.sources)).map((site) =>
        upTo(DAY_MS / PERIODS['5m']).map((bucket) => [site, (bucket * PERIODS['5m']) / 1000, 0, 0]),
      );
      for (const { source, ms, values } of rowsOf(day)) {
        const cell = cells[source % SITES][Math.floor((ms - shape.startMs) / PERIODS['5m'])];
        cell[2]++;
        cell[3] += values[0];
      }
      return cells.flat(2);
    },
  };
}

function runSamples({ runs }) {
  const run = Math.ceil(runs / 2);
  const numbersOf = (rows) =>
    rows
      .map(({ time, tags, field, value }) => [+new Date(time) % DAY_MS, +tags.unit, FIELDS.indexOf(field), value])
      .sort((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2])
      .flat();
  const rowsIn = (record) => Object.entries(record.fields).map(([field, value]) => ({ ...record, field, value }));
  return {
    read: (client) => collect(client.samples(`run-${run}`)),
    numbersOf,
    expected: () => numbersOf(recordsOf(run).flatMap(rowsIn)),
  };
}

const OF_ONE_DEVICE = {
  'channel by 5 minutes': channelBy('5m'),
  'its chunks': channelChunks,
  'its increase by day': increaseByDay,
};

export const QUESTIONS = {
  fleet: { ...OF_ONE_DEVICE, "a field's day by site": fieldBySite },
  month: {
    "channel's samples": channelSamples,
    'channel by 30 minutes': channelBy('30m'),
    'channel by hour': channelBy('1h'),
  },
  year: { 'channel by 6 hours': channelBy('6h'), 'its p95 by month': p95ByMonth },
  runs: { "one run's samples": runSamples },
  'long-fleet': OF_ONE_DEVICE,
};
