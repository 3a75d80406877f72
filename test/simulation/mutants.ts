// Shows that the simulation can fail: each safeguard is taken out in turn, and some trial must notice.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadBundle } from './bundle.js';
import { SAFEGUARDS } from './safeguards.js';
import { drawScenario } from './scenario.js';
import { dice } from './scheduler.js';

const MOST_SEEDS = 20_000;
/** Only seeds that are this short make trials, so a mutant that goes round in circles can be stopped early. */
const SOUND_CALLS = 6000;
const CATCHERS_FILE = join(import.meta.dirname, 'catchers.json');

export const readCatchers = () => JSON.parse(readFileSync(CATCHERS_FILE, 'utf8'));

/** Gives a function that says why a trial fails without a safeguard, if it does so only then. */
export async function loadJudge() {
  const { trial, mutate } = await loadBundle(SAFEGUARDS);
  const failureOf = (safeguard, which, mostCalls) => {
    mutate(safeguard);
    return trial(which, mostCalls).then(
      () => undefined,
      ({ message }) =>
        message
          .replace(/^Seed \d+: /, '')
          .split('\n')[0]
          .slice(0, 70),
    );
  };
  return async (safeguard, which) => {
    const failure = await failureOf(safeguard, which, 3 * SOUND_CALLS);
    return failure !== undefined && (await failureOf(undefined, which, SOUND_CALLS)) === undefined
      ? failure
      : undefined;
  };
}

function* trialsFor([safeguard, , , , needs = () => true], first) {
  const recorded = readCatchers()[safeguard];
  if (recorded !== undefined) yield recorded;
  for (let seed = first; seed <= MOST_SEEDS; seed++) if (needs(drawScenario(dice(seed)))) yield seed;
}

/** Finds a seed for each mutant whose recorded trial no longer catches it. `words` choose among them. */
export async function findCatchers(words, first) {
  const judge = await loadJudge();
  const chosen = SAFEGUARDS.filter(([safeguard]) => words.every((word) => safeguard.includes(word)));
  const waiting = new Map(chosen.map((mutant) => [mutant[0], trialsFor(mutant, first)]));
  let missed = 0;
  // In turns, so that the hard ones hold up none of the rest.
  while (waiting.size > 0)
    for (const [safeguard, trials] of waiting) {
      const { value: which, done } = trials.next();
      const failure = done ? undefined : await judge(safeguard, which);
      if (!done && failure === undefined) continue;
      waiting.delete(safeguard);
      missed += Number(done);
      console.log(`Without "${safeguard}": ${done ? 'NOT caught' : `caught by ${which}: ${failure}`}`);
      const catchers = { ...readCatchers(), [safeguard]: which };
      writeFileSync(
        CATCHERS_FILE,
        `${JSON.stringify(
          catchers,
          SAFEGUARDS.map(([name]) => name),
          2,
        )}\n`,
      );
    }
  console.log(`${chosen.length - missed} passed, ${missed} failed`);
  process.exitCode = missed > 0 ? 1 : 0;
}
