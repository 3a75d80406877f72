// Seeded mutations of good input. Each gives data that later stages can take, or a clear refusal.

import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { seededRandom } from '../../examples/random.js';
import { bytesOf } from '../../lib/formats/bytes.js';
import { parseStatements } from '../../lib/formats/influxql/statements.js';
import { compressBlock, decompressTrusted } from '../../lib/formats/lz4.js';
import { decompressUntrusted } from '../../lib/formats/lz4-untrusted.js';
import { decodeBatch, encodeBatch } from '../../lib/formats/records/batch.js';
import { upTo } from '../../lib/model/collections.js';
import { fieldsByRow } from '../../lib/model/columns/rows.js';
import { runsOfFrames } from '../../lib/model/columns/runs.js';
import { isBadInput } from '../../lib/model/errors.js';
import { WRITTEN } from '../influxql/written.js';
import { ANALOGUE, COUNTS, FLOATS, GAINS, readings } from '../support/data/signals.js';
import { aggregateOf, batchesOf, batchOf, sealedAggregate, unsealed } from './inputs.js';

const JSON_TEXT = `[{"time":"2026-03-01T10:00:00.25Z","tags":{"k":"é"},"fields":{"a":[1.5e3,null,true],"b":"x\\n"}},
{"time":1700000000.5,"v":-2,"end":true}]
${'{"session":"s","time":1700000000123456789,"fields":{"a":1.25,"b":-7}}\n'.repeat(4)}{\n  "time": "2026-03-01 10:00+01:00",\n  "v": NaN\n}`;
const LINES = `# note\nm,k=a\\,b,session=s v=1i,s="x\\"y",b=t 1700000000\nm,dataset=default v=-1.5e3,u=2u\n${'n a=1.5,b=2i 1700000000123\n'.repeat(4)}`;

const TOKENS = [
  ...'",\\{}[]\n\r= :#.-e0',
  ...['"time":', '"tags":', '"fields":', '"end":true', 'null', '1e999', '9'.repeat(40), '\\ud800', '__proto__'],
].map((text) => Buffer.from(text));
const EXTREMES = ['00', '7f', '80', 'ff', 'ffff03', 'ffffffff0f', 'ffffffffffffff7f'].map((hex) =>
  Buffer.from(hex, 'hex'),
);

/** With `inPlace` nothing moves, so that a change deep within binary data is reached. */
function mutate(original, random, inPlace = false) {
  const below = (bound) => Math.floor(random() * bound);
  const pick = (list) => list[below(list.length)];
  let bytes = Buffer.from(original);
  for (let edits = 1 + below(1 + below(4)); edits > 0; edits--) {
    const [at, from] = [below(bytes.length), below(bytes.length)];
    const added = pick([
      () => Buffer.of(below(256)),
      () => Buffer.of(bytes[at] ^ (1 << below(8))),
      () => Buffer.of(bytes[at] + pick([-1, 1])),
      () => pick(TOKENS),
      () => pick(EXTREMES),
      () => Buffer.concat(Array(pick([0, 1, 1, 40])).fill(bytes.subarray(from, from + below(30)))),
    ])();
    const cut = inPlace ? added.length : pick([0, 0, 1, 1, 1, 3, below(bytes.length)]);
    bytes = Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + cut)]);
  }
  return bytes;
}

/** A batch for each way in which a column of numbers is written. */
export const NUMBER_BATCHES = [
  [ANALOGUE.noisy, (value) => Math.round(value * 100) / 100],
  [ANALOGUE.noisy, Number],
  [ANALOGUE['through zero'], FLOATS.widened],
  [ANALOGUE['noise around zero'], (value) => Math.fround(value * 1e3 ** (7 * value))],
  [ANALOGUE.noisy, FLOATS.shortest],
  [COUNTS.noisy, GAINS['n * 3.3 / 4095']],
  [COUNTS.noisy, GAINS['32 bits: n * 0.0061 - 40']],
  [COUNTS.noisy, GAINS['4 decimals: n * 0.0061']],
  [(_, row) => row >> 3, Math.sin],
  [COUNTS['few values'], Math.sin],
].map(([signal, convert]) => {
  const values = readings(signal, convert, 150).with(70, Number.NaN);
  return encodeBatch(batchOf([...values].map((value, row) => `m v=${value} ${1_700_000_000 + row}`).join('\n')));
});

