// What a mutant is put to: a seed, a staged history by its name, or `steadyCost`, which counts requests.
import assert from 'node:assert/strict';
import { OutOfPatience, simulate } from './simulate.js';
import { STAGED } from './staged.js';
import { steadyCalls } from './steady-cost.js';
import { World } from './world.js';

/** How Node words a slip in the code. The stages catch errors, and keep only their text. */
const SLIP =
  /\b(Type|Reference)Error\b|is not (a function|a constructor|defined|iterable)|Cannot (read prop|destructure)/;

async function run(which, patience) {
  if (which === 'steadyCost') assert.deepEqual(await steadyCalls(5, 1), await steadyCalls(1, 1));
  else if (typeof which === 'string') await STAGED[which]();
  else await simulate(which, (scenario) => ({ ...scenario, patience })).catch(({ cause }) => Promise.reject(cause));
}

/**
 * Says how a trial ended: `passed`; `caught` by a check; `long`, past `patience` calls; or `broken`, by any other error.
 * A check that fails after a slip such as a TypeError shows only that the code does not run, and so is `broken` too.
 */
export async function trial(which, patience) {
  const worlds = [];
  World.onNew = (world) => worlds.push(world);
  try {
    await run(which, patience);
    return { verdict: 'passed' };
  } catch (error) {
    const slip = worlds
      .flatMap(({ surprises, warnings }) => [
        ...surprises.map(String),
        ...warnings.map(({ cause, error }) => `${cause ?? error}`),
      ])
      .find((text) => SLIP.test(text));
    if (slip) return { verdict: 'broken', reason: slip };
    const verdict =
      error instanceof assert.AssertionError ? 'caught' : error instanceof OutOfPatience ? 'long' : 'broken';
    return { verdict, reason: error.message };
  } finally {
    World.onNew = undefined;
  }
}
