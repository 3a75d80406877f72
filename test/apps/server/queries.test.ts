// Queries' turns and trials, with threads that only pass virtual time.
import { beforeEach, expect, test, vi } from 'vitest';
import { QueryRunner } from '../../../lib/apps/server/queries.js';
import { upTo } from '../../../lib/model/collections.js';

beforeEach(() => {
  vi.useFakeTimers({ now: 0, toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'] });
  vi.spyOn(process, 'cpuUsage').mockImplementation(() => ({ user: 2000 * Date.now(), system: 0 }));
  return () => vi.useRealTimers();
});

/** A query's URL says how long it takes, and whether it never notices being called off, or kills its thread. */
function fakeThread() {
  let current = {};
  const thread = {
    runs: 0,
    ready: async () => {},
    answer: ({ url }) =>
      new Promise((resolve, reject) => {
        thread.runs++;
        const reply = { status: 200, headers: [], body: null };
        const end = () => (url.includes('fatal') ? reject(new Error('out of memory')) : resolve(reply));
        setTimeout(end, Number(new URL(url).searchParams.get('ms')));
        current = { url, resolve, reject };
      }),
    callOff: () => current.url.includes('deaf') || current.resolve(undefined),
    stop: async () => current.reject(new Error('ended')),
  };
  return thread;
}

function rig() {
  const [turns, trials] = [fakeThread(), fakeThread()];
  const runner = new QueryRunner(turns, trials);
  /** Gives the time that the answer took, or the error. */
  const ask = (query, signal) => {
    const startMs = Date.now();
    return runner.answer(new Request(`http://api/?${query}`, { signal })).then(
      () => Date.now() - startMs,
      ({ message }) => message,
    );
  };
  return { turns, trials, ask };
}

test.each(['', '&deaf'])('heavy queries%s take turns with no gap, and small ones pass them', async (kind) => {
  const { ask, trials } = rig();
  const heavy = upTo(10).map(() => ask(`ms=5000${kind}`));
  const small = [];
  for (const _ of upTo(40)) {
    await vi.advanceTimersByTimeAsync(730);
    small.push(ask('ms=10'));
  }
  await vi.runAllTimersAsync();
  expect((await Promise.all(heavy)).sort((a, b) => a - b)).toEqual(upTo(10).map((index) => 5000 * (index + 1)));
  expect(Math.max(...(await Promise.all(small)))).toBeLessThan(kind ? 1000 : 150);
  expect(trials.runs).toBeLessThanOrEqual(40 + 2 * 9);
});

test('a query that comes alone runs once, however long it takes', async () => {
  const { ask, turns, trials } = rig();
  const [ms] = await Promise.all([ask('ms=9000'), vi.runAllTimersAsync()]);
  expect([ms, turns.runs, trials.runs]).toEqual([9000, 1, 0]);
});

test('a query whose trial was cut short gets another', async () => {
  const { ask } = rig();
  const [, middling] = [ask('ms=9000'), ask('ms=300')];
  await vi.advanceTimersByTimeAsync(50);
  await Promise.all([ask('ms=10'), vi.runAllTimersAsync()]);
  expect(await middling).toBe(100 + 10 + 300);
});

test('neither callers that have gone nor a thread that dies hold up the next query', async () => {
  const { ask } = rig();
  const gone = new AbortController();
  const answers = [ask('ms=9000', gone.signal), ask('ms=9000', gone.signal), ask('ms=1000&fatal'), ask('ms=2000')];
  await vi.advanceTimersByTimeAsync(3010);
  gone.abort();
  await vi.runAllTimersAsync();
  const calledOff = expect.stringContaining('called off');
  expect(await Promise.all(answers)).toEqual([calledOff, calledOff, 'out of memory', 3020 + 1000 + 2000]);
});
