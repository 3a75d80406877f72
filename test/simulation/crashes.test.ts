import { expect, test } from 'vitest';
import { loadBundle } from './bundle.js';

const { simulate } = await loadBundle();

const small = (faults) => (scenario) => {
  const [dataset] = Object.values(scenario.config.datasets);
  const tables = { ...scenario.tables };
  const config = {
    stream: { shards: 1 },
    datasets: {
      default: { ...dataset, groups: 1, retention: {}, samples: true, tables, rollups: { levels: '1h..1d' } },
    },
  };
  return { ...scenario, config, faults, sessions: 1, batches: 1, hasRetention: false };
};

const calls = [];
await simulate(3, (scenario) => ({ ...small({})(scenario), onCall: (call) => call.number >= 0 && calls.push(call) }));

// A crash after a read leaves what a crash before it does.
test.each([
  ['crashBefore', 'call', calls],
  ['crashAfter', 'write', calls.filter(({ isWrite }) => isWrite)],
])('%s every single %s in turn', async (fault, _, chosen) => {
  expect(chosen.length).toBeGreaterThan(20);
  for (const { number } of chosen) await simulate(3, small({ [fault]: number }));
});
