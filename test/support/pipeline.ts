// A whole pipeline on the simulated platform, with no faults, for tests that state what a user would see.
import { expect } from 'vitest';
import { collect } from '../../lib/platform/operations.js';
import { World } from '../simulation/world.js';

/** `dataset` is the configuration of `default`. Cuts come only when a test asks for one, unless it sets a period. */
export function pipeline(dataset = {}, { now = '2026-06-01T00:00:00Z', config, ...options } = {}) {
  const configOf = (own) => ({
    stream: { batchingWindow: '0s' },
    stages: Object.fromEntries(
      ['1s', '1m', '1h', '1d', '1M', '1y', 'tables', 'samples', 'latest'].map((stage) => [stage, { delay: '0s' }]),
    ),
    ...config,
    datasets: {
      default: { samples: false, ...own, window: { period: '10d', idle: '10d', ...own.window } },
      ...config?.datasets,
    },
  });
  const world = new World(configOf(dataset), { startMs: Date.parse(now), ...options });
  const client = world.client('default');
  const request = (path, init) => world.fetch(path.startsWith('/') ? path : `/v1/datasets/default/${path}`, init);
  const post = (records, query = '', headers = {}) => {
    const body = Array.isArray(records)
      ? records.map((record) => (typeof record === 'string' ? record : JSON.stringify(record))).join('\n')
      : records;
    return request(`records${query}`, { method: 'POST', body, headers });
  };
  const send = async (...args) => {
    const response = await post(...args);
    expect(response.status, await response.text()).toBe(202);
  };
  const rows = (per, query = {}) => collect(client.aggregates({ per, ...query }));
  return {
    dataset,
    world,
    client,
    request,
    post,
    send,
    rows,
    /** Sends, and hands on everything. */
    store: (...args) => send(...args).then(() => client.flush({ all: true })),
    json: async (path) => (await request(path)).json(),
    /** Each bucket's sum by its start, in UTC. */
    sums: async (per, query) =>
      Object.fromEntries(
        (await rows(per, query)).map(({ start, sum }) => [
          new Date(start).toISOString().replace(/(:00)?\.000Z/, ''),
          sum,
        ]),
      ),
    windows: (session = 's') => collect(client.windows({ session })),
    samples: (session = 'default', query = {}) => collect(client.samples(session, query)),
    rejects: () => collect(client.rejects()),
    table: async (name, range) => (await collect(client.tablePages(name, range))).flatMap((page) => page.rows),
    reconfigure: (own) => world.reconfigure(configOf(own)),
    async rebuild(range) {
      await client.startRebuild(range);
      while (!(await client.rebuildProgress()).done) await world.pass(1000);
    },
    /** The platform calls made while `action` runs. */
    async callsDuring(action) {
      const calls = [];
      world.onCall = (call) => calls.push(call);
      await action();
      world.onCall = undefined;
      return calls;
    },
  };
}

/** Records of field `v` from pairs of a value and a time. */
export function valuesAt(...pairs) {
  return pairs.map(([v, time]) => ({ time, v }));
}
