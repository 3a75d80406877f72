import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { at, missingByStream, RAGGED_STREAMS, steps, streamAt, T0 } from '../../support/examples.js';
import { pipeline } from '../../support/pipeline.js';

const recordsOf = (streams) => Object.entries(streams).flatMap(([stream, own]) => streamAt(stream, own));
const spans = (windows) =>
  windows.map(({ first, last }) => [first, last].map((time) => (Date.parse(time) - T0) / 1000));

async function cut(rig, streams) {
  await rig.send(recordsOf(streams));
  await rig.client.flush();
}

describe('worked examples', () => {
  test('a window ends where all have reached, and flags the gaps', async () => {
    const rig = pipeline({ window: { step: '1s', tolerance: 4 } });
    await cut(rig, RAGGED_STREAMS);
    const [window] = await rig.windows();
    expect(window).toMatchObject({ number: 1, session: 's', first: at(0), last: at(4), times: steps(0, 4).map(at) });
    expect(missingByStream(window)).toEqual({ s1: '10000', s2: '00100', s3: '00000', s4: '00000' });
    expect(window.sources[1].fields).toEqual({ v: [0, 1, null, 3, 4] });

    await rig.client.flush({ all: true });
    expect(missingByStream((await rig.windows())[1])).toEqual({ s1: '000', s2: '111', s3: '011', s4: '111' });
  });

  test('it does not wait past the tolerance', async () => {
    const rig = pipeline({ window: { step: '1s', tolerance: 4 } });
    await cut(rig, { ...RAGGED_STREAMS, s4: steps(0, 1) });
    expect(spans(await rig.windows())).toEqual([[0, 3]]);
  });

  test.each([
    ['drop', 3],
    ['merge', 4],
  ])('with late: %s, a late sample is in no window, and its second counts %i', async (late, count) => {
    const rig = pipeline({ window: { step: '1s', tolerance: 0, late } });
    await cut(rig, { s1: steps(5, 7), s2: steps(5, 7), s3: steps(5, 7), s4: steps(5, 6) });
    await cut(rig, { s1: steps(8, 10), s2: steps(8, 10), s3: steps(8, 10), s4: steps(7, 10) });
    const windows = await rig.windows();
    expect(spans(windows)).toEqual([
      [5, 7],
      [8, 10],
    ]);
    expect(missingByStream(windows[0]).s4).toBe('001');
    expect(await rig.rows('1s', { start: at(7), end: at(8) })).toHaveLength(count);
    expect(await rig.rows('1h', { stream: 's4' })).toMatchObject([{ count: count + 2 }]);
    expect(await rig.rejects()).toMatchObject(
      late === 'drop' ? [{ reason: 'late', stream: 's4', time: at(7), fields: { v: 7 } }] : [],
    );
    expect((await rig.client.status()).late).toBe(1);
  });

  test('spectra every 0.14 s and every 1.4 s share one time axis', async () => {
    const rig = pipeline();
    const band = (stream, stepMs, count) =>
      steps(0, count - 1).map((index) => ({
        session: 's',
        stream,
        time: T0 + index * stepMs,
        fields: { power: steps(0, 63).map((channel) => index + channel) },
      }));
    await rig.send([...band('fast', 140, 21), ...band('slow', 1400, 3)]);
    await rig.client.flush();
    const [window, ...others] = await rig.windows();
    expect([others, window.times.length]).toEqual([[], 21]);
    expect(missingByStream(window)).toEqual({ fast: '0'.repeat(21), slow: '011111111101111111110' });
    expect(Object.keys(window.sources[1].fields)).toHaveLength(64);
    expect(window.sources[1].fields['power.63'][10]).toBe(64);
  });
});

test('one fast clock does not make the others late', async () => {
  const rig = pipeline({ window: { late: 'drop' } }, { now: at(10) });
  await cut(rig, { slow: [8], fast: [1800] });
  await cut(rig, { slow: [9] });
  expect(spans(await rig.windows())).toEqual([
    [8, 8],
    [9, 9],
  ]);
});

test('a named stream is waited for before its first sample, and shown as missing', async () => {
  const rig = pipeline({ window: { streams: ['a', 'b'], tolerance: '5s' } });
  await cut(rig, { a: steps(0, 3) });
  expect(await rig.windows()).toEqual([]);
  await cut(rig, { a: [6] });
  expect(missingByStream((await rig.windows())[0])).toEqual({ a: '00', b: '11' });
});

test('a window of any size comes in pieces', async () => {
  const rig = pipeline({ window: { step: '1s' } });
  await cut(rig, { a: [0, 200_000] });
  const pieces = await rig.windows();
  expect(pieces.map(({ number, continues }) => [number, continues]).slice(-2)).toEqual([
    [1, true],
    [1, undefined],
  ]);
  const times = pieces.flatMap((piece) => piece.times);
  expect([times.length, new Set(times).size, times.at(-1)]).toEqual([200_001, 200_001, at(200_000)]);
  expect((await rig.json('windows?session=s')).next).not.toBeNull();
});

