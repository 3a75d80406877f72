// The forwarder between a mock broker and a slow Millrace, on a virtual clock.
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Forwarder } from '../../../lib/apps/bridge/forwarder.js';
import { backlogNote } from '../../../lib/apps/bridge/notes.js';
import { upTo } from '../../../lib/model/collections.js';
import { TopicPattern } from '../../../lib/model/topic.js';
import { EMQX, MockSession } from '../../support/servers/mock-broker.js';
import { DEFAULTS, samplesIn } from './stored-values.js';

const PATTERN = new TopicPattern('p/{stream}');

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] }));
afterEach(() => void vi.useRealTimers());

/** Each message's `v` is its number. `requestMsOf` is given each request's number. */
function rig(limits, { requestMsOf = () => 100, oneWayMs = 1, needsOrder = false, recordOf = () => ({}) } = {}) {
  const session = new MockSession(limits);
  const seen = { requests: 0, underWay: 0, mostUnderWay: 0, stored: [], backlogs: [], caughtUp: 0, early: 0 };
  const storedValues = new Set();
  const store = async (entry) => {
    seen.mostUnderWay = Math.max(seen.mostUnderWay, ++seen.underWay);
    await new Promise((resolve) => setTimeout(resolve, requestMsOf(seen.requests++)));
    seen.underWay--;
    for (const sample of samplesIn(entry).filter(({ field }) => field === 'v')) {
      seen.stored.push(sample);
      storedValues.add(sample.value);
    }
  };
  const forwarder = new Forwarder({ defaults: DEFAULTS, timeKeys: [], needsOrder: () => needsOrder }, store, {
    onBehind: (backlog) => seen.backlogs.push(backlog),
    onCaughtUp: () => seen.caughtUp++,
    onLikelyTime: () => {},
    onSetAside: (message) => expect.unreachable(message),
    onFailure: (error) => expect.unreachable(String(error)),
  });
  let link;
  const connect = () => {
    const unread = [];
    const read = () => {
      while (unread.length > 0 && !current.isPaused && link === current)
        forwarder.take(unread.shift(), PATTERN, current);
    };
    const current = {
      hasSession: true,
      roundTripMs: 2 * oneWayMs,
      setPaused(isPaused) {
        current.isPaused = isPaused;
        setTimeout(read, 0);
      },
      acknowledge(ids) {
        if (link !== current) return false;
        seen.early += ids.filter((id) => !storedValues.has(session.inFlight.get(id).number)).length;
        if (oneWayMs === 0) session.acknowledge(ids);
        else setTimeout(() => session.acknowledge(ids), oneWayMs);
        return true;
      },
    };
    link = current;
    session.attach((packets) => setTimeout(() => read(unread.push(...packets)), oneWayMs));
  };
  connect();
  let published = 0;
  const messageOf = (number) => {
    const { stream = 'a', ...record } = recordOf(number);
    return { number, topic: `p/${stream}`, payload: Buffer.from(JSON.stringify({ ...record, v: number })) };
  };
  return {
    session,
    seen,
    forwarder,
    connect,
    values: () => seen.stored.map(({ value }) => value),
    async publish({ everyMs, burst = 1, seconds }) {
      for (let ms = 0; ms < 1000 * seconds; ms += everyMs) {
        session.offer(upTo(burst).map(() => messageOf(published++)));
        await vi.advanceTimersByTimeAsync(everyMs);
      }
    },
  };
}

const FAST = { everyMs: 2, seconds: 10 };

test.each([
  ['at their arrival', {}],
  ['that all have one time', { recordOf: () => ({ time: 1_700_000_000 }) }],
  ['for a dataset that needs their order', { needsOrder: true }],
  ['from a broker that is 10 ms away', { oneWayMs: 5 }],
])(
  'at a window of 32, over 250 of 500 messages a second are taken, and the rest is reported: %s',
  async (_, options) => {
    const { session, seen, publish } = rig(EMQX, options);
    await publish(FAST);
    expect(session.acknowledged.length).toBeGreaterThan(2700);
    expect(session.dropped).toBeGreaterThan(0);
    expect([session.outOfOrder, seen.early]).toEqual([0, 0]);
    expect(seen.mostUnderWay > 1).toBe(!options.recordOf && !options.needsOrder);
    expect(seen.backlogs.map(backlogNote)).toEqual([expect.stringMatching(/window of 32 messages.*max_inflight/)]);
  },
);

test.each([
  [200, FAST],
  [200, { everyMs: 100, burst: 50, seconds: 10 }],
  [200, { everyMs: 1000, burst: 500, seconds: 10 }],
  [32, { everyMs: 5, seconds: 10 }],
  [5, { everyMs: 50, seconds: 10 }],
  [1, { everyMs: 200, seconds: 10 }],
])('at a window of %d, all of %j is taken, and nothing is reported', async (window, load) => {
  const { session, seen, publish, values } = rig({ ...EMQX, window });
  await publish(load);
  await vi.advanceTimersByTimeAsync(1500);
  expect(values()).toEqual(upTo(((load.burst ?? 1) * 10_000) / load.everyMs));
  expect([session.inFlight.size, session.outOfOrder, seen.early, seen.backlogs]).toEqual([0, 0, 0, []]);
});

