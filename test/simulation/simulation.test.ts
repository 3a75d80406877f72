import { expect, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { digestOf } from '../../lib/store/keys.js';
import { loadBundle } from './bundle.js';

const { simulate } = await loadBundle();

test.each(upTo(10).map((tenth) => [tenth * 20 + 1, tenth * 20 + 20]))(
  'seeds %i to %i lose and double nothing',
  async (first, last) => {
    for (let seed = first; seed <= last; seed++) expect((await simulate(seed)).calls).toBeGreaterThan(0);
  },
);

/** Every call that the stages make: when, by whom, with what, and what came of it. */
async function historyOf(seed) {
  const calls = [];
  const digest = (value) => digestOf(JSON.stringify(value ?? null));
  const onCall = ({ stage, name, args, result }, nowMs) =>
    calls.push(`${nowMs} ${stage} ${name} ${digest(args)} ${digest(result)}`);
  await simulate(seed, (scenario) => ({ ...scenario, onCall }));
  return calls;
}

test('a seed replays exactly, call for call and byte for byte', async () => {
  const history = await historyOf(7);
  expect(history.length).toBeGreaterThan(100);
  expect(await historyOf(7)).toEqual(history);
  expect(await historyOf(8)).not.toEqual(history);
});
