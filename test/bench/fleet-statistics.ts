// Counters, integrals, quantiles and the latest samples on the aged fleet: computed, stored, and in VictoriaMetrics.
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, HOUR_MS } from '../../lib/model/time/duration.js';
import { assertClose, medianMs, printRows, round, sum } from './measure.js';
import { json } from './requests.js';
import { COUNTER, rowsOf } from './workloads.js';

export const KEEPING = 'Millrace with keep';
export const KEEPING_CONFIG = 'datasets: {default: {rollups: {keep: [increase, integral]}}}';

const PERIODS_MS = { '1h': HOUR_MS, '1d': DAY_MS };

/** Each with a channel's value in a bucket, from its own values there and the ones on either side. */
const STATISTICS = {
  avg: { field: 'w0', peer: 'avg_over_time(', of: ({ own }) => sum(own) / own.length },
  increase: { field: 'total', peer: 'increase(', of: ({ own, before = own[0] }) => own.at(-1) - before },
  integral: {
    field: 'w0',
    peer: 'integrate(',
    of: ({ own, after }, stepMs) => (sum(after === undefined ? own.slice(0, -1) : own) * stepMs) / 1000,
  },
  p90: {
    field: 'w0',
    peer: 'quantile_over_time(0.9, ',
    of({ own }) {
      const sorted = own.toSorted((a, b) => a - b);
      const rank = Math.min(own.length, 0.9 * (own.length + 1));
      return sorted[Math.floor(rank) - 1] * (1 - (rank % 1)) + sorted[Math.ceil(rank) - 1] * (rank % 1);
    },
  },
};

const QUERIES = [
  { stat: 'avg', per: '1d', device: 7 },
  { stat: 'increase', per: '1d', device: 7 },
  { stat: 'p90', per: '1d', device: 7 },
  { stat: 'avg', per: '1d' },
  { stat: 'increase', per: '1d' },
  { stat: 'integral', per: '1d' },
  { stat: 'p90', per: '1d' },
  { stat: 'avg', per: '1h' },
  { stat: 'increase', per: '1h' },
];

function valuesOf(month) {
  const [w0, total] = upTo(2).map(() => upTo(month.sources).map(() => []));
  for (const { source, values } of rowsOf(month)) {
    w0[source].push(values[0]);
    total[source].push(values[COUNTER]);
  }
  return { w0, total };
}

/** For each bucket, the sum over the chosen devices. */
function expectedOf({ steps, stepMs }, values, { stat, per, device }) {
  const { field, of } = STATISTICS[stat];
  const size = PERIODS_MS[per] / stepMs;
  return upTo(Math.ceil(steps / size)).map((bucket) => {
    const [from, to] = [bucket * size, (bucket + 1) * size];
    const channels = device === undefined ? values[field] : [values[field][device]];
    return sum(channels.map((all) => of({ own: all.slice(from, to), before: all[from - 1], after: all[to] }, stepMs)));
  });
}

async function askMillrace({ url }, { startMs, endMs }, { stat, per, device }) {
  // Increases and integrals add up by themselves.
  const all = ['avg', 'p90'].includes(stat) ? { groupBy: '', combine: 'sum' } : { groupBy: '' };
  const scope = device === undefined ? all : { session: `device-${device}` };
  const query = { ...scope, field: STATISTICS[stat].field, per, start: startMs, end: endMs, stats: stat };
  return (await json(`${url}/v1/datasets/default/aggregates`, { ...query, format: 'series' })).series[0][stat];
}

function askPeer(store, span, { stat, per, device }) {
  const { field, peer } = STATISTICS[stat];
  const each = `${peer}meter_${field}${device === undefined ? '' : `{session="device-${device}"}`}[${per}])`;
  return store.buckets(device === undefined ? `sum(${each})` : each, PERIODS_MS[per], span);
}

export async function statistics({ month, totals, open, stores, runs }) {
  const values = valuesOf(month);
  const rows = {};
  const note = async (name, store, read) => {
    rows[name] = { ...rows[name], [`${store}, ms`]: round(await medianMs(3 * runs, read), 1) };
  };
  for (const storeName of [...stores, KEEPING].sort())
    await open(storeName, async (store) => {
      const isPeer = storeName === 'VictoriaMetrics';
      for (const query of QUERIES) {
        const name = `${query.stat} of ${query.device === undefined ? 'all, summed,' : 'one'} by ${query.per}`;
        const read = () => (isPeer ? askPeer : askMillrace)(store, totals, query);
        const [answer, expected] = [await read(), expectedOf(month, values, query)];
        // The peer has its own rules for ranks and for a counter's first sample, so only its buckets are counted.
        assertClose(...(isPeer ? [[answer.length], [expected.length]] : [answer, expected]), `${name} in ${storeName}`);
        await note(name, storeName, read);
      }
      const newest = async () => {
        if (!isPeer) return (await json(`${store.url}/v1/datasets/default/latest`, { field: 'total' })).rows;
        const query = { query: 'last_over_time(meter_total[31d])', time: totals.endMs / 1000, nocache: 1 };
        return (await json(`${store.url}/api/v1/query`, query)).data.result.map(({ value }) => ({ value: value[1] }));
      };
      const expected = sum(values.total.map((own) => own.at(-1)));
      assertClose([sum((await newest()).map(({ value }) => value))], [expected], `the latest in ${storeName}`);
      await note('latest of all', storeName, newest);
    });
  printRows(`The month's statistics of one field, medians of ${3 * runs}`, rows);
}
