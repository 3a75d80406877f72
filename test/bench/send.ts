// The memory that `millrace send` takes for a large CSV, with the pipeline in the same process.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom } from '../../examples/random.js';
import { upTo } from '../../lib/model/collections.js';
import { cliIn, MILLRACE } from '../support/processes.js';
import { newFolder } from './folders.js';
import { assertClose, median, printRows, round } from './measure.js';
import { peakMb } from './usage.js';

const START_MS = Date.UTC(2025, 0, 1);
const COLUMNS = upTo(10).map((column) => `c${column}`);

/** Ten random doubles to a row, at 100 Hz. */
function writeCsv(mb) {
  const file = join(newFolder(), 'doubles.csv');
  const random = seededRandom(5);
  const sums = COLUMNS.map(() => 0);
  let rows = 0;
  const nextLine = () => {
    const values = COLUMNS.map(() => random() + random() / 2 ** 32);
    for (const [column, value] of values.entries()) sums[column] += value;
    return `${new Date(START_MS + 10 * rows++).toISOString()},${values}\n`;
  };
  appendFileSync(file, `time,${COLUMNS}\n`);
  for (let bytes = 0; bytes < mb * 1e6; ) {
    const text = upTo(1000).map(nextLine).join('');
    appendFileSync(file, text);
    bytes += text.length;
  }
  return { file, rows, sums };
}

async function send(cwd, ...args) {
  const started = performance.now();
  const child = spawn('node', [MILLRACE, 'send', ...args], { cwd, stdio: ['ignore', 'ignore', 'pipe'] });
  const notes = child.stderr.toArray();
  let peak = 0;
  // The mark only rises, and is gone once the process has ended.
  const watch = setInterval(() => {
    peak = peakMb(child.pid) || peak;
  }, 20);
  const [code] = await once(child, 'exit');
  clearInterval(watch);
  assert.equal(code, 0, (await notes).join(''));
  return { peak, seconds: (performance.now() - started) / 1000 };
}

async function sendAndCheck({ file, rows, sums }) {
  const folder = newFolder();
  const figures = await send(folder, file);
  const totals = (await cliIn(folder).json('query', '--per', '1y')).rows;
  assertClose(
    totals.toSorted((a, b) => a.field.localeCompare(b.field)).flatMap(({ count, sum }) => [count, sum]),
    sums.flatMap((sum) => [rows, sum]),
    'the totals of the file',
  );
  return figures;
}

export async function sendMemory({ scale, runs, at }) {
  const rows = {};
  for (const mb of at ?? [100, 1000].map((size) => round(size * scale))) {
    const csv = writeCsv(mb);
    const results = [];
    while (results.length < runs) results.push(await sendAndCheck(csv));
    const peaks = results.map(({ peak }) => peak);
    rows[`${mb} MB`] = {
      'peak MB, least': Math.min(...peaks),
      'peak MB, most': Math.max(...peaks),
      'seconds, median': round(median(results.map(({ seconds }) => seconds)), 1),
      'peak MB with --dry-run': (await send(newFolder(), csv.file, '--dry-run')).peak,
    };
  }
  printRows(`millrace send of a CSV with the local pipeline, over ${runs} runs`, rows);
}
