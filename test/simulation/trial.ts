// What a mutant is put to. Trial -1 stages one race, trial 0 counts requests, and every other is the seed of that number.
import assert from 'node:assert/strict';
import { rowsAfterLateDebt } from './late-debt.js';
import { simulate } from './simulate.js';
import { steadyCalls } from './steady-cost.js';

export async function trial(number, mostCalls) {
  if (number === -1) assert.equal(await rowsAfterLateDebt(), 2);
  else if (number === 0) assert.deepEqual(await steadyCalls(5, 1), await steadyCalls(1, 1));
  else await simulate(number, (scenario) => ({ ...scenario, mostCalls }));
}
