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

test.each(['crashBefore', 'crashAfter'])('%s every single call in turn', async (fault) => {
  const calls = await simulate(3, small({}));
  expect(calls).toBeGreaterThan(100);
  for (let call = 0; call < calls; call++) await simulate(3, small({ [fault]: call }));
});
