// Shows that the simulation can fail: each safeguard is taken out of a copy of the code, and some trial must notice.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { SAFEGUARDS } from './safeguards.js';
import { trial } from './trial.js';

const MOST_SEEDS = 3000;
const CATCHERS_FILE = join(import.meta.dirname, 'catchers.json');

/** For each safeguard, the trial that was found to catch its mutant. */
export const CATCHERS = JSON.parse(readFileSync(CATCHERS_FILE, 'utf8'));

const huntOf = (first, last) => `
import { trial } from './trial.js';
for (let number = ${first}; number <= ${last}; number++) {
  await trial(number).catch((error) => {
    console.log(JSON.stringify({ number, message: error.message.replace(/^Seed \\d+: /, '').split('\\n')[0].slice(0, 70) }));
    process.exit();
  });
}`;

/** The first of these trials that fails without the safeguard, as `{number, message}`. */
export async function hunt([safeguard, file, code, replacement], first, last = first) {
  const outfile = `.cache/mutant-${randomUUID()}.mjs`;
  const source = readFileSync(`lib/${file}.ts`, 'utf8');
  assert.ok(source.includes(code), `lib/${file}.ts no longer has the code of "${safeguard}"`);
  const mutate = (builder) =>
    builder.onLoad({ filter: new RegExp(`lib/${file}\\.ts$`) }, () => ({
      contents: source.replace(code, replacement),
      loader: 'ts',
    }));
  await build({
    stdin: { contents: huntOf(first, last), resolveDir: import.meta.dirname },
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    plugins: [{ name: 'mutate', setup: mutate }],
  });
  try {
    const { stdout } = await promisify(execFile)(process.execPath, [outfile]);
    return stdout ? JSON.parse(stdout) : undefined;
  } finally {
    rmSync(outfile);
  }
}

/** Finds a trial for each mutant whose recorded one no longer catches it, and records that. `words` choose among them. */
export async function findCatchers(words) {
  const chosen = SAFEGUARDS.filter(([safeguard]) => words.every((word) => safeguard.includes(word)));
  let missed = 0;
  for (const mutant of chosen) {
    const [safeguard] = mutant;
    const known = safeguard in CATCHERS && (await hunt(mutant, CATCHERS[safeguard]));
    const caught = known || (await hunt(mutant, 1, MOST_SEEDS)) || (await hunt(mutant, 0));
    if (caught) {
      // A trial that fails anyway would show nothing.
      await trial(caught.number);
      CATCHERS[safeguard] = caught.number;
      writeFileSync(
        CATCHERS_FILE,
        `${JSON.stringify(
          CATCHERS,
          SAFEGUARDS.map(([name]) => name),
          2,
        )}\n`,
      );
    } else missed++;
    console.log(
      `Without "${safeguard}": ${caught ? `caught by ${caught.number}: ${caught.message}` : `NOT caught in ${MOST_SEEDS} seeds`}`,
    );
  }
  console.log(`${chosen.length - missed} passed, ${missed} failed`);
  process.exitCode = missed > 0 ? 1 : 0;
}
