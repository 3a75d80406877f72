import { expect, test } from 'vitest';
import { CATCHERS, hunt } from './mutants.js';
import { SAFEGUARDS } from './safeguards.js';
import { SOUND_CALLS, trial } from './trial.js';

const isRecorded = ([safeguard]) => safeguard in CATCHERS;

for (const [safeguard] of SAFEGUARDS.filter((mutant) => !isRecorded(mutant)))
  test.todo(`find a seed that fails without "${safeguard}"`);

test.each(SAFEGUARDS.filter(isRecorded))('without "%s", its trial fails', async (...mutant) => {
  const number = CATCHERS[mutant[0]];
  await trial(number, SOUND_CALLS);
  // A change in the order of calls gives each seed another history.
  expect(await hunt(mutant, [number]), 'npm run simulate -- --mutants finds a new seed').toMatchObject({ number });
});
