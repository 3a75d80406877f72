// What a mutant is put to: a seed, a staged history by its name, or `steadyCost`, which counts requests.
import assert from 'node:assert/strict';
import { simulate } from './simulate.js';
import { STAGED } from './staged.js';
import { steadyCalls } from './steady-cost.js';

export async function trial(which, mostCalls) {
  if (which === 'steadyCost') assert.deepEqual(await steadyCalls(5, 1), await steadyCalls(1, 1));
  else if (typeof which === 'string') await STAGED[which]();
  else await simulate(which, (scenario) => ({ ...scenario, mostCalls }));
}
