// npm run bench -- [PART...] [--runs N] [--stores A,B] [--workloads a,b]
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';

const PARTS = {
  peers: ['./peers.js', 'comparePeers'],
  lengths: ['./peers.js', 'compareLengths'],
  flush: ['./stages.js', 'flushSpeed'],
  bundles: ['./stages.js', 'bundleLoads'],
  delays: ['./stages.js', 'delays'],
  cost: ['./cost.js', 'cost'],
  settings: ['./cost.js', 'costOfSettings'],
};

const text = { type: 'string' };
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: text, stores: text, workloads: text },
});
const options = {
  runs: Number(values.runs ?? 3),
  stores: values.stores?.split(','),
  workloads: values.workloads?.split(','),
};

console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`);
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  if (!PARTS[name]) throw new Error(`There is no part ${name}; there are ${Object.keys(PARTS).join(', ')}`);
  const [path, part] = PARTS[name];
  await (await import(path))[part](options);
}
