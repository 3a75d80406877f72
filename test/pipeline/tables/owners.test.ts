// Laps that belong to whoever announced them.
import { expect, test } from 'vitest';
import { pipeline } from '../../support/pipeline.js';

const T0 = Date.parse('2026-05-20T00:00:00Z');
const time = (second) => new Date(T0 + second * 1000).toISOString();
const lap = (session, number, from, to, more) => ({
  session,
  stream: 'laps',
  time: time(100 + number),
  fields: { lap: number, from: time(from), to: time(to) },
  ...more,
});
const sample = (session, v, second, more) => ({ session, stream: 'car', time: time(second), fields: { v }, ...more });
const rigWith = (own, by = ['session'], options) =>
  pipeline(
    {
      tables: {
        laps: {
          intervals: { stream: 'laps', key: 'lap', start: 'from', end: 'to', own },
          by,
          from: { car: { v: {} } },
        },
      },
    },
    options,
  );
const rowsOf = async (rig) => (await rig.table('laps')).map(({ timestamp: _, ...row }) => Object.values(row).join(' '));
const LAPS = [lap('A', 1, 0, 10), lap('A', 2, 10, 20), lap('B', 1, 0, 20)];
const SAMPLES = [sample('A', 1, 1), sample('A', 2, 15), sample('B', 7, 15)];

test('announcements are shared by default, and the status says so', async () => {
  const rig = rigWith(undefined);
  await rig.store([...LAPS, ...SAMPLES]);
  expect(await rowsOf(rig)).toEqual(['1 A 1.5', '1 B 7', '2 A 2', '2 B 7']);
  expect((await rig.client.status()).advice).toEqual([expect.stringMatching(/shared.*intervals\.own: true/)]);
});

test.each([
  ['together', [[...LAPS, ...SAMPLES]], {}],
  ['laps first', [LAPS, SAMPLES], {}],
  ['one by one, in tiny slices', [...SAMPLES, ...LAPS].map((record) => [record]), { slice: 1, part: 1 }],
])('with own, each holds for its own session, sent %s', async (_, rounds, sizes) => {
  const rig = rigWith(true, ['session'], { sizes });
  for (const records of rounds) await rig.store(records);
  expect([await rowsOf(rig), (await rig.client.status()).advice]).toEqual([['1 A 1', '1 B 7', '2 A 2'], []]);
  await rig.client.delete({ session: 'B', stream: 'laps' });
  await rig.store([lap('C', 1, 0, 5)]);
  expect(await rowsOf(rig)).toEqual(['1 A 1', '1 C ', '2 A 2']);
});

test('an announcement without a key of by holds for all its values, until a later one has that key', async () => {
  const rig = rigWith(true, ['wheel']);
  const [left, right] = ['l', 'r'].map((wheel) => ({ tags: { wheel } }));
  await rig.store([lap('A', 1, 0, 20), sample('A', 1, 1, left), sample('A', 3, 15, left), sample('A', 5, 15, right)]);
  expect(await rowsOf(rig)).toEqual(['1 l 2', '1 r 5']);
  await rig.store([lap('A', 1, 0, 10, { ...left, time: time(200) })]);
  expect(await rowsOf(rig)).toEqual(['1 l 1', '1 r 5']);
  await rig.client.delete({ stream: 'laps', tags: { wheel: 'l' } });
  expect(await rowsOf(rig)).toEqual(['1 l 2', '1 r 5']);
});
