import { expect, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { MUTANTS, sourceOf } from './mutants.js';
import { simulate } from './simulate.js';

test.each(upTo(10).map((tenth) => [tenth * 20 + 1, tenth * 20 + 20]))(
  'seeds %i to %i lose and double nothing',
  async (first, last) => {
    for (let seed = first; seed <= last; seed++) expect(await simulate(seed)).toBeGreaterThan(0);
  },
);

test('a second close that waits over several cuts still finds its session', async () => {
  expect(await simulate(11_697)).toBeGreaterThan(0);
});

test('a seed replays exactly', async () => {
  expect(await simulate(7)).toBe(await simulate(7));
});

test.each(MUTANTS)('the mutant without "%s" still finds its code', (_, file, code) => {
  expect(sourceOf(file)).toContain(code);
});
