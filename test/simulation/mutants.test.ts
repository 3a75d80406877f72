import { expect, test } from 'vitest';
import { loadJudge, readCatchers } from './mutants.js';
import { SAFEGUARDS } from './safeguards.js';

const [judge, catchers] = [await loadJudge(), readCatchers()];

test.each(SAFEGUARDS.map(([safeguard]) => safeguard))(
  'its trial fails without "%s", and only then',
  async (safeguard) => {
    // A change in the order of calls gives each seed another history.
    const { isCaught, reason } = await judge(safeguard, catchers[safeguard]);
    expect(isCaught, `${reason}. npm run simulate -- --mutants finds a new seed`).toBe(true);
  },
);

test('a mutant that only throws a TypeError is not caught, though checks fail after it', async () => {
  const slip = ['a slip', 'pipeline/archive/append', 'const recent = await', 'undefined.slip; const recent = await'];
  const judgeSlip = await loadJudge([slip]);
  for (const which of ['interruptedArchive', catchers['a redelivered record is skipped']])
    expect(await judgeSlip('a slip', which)).toEqual({ isCaught: false, reason: expect.stringMatching(/^broken/) });
});
