// Shows that the simulation can fail: each safeguard is taken out in turn, and some trial must notice.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadBundle } from './bundle.js';
import { withCompaction } from './compaction.js';
import { SAFEGUARDS } from './safeguards.js';
import { drawScenario } from './scenario.js';
import { dice } from './scheduler.js';

const MOST_SEEDS = 20_000;
/** Only seeds that are this short make trials, which keeps the tests and the search quick. */
const [SOUND_CALLS, MUTANT_CALLS] = [6000, 24_000];
const CATCHERS_FILE = join(import.meta.dirname, 'catchers.json');

export const readCatchers = () => JSON.parse(readFileSync(CATCHERS_FILE, 'utf8'));

/** Gives a function that says if a trial fails a check without a safeguard, and only then. It gives the reason either way. */
export async function loadJudge(safeguards = SAFEGUARDS) {
  const { trial, mutate } = await loadBundle(safeguards);
  const without = (safeguard, which, patience) => {
    mutate(safeguard);
    return trial(which, patience);
  };
  // Many mutants are put to the same first seeds.
  const soundRuns = new Map();
  const soundRunOf = async (which) =>
    soundRuns.get(which) ?? soundRuns.set(which, await without(undefined, which, SOUND_CALLS)).get(which);
  const isUnfit = (sound) => sound !== undefined && sound.verdict !== 'passed';
  const judgement = (isCaught, { verdict, reason = '' }, prefix = '') => ({
    isCaught,
    reason: `${prefix}${verdict} ${reason.split('\n')[0].slice(0, 160)}`,
  });
  return async (safeguard, which) => {
    const unfit = () => judgement(false, soundRuns.get(which), 'with every safeguard: ');
    if (isUnfit(soundRuns.get(which))) return unfit();
    // Most trials of a search catch nothing, so the mutant runs first.
    const mutated = await without(safeguard, which, MUTANT_CALLS);
    if (mutated.verdict !== 'caught') return judgement(false, mutated);
    return isUnfit(await soundRunOf(which)) ? unfit() : judgement(true, mutated);
  };
}

function* seedsFor([, , , , needs = () => true], first) {
  for (let seed = first; seed <= MOST_SEEDS; seed++)
    if (needs(withCompaction(drawScenario(dice(seed)), seed))) yield seed;
}

/** Finds a seed for each mutant whose recorded trial no longer catches it. `words` choose among them. */
export async function findCatchers(words, first) {
  const judge = await loadJudge();
  const chosen = SAFEGUARDS.filter(([safeguard]) => words.every((word) => safeguard.includes(word)));
  const waiting = new Map();
  let missed = 0;
  for (const mutant of chosen) {
    const [safeguard] = mutant;
    const recorded = readCatchers()[safeguard];
    const { isCaught, reason } = recorded === undefined ? {} : await judge(safeguard, recorded);
    if (isCaught) continue;
    // A staged history does not depend on the order of calls, so it is to be mended, and not replaced by a seed.
    if (typeof recorded === 'string') {
      missed++;
      console.log(`Without "${safeguard}": NOT caught by ${recorded}: ${reason}`);
    } else waiting.set(safeguard, seedsFor(mutant, first));
  }
  console.log(`${waiting.size} of ${chosen.length} need a new seed: ${[...waiting.keys()].join('; ')}`);
  // In turns, so that the hard ones hold up none of the rest.
  for (let turn = 1; waiting.size > 0; turn++)
    for (const [safeguard, seeds] of waiting) {
      const { value: which, done } = seeds.next();
      const { isCaught, reason } = done ? {} : await judge(safeguard, which);
      if (!done && !isCaught) {
        // Such a mutant names something that has been renamed, and no seed will help it.
        if (reason.includes('is not defined')) {
          waiting.delete(safeguard);
          missed++;
          console.log(`Without "${safeguard}": NOT caught: ${reason}`);
        } else if (turn % 100 === 0)
          console.log(`Without "${safeguard}": no luck in ${turn} seeds; the last: ${reason}`);
        continue;
      }
      waiting.delete(safeguard);
      missed += Number(done);
      console.log(`Without "${safeguard}": ${done ? 'NOT caught' : `seed ${which}, at try ${turn}: ${reason}`}`);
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
