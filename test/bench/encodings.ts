// What floats and scaled counts take in raw/, once `millrace send` has stored them.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ANALOGUE, COUNTS, FLOATS, GAINS, readings } from '../support/data/signals.js';
import { cliIn } from '../support/processes.js';
import { bytesUnder, newFolder } from './folders.js';
import { round } from './measure.js';

const START_MS = Date.UTC(2026, 0, 1);
const CHANNELS = 4;
const ROWS = 25_000;

const CASES = [
  ...Object.keys(FLOATS).map((form) => [`floats, ${form}`, ANALOGUE.noisy, FLOATS[form]]),
  ...['through zero', 'noise around zero'].map((name) => [`floats, widened, ${name}`, ANALOGUE[name], FLOATS.widened]),
  ...Object.keys(GAINS).map((gain) => [gain, COUNTS.noisy, GAINS[gain]]),
  ...['slow', 'full-scale noise'].map((name) => [`n * 0.0061, ${name}`, COUNTS[name], GAINS['n * 0.0061']]),
];

async function bytesPerSample(signal, convert) {
  const folder = newFolder();
  const channels = Array.from({ length: CHANNELS }, (_, seed) => readings(signal, convert, ROWS, seed));
  const lines = Array.from({ length: ROWS }, (_, row) => {
    const fields = channels.map((values, index) => `c${index}=${values[row]}`);
    return `rig,session=run-1 ${fields} ${START_MS + 10 * row}000000\n`;
  });
  writeFileSync(join(folder, 'readings.lp'), lines.join(''));
  const cli = cliIn(folder);
  await cli.ok('send', 'readings.lp');
  const stored = (await cli.json('query', '--per', '1y')).rows.map(({ count, max }) => [count, max]);
  assert.deepEqual(
    stored,
    channels.map((values) => [ROWS, Math.max(...values)]),
  );
  return bytesUnder(join(folder, '.millrace/bucket/raw')) / (CHANNELS * ROWS);
}

export async function encodings() {
  const rows = {};
  for (const [name, signal, convert] of CASES) rows[name] = { bytes: round(await bytesPerSample(signal, convert)) };
  console.log(`\nBytes of raw/ for a sample, of ${CHANNELS} channels of ${ROWS} samples at 100 Hz`);
  console.table(rows);
}
