// The bridge's subscriptions and advice, against a mock broker on loopback.
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Bridge } from '../../../lib/apps/bridge/bridge.js';
import { filterFileOf } from '../../../lib/apps/bridge/filter-file.js';
import { filterCovers, filtersFitting, overlap, widenedApart } from '../../../lib/apps/bridge/filters.js';
import { decodeBatch } from '../../../lib/formats/records/batch.js';
import { upTo } from '../../../lib/model/collections.js';
import { TopicPattern } from '../../../lib/model/topic.js';
import { tempFolder } from '../../support/files.js';
import { pipeline } from '../../support/pipeline.js';
import { eventually } from '../../support/processes.js';
import { fitsFilter, IOT_CORE, startMockBroker } from '../../support/servers/mock-broker.js';
import { DEFAULTS, samplesIn } from './stored-values.js';

const soon = (check) => eventually(check, 30_000, 2);

async function brokerWith(limits) {
  const broker = await startMockBroker(limits);
  onTestFinished(() => broker.stop());
  vi.stubEnv('XDG_STATE_HOME', tempFolder());
  return { ...broker, filters: () => [...broker.sessions.get('one').subscriptions.keys()] };
}

async function startBridge({ port, sessions }, topics, timeKeys = []) {
  const [notes, entries] = [[], []];
  const broker = { host: '127.0.0.1', port, clientId: 'one', sessionExpirySeconds: 7 * 86_400 };
  const bridge = new Bridge({
    broker,
    patterns: topics.map((topic) => new TopicPattern(topic)),
    filterMemory: filterFileOf(broker),
    defaults: DEFAULTS,
    timeKeys,
    needsOrder: () => false,
    transport: {
      async send(sent) {
        entries.push(...sent);
        return [undefined];
      },
    },
    note: (text) => notes.push(text),
  });
  const running = bridge.run();
  await soon(() => expect(notes.join()).toContain('Subscribed to'));
  /** Returns what was stored, once the broker has nothing left. */
  const stop = async () => {
    // The bridge answers in order, so it has read every earlier packet once it has been answered itself.
    await bridge.connection.unsubscribe(['none']);
    bridge.stop();
    await running;
    expect(sessions.get('one').inFlight.size).toBe(0);
    expect(entries.flatMap(({ data }) => decodeBatch(data).refusals)).toEqual([]);
    return entries.flatMap(samplesIn);
  };
  return { notes, stop };
}

const pairsOf = (samples) => samples.map(({ stream, value }) => `${stream} ${value}`);

test.each([
  ['marks its copies', {}],
  ['sends one copy', { mergesCopies: true }],
  ['cannot mark its copies', IOT_CORE],
  ['speaks 3.1.1', { version: 4 }],
  ['speaks 3.1.1, and sends one copy', { version: 4, mergesCopies: true }],
])('a message that fits several topics is stored once, by the first, from a broker that %s', async (_, limits) => {
  const broker = await brokerWith(limits);
  const topics = ['p/{session}/pump', 'p/{session}/{stream}', 'q/{stream}/x', 'q/a/{stream}'];
  const bridge = await startBridge(broker, topics);
  for (const [value, topic] of ['p/s/pump', 'p/s/fan', 'q/a/x', 'q/b/x', 'q/a/y', 'q/b/y'].entries())
    for (const _repeat of upTo(2)) broker.publish(topic, String(value));
  const once = ['default 0', 'fan 1', 'a 2', 'b 3', 'y 4'];
  expect(pairsOf(await bridge.stop())).toEqual(once.flatMap((pair) => [pair, pair]));
});

test('a broker that refuses the wider filter is asked for the given ones, with a warning', async () => {
  const broker = await brokerWith({ ...IOT_CORE, allows: (filter) => filter !== 'q/+/+' });
  const bridge = await startBridge(broker, ['q/+/x', 'q/a/+']);
  await bridge.stop();
  expect([broker.filters(), bridge.notes.join()]).toEqual([
    ['q/+/x', 'q/a/+'],
    expect.stringContaining('stored twice'),
  ]);
});

test('what was queued under fewer topics is not taken for a copy', async () => {
  const broker = await brokerWith();
  await (await startBridge(broker, ['q/a/+', 'q/+/y'])).stop();
  broker.publish('q/a/x', '1');
  expect(pairsOf(await (await startBridge(broker, ['q/+/x', 'q/a/+', 'q/+/y'])).stop())).toEqual(['default 1']);
});

test('it subscribes in portions, and says once what session was granted', async () => {
  const broker = await brokerWith(IOT_CORE);
  const topics = upTo(20).map((index) => `t${index}/+`);
  const bridge = await startBridge(broker, topics);
  broker.hangUp();
  await soon(() => expect(bridge.notes.filter((note) => note.startsWith('Subscribed'))).toHaveLength(2));
  await bridge.stop();
  expect(broker.filters()).toEqual(topics);
  expect(bridge.notes.filter((note) => note.includes('granted'))).toEqual([expect.stringMatching(/1 hour.*7 days/)]);
});