/** The rule as it is written down, in steps, one sample at a time. */
function naiveWindows({ tolerance, hasStep, named }, cuts) {
  const [reached, ended, windows] = [new Map(), new Set(), []];
  let [pending, previous] = [[], Number.NEGATIVE_INFINITY];
  for (const { samples, end } of cuts) {
    for (const [stream, step] of samples) {
      reached.set(stream, Math.max(step, reached.get(stream) ?? step));
      ended.delete(stream);
      if (step > previous) pending.push([stream, step]);
    }
    if (end) ended.add(end);
    const waitedFor = [...new Set([...reached.keys(), ...named])].filter((stream) => !ended.has(stream));
    const distinct = [...new Set(pending.map(([, step]) => step))].sort((a, b) => a - b);
    const floor =
      hasStep || tolerance === 0
        ? Math.max(...reached.values()) - tolerance
        : (distinct.at(-1 - tolerance) ?? Number.NEGATIVE_INFINITY);
    const isOver = waitedFor.length === 0 && ended.size > 0;
    const last = isOver
      ? distinct.at(-1)
      : Math.max(floor, Math.min(...waitedFor.map((stream) => reached.get(stream) ?? Number.NEGATIVE_INFINITY)));
    if (distinct[0] <= last) {
      const inside = pending.filter(([, step]) => step <= last);
      windows.push({
        span: [distinct[0], last],
        axis: hasStep ? steps(distinct[0], last) : distinct.filter((step) => step <= last),
        present: [...new Set(inside.map(String))].sort(),
      });
      [pending, previous] = [pending.filter(([, step]) => step > last), last];
    }
    if (isOver) break;
  }
  return windows;
}

test('windows equal a naive model of the rule', async () => {
  const stream = fc.constantFrom('a', 'b', 'c');
  const settings = fc.record({ tolerance: fc.nat(5), hasStep: fc.boolean(), named: fc.subarray(['a', 'c']) });
  const cuts = fc.array(
    fc.record({
      samples: fc.array(fc.tuple(stream, fc.nat(8)), { minLength: 1, maxLength: 8 }),
      end: fc.option(stream, { freq: 2 }),
    }),
    { minLength: 1, maxLength: 5 },
  );
  await fc.assert(
    fc.asyncProperty(settings, cuts, async (given, drawn) => {
      const moving = drawn.map(({ samples, end }, index) => ({
        end,
        samples: samples.map(([name, step]) => [name, step + 3 * index]),
      }));
      const rig = pipeline({
        rollups: { levels: '1h' },
        window: { tolerance: given.tolerance, step: given.hasStep ? '1s' : undefined, streams: given.named },
      });
      for (const { samples, end } of moving) {
        await rig.send([
          ...samples.flatMap(([name, step]) => streamAt(name, [step])),
          ...(end ? [{ session: 's', stream: end, end: true }] : []),
        ]);
        await rig.client.flush();
      }
      const actual = (await rig.windows()).map((window) => {
        const axis = window.times.map((time) => (Date.parse(time) - T0) / 1000);
        const present = window.sources.flatMap((source) =>
          axis.filter((_, index) => !source.missing[index]).map((step) => `${source.stream},${step}`),
        );
        return { span: spans([window])[0], axis, present: present.sort() };
      });
      expect(actual).toEqual(naiveWindows(given, moving));
    }),
  );
});

describe('a long stretch with no sample is not spelled out', () => {
  const axesOf = async (rig) => (await rig.windows()).map(({ times }) => times.map(Date.parse));
  const samplesAt = (...times) => times.map((ms) => ({ session: 's', time: new Date(ms).toISOString(), v: 1 }));

  test('between two samples, and the short ones on either side still are', async () => {
    const rig = pipeline({ window: { step: '10ms' } });
    await rig.store(samplesAt(0, 20, T0 + 5, T0 + 30));
    expect(await axesOf(rig)).toEqual([[0, 10, 20, T0 + 5, T0 + 10, T0 + 20, T0 + 30]]);
  });

  test('up to the end of a window whose other samples are held back', async () => {
    const rig = pipeline({ window: { step: '10ms', streams: ['silent'] } });
    await rig.send(samplesAt(0, T0));
    await rig.client.flush();
    expect(await axesOf(rig)).toEqual([[0]]);
  });

  test('nor are many shorter ones, which would add up to as much', async () => {
    const rig = pipeline({ window: { step: '10ms' } });
    const minutes = steps(1, 2000).map((minute) => T0 + minute * 60_000);
    await rig.store(samplesAt(T0 - 200, T0, ...minutes));
    expect(await axesOf(rig)).toEqual([[...steps(-20, 0).map((step) => T0 + step * 10), ...minutes]]);
  });
});