test('messages are gathered for about a second, whatever their rhythm and however long a request takes', async () => {
  const rhythms = [
    { everyMs: 100 },
    { everyMs: 330 },
    { everyMs: 10 },
    { everyMs: 100, burst: 10 },
    { everyMs: 250, burst: 40 },
  ];
  for (const rhythm of rhythms)
    for (const requestMs of [5, 50, 90, 97, 100, 240]) {
      const { seen, publish, forwarder } = rig({}, { requestMsOf: () => requestMs });
      await publish({ ...rhythm, seconds: 12 });
      expect(seen.requests, JSON.stringify([rhythm, requestMs])).toBeLessThanOrEqual(16);
      expect([seen.requests >= 9, seen.backlogs]).toEqual([true, []]);
      await Promise.all([forwarder.finish(), vi.advanceTimersByTimeAsync(1000)]);
    }
});

test('a backlog is reported before the queue overflows, and again after the bridge has caught up', async () => {
  const { session, seen, publish } = rig(EMQX);
  await publish({ everyMs: 100, seconds: 3 });
  await publish({ ...FAST, seconds: 4.5 });
  expect([seen.backlogs.length, session.dropped]).toEqual([1, 0]);
  await publish({ everyMs: 100, seconds: 12 });
  const { requests } = seen;
  await publish({ everyMs: 100, seconds: 5 });
  expect([seen.caughtUp, seen.requests - requests <= 5]).toEqual([1, true]);
  await publish({ ...FAST, seconds: 5 });
  expect(seen.backlogs).toHaveLength(2);
});

test('a flood that breaks into a trickle does not wait for the gathering to end', async () => {
  const { session, publish } = rig(EMQX, { requestMsOf: () => 4 });
  await publish({ everyMs: 600, seconds: 4.2 });
  await publish({ everyMs: 1, burst: 3, seconds: 1.5 });
  expect([session.dropped, session.acknowledged.length > 4000]).toEqual([0, true]);
});

test('a window that shrinks is followed', async () => {
  const { session, seen, publish } = rig({ window: 200 });
  await publish({ ...FAST, seconds: 3 });
  session.window = 32;
  const before = session.acknowledged.length;
  await publish({ ...FAST, seconds: 6 });
  expect(session.acknowledged.length - before).toBeGreaterThan(1500);
  expect(seen.backlogs).toMatchObject([{ windowSize: 32 }]);
});

test('when Millrace is the slower, the bridge stops reading, and says so', async () => {
  const recordOf = (number) => ({ text: String(number).padEnd(50_000, 'x') });
  const { seen, publish } = rig({}, { requestMsOf: () => 1000, recordOf });
  await publish({ everyMs: 100, burst: 15, seconds: 7 });
  expect(seen.backlogs.map(backlogNote)).toEqual([expect.stringContaining('Millrace takes them no faster')]);
});

test('however requests overtake each other and connections break, each message is stored once, and the later wins', async () => {
  let overtaken = 0;
  const scenario = fc.record({
    window: fc.integer({ min: 1, max: 12 }),
    requestMs: fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 5 }),
    repeatsEvery: fc.integer({ min: 1, max: 40 }),
    breaks: fc.array(fc.integer({ min: 1, max: 900 }), { maxLength: 3 }),
  });
  const check = async ({ window, requestMs, repeatsEvery, breaks }) => {
    const recordOf = (number) => ({
      stream: 'ab'[number % 2],
      time: 1_700_000_000 + (number % repeatsEvery === 0 ? number - 4 : number),
    });
    const requestMsOf = (number) => requestMs[number % requestMs.length];
    const { session, seen, publish, connect, values } = rig({ window }, { requestMsOf, recordOf, oneWayMs: 0 });
    await publish({ everyMs: 1, burst: 100, seconds: 0.001 });
    for (const ms of breaks) await vi.advanceTimersByTimeAsync(ms).then(connect);
    await vi.runAllTimersAsync();
    const expected = new Map(upTo(100).map((number) => [Object.values(recordOf(number)).join(), number]));
    const winners = new Map(seen.stored.map(({ stream, time, value }) => [`${stream},${time / 10n ** 9n}`, value]));
    expect(winners).toEqual(expected);
    expect(values().sort((a, b) => a - b)).toEqual(upTo(100));
    expect([session.acknowledged.map(({ number }) => number), seen.early]).toEqual([upTo(100), 0]);
    overtaken += Number(values().some((value, index) => value !== index));
  };
  await fc.assert(fc.asyncProperty(scenario, check), { numRuns: 40 });
  expect(overtaken).toBeGreaterThan(5);
});

test("a source's end waits for the samples before it", async () => {
  const recordOf = (number) => (number === 99 ? { end: true } : {});
  const { publish, values } = rig({ window: 10 }, { recordOf, requestMsOf: (number) => (number % 2 ? 300 : 10) });
  await publish({ everyMs: 1, burst: 100, seconds: 0.001 });
  await vi.runAllTimersAsync();
  expect([values().length, values().at(-1)]).toEqual([100, 99]);
  expect(values()).not.toEqual(upTo(100));
});
