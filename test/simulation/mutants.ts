// Shows that the simulation can fail: each safeguard is taken out of a copy of the code, and some seed must notice.

import { readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { run } from '../support/processes.js';
import { simulate } from './simulate.js';

const MOST_SEEDS = 1000;

/** A safeguard, its file, the code that is the safeguard, and what takes its place. */
export const MUTANTS = [
  [
    'a redelivered record is skipped',
    'pipeline/flush/stage',
    'firstNew < 0 ? [] : delivered.slice(firstNew)',
    'firstNew < 0 ? [] : delivered',
  ],
  ['a log entry is a conditional write', 'pipeline/flush/stage', '{ ifRevision: revision }', '{}'],
  [
    'sequence numbers compare as BigInt',
    'store/logs/shard-log',
    'BigInt(sequence) <= BigInt(log.lastSequence)',
    'Number(sequence) <= Number(log.lastSequence)',
  ],
  ["a producer's batch numbers catch a resend", 'pipeline/cut/tally', 'isResend || repeatedRecords', 'repeatedRecords'],
  ['a key catches a resend', 'pipeline/cut/repeats', 'owner.value === claimant', 'true'],
  ['a claim recognises its own work', 'pipeline/cut/repeats', 'owner.value === claimant', 'false'],
  [
    'cuts stop at the frontier',
    'store/logs/shard-log',
    'frontierMs: least(',
    'frontierMs: ((times) => Math.max(...times))(',
  ],
  [
    'arrival times never fall within a shard',
    'pipeline/flush/inbox-records',
    'Math.max(arrivalMs, record.arrivalMs)',
    'record.arrivalMs - (record.arrivalMs % 2000)',
  ],
  [
    'a closed shard holds the frontier until it is drained',
    'store/logs/shard-log',
    'if (log.isDrained) return true;',
    'return true;',
  ],
  ["a cut's object is written once", 'pipeline/cut/cut', '{ ifMatch: null }', '{}'],
  ['a part records the last cut that it holds', 'pipeline/archive/append', 'cut > (last?.throughCut ?? 0)', 'cut > 0'],
  ['rollups replace, and never add', 'pipeline/rollups/stage', 'replaced.some((unit) => contains(unit, ms))', 'false'],
  ['a part is put with If-Match', 'pipeline/archive/append', '{ ifMatch: open?.etag ?? null }', '{}'],
  ['a rollup is put with If-Match', 'pipeline/rollups/stage', '{ ifMatch: stored?.etag ?? null }', '{}'],
  ['a table is put with If-Match', 'pipeline/tables/revise', 'ifMatch: stored?.etag ?? null,', ''],
  ['a debt is cleared only if it was seen', 'store/ledgers/ledger', 'debt.stamp <= revision && ', ''],
  ['the sweep wakes what is overdue', 'pipeline/sweep/stage', 'wakes.length > 0', 'false'],
  [
    'raw data that is owed does not expire',
    'pipeline/sweep/watermarks',
    'Math.min(ms, settledBeforeMs, owedFrom(ledger))',
    'ms',
  ],
  [
    'no parent comes from an expired child',
    'pipeline/rollups/stage',
    'ledger.expiredBefore[child] ?? ALL_TIME.from',
    'ALL_TIME.from',
  ],
  [
    'a block stays until every group has cut it',
    'store/logs/shard-log',
    'Object.entries(entry.shares).every(',
    'Object.entries(entry.shares).some(',
  ],
  [
    'a bad record is set aside',
    'pipeline/flush/inbox-records',
    'intake.refuseWhole(error, record.data);',
    'throw error;',
  ],
  [
    'what a piece leaves stays owed',
    'store/ledgers/work',
    '{ from: span.from, to: reached }',
    '(spans.splice(1), (spans[0] = { from: span.from, to: reached }), span)',
  ],
  [
    "a session's item is written only when it closes",
    'pipeline/archive/stage',
    'const sessions = closedIn(meta);',
    "for (const { name } of meta.state.sessions) await context.table.put('seen', name, 1); const sessions = closedIn(meta);",
  ],
];

const HUNT = `
  import assert from 'node:assert/strict';
  import { simulate } from './simulate.js';
  import { steadyCalls } from './steady-cost.js';
  let step = 'the count of requests';
  try {
    assert.deepEqual(await steadyCalls(5, 1), await steadyCalls(1, 1));
    for (let seed = 1; seed <= ${MOST_SEEDS}; seed++) { step = 'seed ' + seed; await simulate(seed); }
  } catch (error) {
    console.log(step + ': ' + error.message.replace(/^Seed \\d+: /, '').split('\\n')[0].slice(0, 70));
  }`;

export const sourceOf = (file) => readFileSync(resolve('lib', `${file}.ts`), 'utf8');

/** `numbers` chooses among them, from 1. */
export async function runMutants(numbers) {
  const outfile = `.cache/mutant-${process.pid}.mjs`;
  const chosen = MUTANTS.filter((_, index) => numbers.length === 0 || numbers.includes(String(index + 1)));
  let missed = 0;
  for (const [safeguard, file, code, replacement] of chosen) {
    const mutate = (builder) =>
      builder.onLoad({ filter: new RegExp(`lib/${file}\\.ts$`) }, () => ({
        contents: sourceOf(file).replace(code, replacement),
        loader: 'ts',
      }));
    const stdin = { contents: HUNT, resolveDir: import.meta.dirname };
    await build({
      stdin,
      outfile,
      bundle: true,
      platform: 'node',
      format: 'esm',
      packages: 'external',
      plugins: [{ name: 'mutate', setup: mutate }],
    });
    const caught = (await run('node', [outfile])).stdout.trim();
    if (!caught) missed++;
    // A seed that fails anyway would show nothing.
    if (caught.startsWith('seed')) await simulate(Number.parseInt(caught.slice(5), 10));
    console.log(`Without "${safeguard}": ${caught ? `caught by ${caught}` : `NOT caught in ${MOST_SEEDS} seeds`}`);
  }
  rmSync(outfile, { force: true });
  console.log(`${chosen.length - missed} passed, ${missed} failed`);
  process.exitCode = missed > 0 ? 1 : 0;
}
