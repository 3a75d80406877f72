import { expect, test } from 'vitest';
import { loadJudge, readCatchers } from './mutants.js';
import { SAFEGUARDS } from './safeguards.js';

const [judge, catchers] = [await loadJudge(), readCatchers()];

test.each(SAFEGUARDS.map(([safeguard]) => safeguard))(
  'its trial fails without "%s", and only then',
  async (safeguard) => {
    // A change in the order of calls gives each seed another history.
    expect(await judge(safeguard, catchers[safeguard]), 'npm run simulate -- --mutants finds a new seed').toBeDefined();
  },
);