const BATCH = encodeBatch({
  ...batchOf(`${LINES}m,k=c w=2,v="text"\nbad`),
  ends: [{ dataset: 'default', session: 's', stream: 'm', tags: '{}' }],
  producer: { id: 'p', sequence: 1 },
  key: { text: 'k', lasting: true },
});
const [mixed, ...numeric] = [BATCH, ...NUMBER_BATCHES].map(unsealed);
const KPL_MESSAGE = aggregateOf([JSON_TEXT, gzipSync(LINES), BATCH, LINES]).subarray(4, -16);
const LZ4_INPUT = Buffer.concat([Buffer.from(JSON_TEXT), Buffer.alloc(600), bytesOf(Float64Array.from(upTo(40)))]);
const LZ4_BLOCK = compressBlock(LZ4_INPUT);

/** What was let in must survive all that the stages do with it, and come back the same from the inbox. */
function readBody(bytes) {
  const batches = batchesOf(bytes);
  const rowsOf = ({ frames }) => runsOfFrames(frames).map((run) => [run.source, run.times, fieldsByRow(run)]);
  try {
    for (const batch of batches) assert.deepEqual(rowsOf(decodeBatch(encodeBatch(batch))), rowsOf(batch));
  } catch (cause) {
    throw new Error('It was accepted, and then failed', { cause });
  }
  return batches.every(({ refusals }) => refusals.length === 0) || batches.some(({ frames }) => frames.length > 0);
}

/** A block that passes is stored as it came, and is later decoded with no checks. */
function readBlock(block) {
  const checked = decompressUntrusted(block, LZ4_INPUT.length);
  assert.deepEqual(decompressTrusted(block, LZ4_INPUT.length), checked);
  return true;
}

const envelopeOf = (payload) =>
  Buffer.from(
    JSON.stringify({
      millraceMqtt: '{site}/{field}',
      dataset: 'default',
      topic: 'a/b',
      arrival: 1e12,
      payload: Buffer.from(payload).toString('base64'),
    }),
  );

export const TARGETS = {
  JSON: [(random) => mutate(Buffer.from(JSON_TEXT), random), readBody],
  'line protocol': [(random) => mutate(Buffer.from(LINES), random), readBody],
  'an MQTT payload': [
    (random) => envelopeOf(mutate(Buffer.from(random() < 0.5 ? LINES : '[1.5, "a"]'), random)),
    readBody,
  ],
  'an MQTT envelope': [(random) => mutate(envelopeOf(Buffer.from(JSON_TEXT)), random), readBody],
  gzip: [(random) => mutate(gzipSync(LINES), random, true), readBody],
  KPL: [(random) => sealedAggregate(mutate(KPL_MESSAGE, random, random() < 0.7)), readBody],
  "a batch's index": [(random) => mixed.withIndex(mutate(mixed.index, random, random() < 0.7)), readBody],
  "a batch's body": [(random) => mixed.withBody(mutate(mixed.body, random, true)), readBody],
  'encoded numbers': [
    (random) => {
      const { body, withBody } = numeric[Math.floor(random() * numeric.length)];
      // An encoding's parameters come early.
      const head = random() < 0.5 ? 64 : body.length;
      return withBody(Buffer.concat([mutate(body.subarray(0, head), random, random() < 0.8), body.subarray(head)]));
    },
    readBody,
  ],
  InfluxQL: [
    (random) => mutate(Buffer.from(WRITTEN[Math.floor(random() * WRITTEN.length)]), random),
    (input) => parseStatements(Buffer.from(input).toString()).length > 0,
  ],
  LZ4: [(random) => mutate(LZ4_BLOCK, random, random() < 0.7), readBlock],
};

/** The readers' own working space, and so much for each byte of input. */
const mostBytesFor = (input) => 1_000_000 + 4096 * input.length;

/** Returns whether the input gave data. Throws, naming the seed, for anything but data or a clear refusal. */
export function fuzz(name, seed) {
  const [make, read] = TARGETS[name];
  const input = make(seededRandom(seed));
  const before = process.memoryUsage().arrayBuffers;
  const fail = (problem, cause) => assert.fail(new Error(`${name}, seed ${seed}: ${problem}`, { cause }));
  let gaveData = false;
  try {
    gaveData = read(input);
  } catch (error) {
    if (!isBadInput(error)) fail(error.message, error);
  }
  const taken = process.memoryUsage().arrayBuffers - before;
  if (taken > mostBytesFor(input)) fail(`${input.length} bytes took ${taken}`);
  return gaveData;
}
