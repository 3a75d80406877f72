// npm run bench -- [PART...] [OPTION...]
//   --scale X        multiplies each part's size: devices in fleet, cost and settings, runs in rig, length elsewhere
//   --runs N         how often a measurement is repeated
//   --stores A,B     of millrace, victoriametrics, influxdb and questdb; the start of a name is enough
//   --only a,b       some of a part's workloads, sections, files or columns, likewise
//   --at N,M         the runs at which rig is measured, or the MB of send's files
//   --seconds N      how long the devices of fleet and lambdas go on sending
//   --keep           keeps aged folders under .cache/bench, and starts from those that are there
//   --folder PATH    where queries and lambdas keep their data folders, in place of .cache/bench; it implies --keep
//   --queries a,b    some of the queries of each store, by a word of their names
//   --waits a,b      of usual, slow and none
//   --states a,b     of before and after, which is a compacted copy; before is the data folder as it stands
//   --calls          prints every call to AWS, with its start, key and range
import { cpus } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { CACHE } from './folders.js';

const PARTS = {
  peers: ['./peers.js', 'comparePeers'],
  lengths: ['./peers.js', 'compareLengths'],
  fleet: ['./fleet.js', 'agedFleet'],
  rig: ['./rig.js', 'agedRig'],
  queries: ['./deployed/queries.js', 'deployedQueries'],
  lambdas: ['./deployed/stage-speeds.js', 'stageSpeeds'],
  sessions: ['./sessions.js', 'findSessions'],
  real: ['./real.js', 'realFiles'],
  send: ['./send.js', 'sendMemory'],
  heavy: ['./heavy.js', 'heavyRequests'],
  names: ['./names.js', 'longNames'],
  bridge: ['./bridge.js', 'bridgeSpeed'],
  'bridge-windows': ['./bridge.js', 'bridgeWindows'],
  flush: ['./stages.js', 'flushSpeed'],
  bundles: ['./stages.js', 'bundleLoads'],
  delays: ['./stages.js', 'delays'],
  encodings: ['./encodings.js', 'encodings'],
  cost: ['./cost.js', 'cost'],
  settings: ['./cost.js', 'costOfSettings'],
};

const text = { type: 'string' };
const flag = { type: 'boolean' };
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    scale: text,
    runs: text,
    stores: text,
    only: text,
    at: text,
    seconds: text,
    keep: flag,
    folder: text,
    queries: text,
    waits: text,
    states: text,
    calls: flag,
  },
});

function positive(name, given) {
  if (!(Number(given) > 0)) throw new Error(`--${name} takes a number above 0, not ${given}`);
  return Number(given);
}

const options = {
  scale: positive('scale', values.scale ?? 1),
  runs: Math.ceil(positive('runs', values.runs ?? 3)),
  seconds: values.seconds && positive('seconds', values.seconds),
  at: values.at?.split(',').map((size) => positive('at', size)),
  stores: values.stores?.split(','),
  only: values.only?.split(','),
  keep: values.keep,
  keptIn: values.folder ? resolve(values.folder) : values.keep ? CACHE : undefined,
  queries: values.queries?.split(','),
  waits: values.waits?.split(','),
  states: values.states?.split(','),
  printsCalls: values.calls,
};

console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}, scale ${options.scale}`);
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  if (!PARTS[name]) throw new Error(`There is no part ${name}; there are ${Object.keys(PARTS).join(', ')}`);
  const [path, part] = PARTS[name];
  await (await import(path))[part](options);
}
