// Shows that the simulation can fail: each safeguard is taken out of a copy of the code, and some trial must notice.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import pMap from 'p-map';
import { upTo } from '../../lib/model/collections.js';
import { SAFEGUARDS } from './safeguards.js';
import { SOUND_CALLS, trial } from './trial.js';

const MOST_SEEDS = 3000;
const SEEDS_PER_ROUND = 50;
const CATCHERS_FILE = join(import.meta.dirname, 'catchers.json');

/** For each safeguard, the trial that was found to catch its mutant. */
export const CATCHERS = JSON.parse(readFileSync(CATCHERS_FILE, 'utf8'));

const huntOf = (numbers) => `
import { trial } from './trial.js';
for (const number of [${numbers}]) {
  await trial(number).catch((error) => {
    console.log(JSON.stringify({ number, message: error.message.replace(/^Seed \\d+: /, '').split('\\n')[0].slice(0, 70) }));
    process.exit();
  });
}`;

/** The first of these trials that fails without the safeguard, as `{number, message}`. */
export async function hunt([safeguard, file, code, replacement], numbers) {
  const outfile = `.cache/mutant-${randomUUID()}.mjs`;
  const source = readFileSync(`lib/${file}.ts`, 'utf8');
  assert.ok(source.includes(code), `lib/${file}.ts no longer has the code of "${safeguard}"`);
  const mutate = (builder) =>
    builder.onLoad({ filter: new RegExp(`lib/${file}\\.ts$`) }, () => ({
      contents: source.replace(code, replacement),
      loader: 'ts',
    }));
  await build({
    stdin: { contents: huntOf(numbers), resolveDir: import.meta.dirname },
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    plugins: [{ name: 'mutate', setup: mutate }],
  });
  try {
    const { stdout } = await promisify(execFile)(process.execPath, [outfile], { timeout: 150_000 });
    return stdout ? JSON.parse(stdout) : undefined;
  } finally {
    rmSync(outfile);
  }
}

/** A trial that fails anyway, or that is long, would show nothing. */
async function soundAmong(numbers) {
  const sound = [];
  for (const number of numbers)
    await trial(number, SOUND_CALLS).then(
      () => sound.push(number),
      () => undefined,
    );
  return sound;
}

/** Records the trial that catches each mutant, and returns those that none catches. */
async function missedAmong(mutants, trialsOf) {
  const isMissed = async (mutant) => {
    const [safeguard] = mutant;
    const numbers = trialsOf(safeguard);
    const caught = numbers.length > 0 && (await hunt(mutant, numbers));
    if (!caught) return true;
    CATCHERS[safeguard] = caught.number;
    writeFileSync(
      CATCHERS_FILE,
      `${JSON.stringify(
        CATCHERS,
        SAFEGUARDS.map(([name]) => name),
        2,
      )}\n`,
    );
    console.log(`Without "${safeguard}": caught by ${caught.number}: ${caught.message}`);
    return false;
  };
  const missed = await pMap(mutants, isMissed, { concurrency: 2 });
  return mutants.filter((_, index) => missed[index]);
}

/** Finds a trial for each mutant whose recorded one no longer catches it. `words` choose among them. */
export async function findCatchers(words) {
  const chosen = SAFEGUARDS.filter(([safeguard]) => words.every((word) => safeguard.includes(word)));
  const recorded = await soundAmong(new Set(chosen.flatMap(([safeguard]) => CATCHERS[safeguard] ?? [])));
  let missed = await missedAmong(chosen, (safeguard) => recorded.filter((number) => number === CATCHERS[safeguard]));
  for (let first = -1; first < MOST_SEEDS && missed.length > 0; first += SEEDS_PER_ROUND) {
    const sound = await soundAmong(upTo(SEEDS_PER_ROUND).map((index) => first + index));
    missed = await missedAmong(missed, () => sound);
  }
  for (const [safeguard] of missed) console.log(`Without "${safeguard}": NOT caught in ${MOST_SEEDS} seeds`);
  console.log(`${chosen.length - missed.length} passed, ${missed.length} failed`);
  process.exitCode = missed.length > 0 ? 1 : 0;
}
