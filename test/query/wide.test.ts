// A session's samples side by side.
import { expect, test, vi } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { DAY_MS, HOUR_MS } from '../../lib/model/time/duration.js';
import { collect } from '../../lib/platform/operations.js';
import { storedSamples } from '../simulation/model.js';
import { dice } from '../simulation/scheduler.js';
import { pipeline } from '../support/pipeline.js';

const START_MS = Date.parse('2026-03-01T00:00:00Z');

test.each(upTo(6))('rows equal a naive join, with seed %i', async (seed) => {
  const own = dice(seed);
  const duplicates = own.pick(['replace', 'keep']);
  const rig = pipeline({ duplicates, rollups: { levels: '1M' } }, { sizes: own.pick([{}, { part: 4, slice: 5 }]) });
  const records = upTo(60).map((index) => ({
    stream: ['a', 'b', 'c'][index % 3],
    ms: START_MS + own.int(0, index % 3 === 2 ? 30 : 100) * HOUR_MS,
    fields: { [own.pick(['x', 'y'])]: own.pick([index, `text ${index}`, index % 2 === 0]) },
  }));
  for (let sent = 0; sent < 60; sent += 15)
    await rig.store(records.slice(sent, sent + 15).map(({ ms, ...rest }) => ({ ...rest, time: ms })));
  const samples = storedSamples(records, duplicates);

  for (let round = 0; round < 6; round++) {
    const [on, lookbackMs] = [own.pick([undefined, 'a']), own.pick([undefined, HOUR_MS, 5 * HOUR_MS, 9 * DAY_MS])];
    const [startMs, stream] = [
      START_MS + own.int(0, 70) * HOUR_MS,
      own.pick([
        ['a', 'b', 'c'],
        ['b', 'c'],
      ]),
    ];
    const query = { on, stream, lookback: lookbackMs && `${lookbackMs}ms`, start: new Date(startMs), limit: 7 };
    const pages = await collect(rig.client.widePages('default', query));
    const times = samples.filter((sample) => sample.ms >= startMs && (on ? [on] : stream).includes(sample.stream));
    const cellAt = (ms, column) =>
      samples.findLast(
        (sample) =>
          sample.stream === column.stream &&
          sample.field === column.field &&
          sample.ms <= ms &&
          ms - sample.ms <= (lookbackMs ?? 0),
      )?.value ?? null;
    expect(pages[0].columns).toEqual(
      stream.flatMap((name) => ['x', 'y'].map((field) => ({ stream: name, tags: {}, field }))),
    );
    expect(pages.flatMap(({ rows }) => rows).map(([time, ...values]) => [Date.parse(time), ...values])).toEqual(
      [...new Set(times.map(({ ms }) => ms))].map((ms) => [
        ms,
        ...pages[0].columns.map((column) => cellAt(ms, column)),
      ]),
    );
  }
});

test("CSV has times of one width and names that differ, and later pages keep the first's columns", async () => {
  const rig = pipeline({ timezone: 'Europe/London' });
  await rig.store([
    { stream: 'a.b', time: '2026-03-01T00:00:00Z', fields: { c: '=1' } },
    { stream: 'a', time: '2026-04-01T00:00:00.000000001Z', fields: { 'b.c': '2' } },
  ]);
  const path = 'sessions/default/samples?layout=wide';
  expect(await (await rig.request(`${path}&format=csv`)).text()).toBe(
    'time,a.b.c,a.b.c#2\n2026-03-01T00:00:00.000000000+00:00,,\'=1\n2026-04-01T01:00:00.000000001+01:00,"2",\n',
  );
  const first = await rig.json(`${path}&limit=1`);
  await rig.store([{ stream: '0', time: '2026-04-02', v: 1 }]);
  expect(await rig.json(`${path}&cursor=${first.next}`)).toMatchObject({
    columns: first.columns,
    rows: [[expect.any(String), '2', null]],
  });

  const messageOf = async (query) => (await rig.json(`sessions/default/samples?${query}`)).error.message;
  expect(await messageOf('on=a')).toContain('it needs layout=wide');
  expect(await messageOf('layout=wide&on=a.c')).toContain('has no stream "a.c". Did you mean "a.b"?');
});

test('a whole CSV of many channels has each value in its own row and column', async () => {
  const rig = pipeline();
  const ids = upTo(600).map((id) => String(id).padStart(3, '0'));
  await rig.store(ids.map((id, index) => `m,id=${id} v=${index} ${START_MS + index}`));
  const text = await (await rig.request('sessions/default/samples?layout=wide&format=csv')).text();
  const rows = ids.map((id, row) => [
    `2026-03-01T00:00:00.${id}000000Z`,
    ...upTo(600).map((at) => (at === row ? row : '')),
  ]);
  expect(text).toBe(`${[['time', ...ids.map((id) => `m.v{id=${id}}`)], ...rows].join('\n')}\n`);
});

test('a whole CSV whose commas alone pass its limit is refused before a row is made, and can be paged', async () => {
  const rig = pipeline({ rollups: { levels: '1y' } });
  const fields = Object.fromEntries(upTo(2000).map((id) => [`c${id}`, id]));
  await rig.store([{ time: START_MS, fields }, ...upTo(70_000).map((row) => ({ time: START_MS + row, v: 1 }))]);
  const join = vi.spyOn(Array.prototype, 'join');
  const path = 'sessions/default/samples?layout=wide&format=csv';
  const { error } = await rig.json(path);
  const lines = join.mock.contexts.filter(({ length }) => length === 2002).length;
  join.mockRestore();
  expect([error.message, lines]).toEqual([expect.stringContaining('csvReplyBytes'), 1]);
  expect((await (await rig.request(`${path}&limit=2`)).text()).split('\n')).toHaveLength(4);
});