test.each([
  ['old/{stream}', 'old/a'],
  ['$share/g/old/#', 'old/a/b'],
  ['new/+/a', 'new/x/a'],
  ['#', 'old'],
])('another --topic under the same id drops the subscription to %s, and loses nothing', async (earlier, topic) => {
  const broker = await brokerWith(IOT_CORE);
  await (await startBridge(broker, [earlier, 'kept'])).stop();
  broker.publish('kept', '1');
  if (topic.startsWith('old')) broker.publish(topic, '2');
  const bridge = await startBridge(broker, ['kept', 'new/#']);
  expect(broker.filters().sort()).toEqual(['kept', 'new/#']);
  broker.publish('new/x/a', '3');
  expect(pairsOf(await bridge.stop())).toEqual(['default 1', 'default 3']);
});

test.each([
  ['old/+/b/#', 'old/a/b/c', {}],
  ['+/+', 'old/a', { version: 4 }],
  ['new/+/a', 'new/x/a', IOT_CORE],
])('without its file, the bridge finds the subscription to %s by its messages', async (earlier, topic, limits) => {
  const broker = await brokerWith(limits);
  await (await startBridge(broker, [earlier])).stop();
  vi.stubEnv('XDG_STATE_HOME', tempFolder());
  const bridge = await startBridge(broker, ['new/#']);
  broker.publish(topic, '1');
  await soon(() => expect([broker.filters(), broker.sessions.get('one').inFlight.size]).toEqual([['new/#'], 0]));
  await bridge.stop();
});

test('a key that looks like the time is pointed out once, and following the advice works', async () => {
  const broker = await brokerWith();
  const publish = () => {
    for (const index of upTo(3)) broker.publish('p', JSON.stringify({ timestamp: 1_700_000_000 + index, v: index }));
    broker.publish('p', '{"uptime": 86400, "t": 21.5, "runtime": "2 days"}');
    broker.publish('p', '{"time": 1700000003, "ts": 1700000003}');
  };
  const advice = ({ notes }) => notes.flatMap((note) => /--time \S+/.exec(note) ?? []);
  const first = await startBridge(broker, ['p']);
  publish();
  expect((await first.stop()).filter(({ field }) => field === 'timestamp')).toHaveLength(3);
  const second = await startBridge(broker, ['p'], ['timestamp']);
  publish();
  const timed = (await second.stop()).filter(({ field }) => ['timestamp', 'v'].includes(field));
  expect(timed.map(({ time }) => Number(time / 10n ** 9n))).toEqual([1_700_000_000, 1_700_000_001, 1_700_000_002]);
  expect([advice(first), advice(second)]).toEqual([['--time timestamp'], []]);
});

test('the list of datasets says which set aside what is overtaken', async () => {
  const datasets = { drops: { window: { late: 'drop' } }, sorts: { duplicates: 'keep', buffer: { size: 2 } } };
  const listed = await pipeline({}, { config: { datasets } }).client.datasets();
  expect(listed.filter(({ needsOrder }) => needsOrder).map(({ name }) => name)).toEqual(['drops', 'sorts']);
});

test('filters cover, overlap and widen as the sets of their topics do', () => {
  const longer = (topics) => topics.flatMap((topic) => ['a', 'b', 'c'].map((level) => `${topic}/${level}`));
  const roots = ['a', 'b', 'c', '$s'];
  const topics = [roots, longer(roots), longer(longer(roots)), longer(longer(longer(roots)))].flat();
  const filter = fc
    .tuple(fc.constantFrom('a', '+', '$s'), fc.array(fc.constantFrom('a', 'b', '+'), { maxLength: 2 }), fc.boolean())
    .map(([first, rest, isOpen]) => [first, ...rest, ...(isOpen ? ['#'] : [])].join('/'));
  const topicsOf = (text) => topics.filter((topic) => fitsFilter(text, topic));
  fc.assert(
    fc.property(filter, filter, filter, (a, b, c) => {
      expect(filterCovers(a, b)).toBe(topicsOf(b).every((topic) => fitsFilter(a, topic)));
      expect(overlap(a, b)).toBe(topicsOf(b).some((topic) => fitsFilter(a, topic)));
      expect(filtersFitting(topicsOf(a).at(-1))).toContain(a);
      const brought = widenedApart([...new Set([a, b, c])]).flatMap(topicsOf);
      expect(new Set(brought).size).toBe(brought.length);
      expect([a, b, c].flatMap(topicsOf).filter((topic) => !brought.includes(topic))).toEqual([]);
    }),
  );
});
