// Worked examples of each statistic and parameter, and what is refused.
import { describe, expect, onTestFinished, test } from 'vitest';
import { upTo } from '../../lib/model/collections.js';
import { resolveConfig } from '../../lib/model/config/resolve.js';
import { LIMITS } from '../../lib/model/limits.js';
import { distinctCountOf, quantilesOf } from '../../lib/model/statistics/quantiles.js';
import { HOUR_MS } from '../../lib/model/time/duration.js';
import { dice } from '../simulation/scheduler.js';
import { pipeline, valuesAt } from '../support/pipeline.js';

const KEEP = { keep: ['increase', 'integral'] };
const at = (time, day = 1) => `2026-03-0${day}T${time}:00Z`;
const HELD = valuesAt([6, at('00:30')], [12, at('02:15')], [24, at('02:45')], [0, at('03:00')]);

async function stored(records, dataset) {
  const rig = pipeline(dataset);
  await rig.store(records);
  return rig;
}

const columnsOf = (rows, ...names) => names.map((name) => rows.map((row) => row[name]));

describe.each([
  ['from raw samples', {}],
  ['from the levels', KEEP],
])('%s', (_, rollups) => {
  test.each([
    [[115, 3, 7], 12],
    [[115, 114.9, 116], 6],
  ])('a counter that goes on with %j has risen by %d', async (values, increase) => {
    const second = values.map((value, hour) => [value, at(`0${hour}:00`, 2)]);
    const rig = await stored(valuesAt([100, at('01:00')], [110, at('02:00')], ...second), { rollups });
    expect(columnsOf(await rig.rows('1d', { stats: ['increase'] }), 'increase')).toEqual([[10, increase]]);
    expect(await rig.rows('1d', { stats: ['increase'], start: '2026-03-02' })).toMatchObject([{ increase }]);
  });

  test('an integral holds each value, or joins them, and covers an hour that has no sample', async () => {
    const rig = await stored(HELD, { rollups });
    const stats = ['count', 'integral', 'timeAvg', 'coverage', 'max'];
    expect(columnsOf(await rig.rows('1h', { stats }), ...stats)).toEqual([
      [1, 0, 2, 1],
      [10_800, 21_600, 48_600, 0],
      [6, 6, 13.5, null],
      [0.5, 1, 1, 0],
      [6, null, 24, 0],
    ]);
    const alone = { stats, start: at('01:00'), end: at('02:00') };
    expect(await rig.rows('1h', alone)).toMatchObject([{ count: 0, integral: 21_600 }]);
    expect(await rig.rows('1d', { stats, interpolation: 'linear' })).toMatchObject([
      { integral: expect.closeTo(9 * 6300 + 18 * 1800 + 12 * 900, 8) },
    ]);
    expect(await rig.rows('1d', { stats, maxGap: '30m' })).toMatchObject([{ integral: 12 * 1800 + 24 * 900 }]);
  });

  test('a pair of half a year covers each second of it, a page at a time', async () => {
    const rig = await stored(valuesAt([2, '2025-09-01'], [4, at('00:00')]), { rollups });
    const { rows, next } = await rig.json('aggregates?per=1s&stats=integral&start=2025-12-01&limit=3');
    expect([columnsOf(rows, 'integral'), typeof next]).toEqual([[[2, 2, 2]], 'string']);
  });
});

test('quantiles, distinct counts and directions', async () => {
  const rig = await stored([
    ...upTo(10).map((index) => ({ time: at(`0${index}:00`), n: index + 1 })),
    ...['a', 'b', 'a'].map((word, index) => ({ time: at(`0${index}:00`), word })),
    { time: at('00:00'), north: 350, none: 90 },
    { time: at('01:00'), north: 10, none: 270 },
  ]);
  const stats = ['count', 'p0', 'p25', 'median', 'p99.9', 'distinctCount', 'circularAvg', 'mean'];
  expect(await rig.rows('1d', { stats })).toMatchObject([
    { field: 'n', p0: 1, p25: 2.75, median: 5.5, 'p99.9': 10, distinctCount: 10, mean: 5.5, avg: 5.5 },
    { field: 'none', circularAvg: null },
    { field: 'north', circularAvg: 0 },
    { field: 'word', count: 3, distinctCount: 2, median: null, mean: null, circularAvg: null },
  ]);
  expect(await (await rig.request('aggregates?per=1d&field=n&stats=stdev,p25&format=csv')).text()).toMatch(
    /field,stdev,p25,open\n.*,n,3\.0276\d+,2\.75,false\n$/,
  );
});

test.each(['random', 'rising', 'few', 'peak'])('selection finds what sorting does, in values that are %s', (shape) => {
  const own = dice(3);
  const draw = { random: own.next, rising: (i) => i, few: () => own.int(0, 2), peak: (i) => -Math.abs(i - 4999) };
  const values = Float64Array.from(upTo(9999), (index) => draw[shape](index));
  const sorted = values.toSorted();
  expect(quantilesOf(values, ['p0.01', 'p10', 'median', 'p99.9'])).toEqual([0, 999, 4999, 9989].map((i) => sorted[i]));
  const many = Float64Array.from(upTo(300_000), (index) => draw[shape](index) * (index % 7 ? 1 : -0));
  expect([values, many].map((own) => new Set(own).size)).toEqual([distinctCountOf(values), distinctCountOf(many)]);
});

describe('fill', async () => {
  const rig = await stored([
    { session: 'silent', time: '2025-03-01T00:10:00Z', v: 1 },
    { session: 'silent', time: '2025-03-01T00:20:00Z', v: 3 },
    ...valuesAt([10, at('00:30')], [40, at('03:00')]),
  ]);
  const hours = { stats: ['count', 'avg'], start: at('01:00'), end: at('05:00') };

  test('linear joins the buckets on either side, and leaves the ends empty', async () => {
    const rows = await rig.rows('1h', { ...hours, start: at('00:00'), fill: 'linear' });
    expect(columnsOf(rows, 'count', 'avg')).toEqual([
      [1, 0, 0, 1, 0],
      [10, 20, 30, 40, null],
    ]);
  });

  test.each([
    [undefined, [null, null, 40, 40]],
    ['29m', [null, null, 40, null]],
    ['90m', [10, 10, 40, 40]],
  ])('previous with a lookback of %s', async (lookback, avg) => {
    expect(columnsOf(await rig.rows('1h', { ...hours, fill: 'previous', lookback, limit: 1 }), 'avg')).toEqual([avg]);
  });

  test("a channel that fell silent a year ago has its last bucket's values, from no raw data", async () => {
    const query = { ...hours, fill: 'previous', lookback: '2y', groupBy: [], combine: 'sum' };
    const calls = await rig.callsDuring(async () =>
      expect(columnsOf(await rig.rows('1h', query), 'avg', 'channels')).toEqual([
        [12, 12, 42, 42],
        [2, 2, 2, 2],
      ]),
    );
    expect(calls.filter(({ args }) => String(args[0]).startsWith('raw/'))).toEqual([]);
  });
});

describe('another calendar', async () => {
  const startMs = Date.parse('2026-03-27T00:00:00Z');
  const rig = await stored(upTo(12 * 24).map((hour) => ({ time: startMs + hour * HOUR_MS, v: 1 })));
  const sourcesOf = async (query) => {
    const calls = await rig.callsDuring(() => rig.rows('1d', query));
    return [...new Set(calls.flatMap(({ args }) => /^(raw|agg\/agg_\w+)\/.*[gt]$/.exec(args[0])?.[1] ?? []))].sort();
  };

  test.each([
    [{ timezone: 'Atlantic/Reykjavik' }, ['agg/agg_1d']],
    [{ offset: '6h' }, ['agg/agg_1h']],
    [{ timezone: 'Asia/Kathmandu' }, ['raw']],
    [{ timezone: 'Asia/Kathmandu', offset: '5h45m' }, ['agg/agg_1d']],
    [{ timezone: 'Australia/Lord_Howe', end: '2026-04-05' }, ['agg/agg_1h']],
    [{ timezone: 'Australia/Lord_Howe' }, ['agg/agg_1h', 'raw']],
  ])('%j is served from %j', async (query, sources) => {
    expect(await sourcesOf(query)).toEqual(sources);
  });

  test('a day from a time that clocks skip starts as they jump', async () => {
    const query = { timezone: 'Europe/Berlin', offset: '02:30', start: '2026-03-28', end: '2026-03-30' };
    expect(await rig.rows('1d', query)).toMatchObject([
      { start: '2026-03-28T02:30:00+01:00', end: '2026-03-29T03:00:00+02:00', count: 23 },
      { end: '2026-03-30T02:30:00+02:00', count: 24 },
    ]);
  });
});

test('a range can be given from now', async () => {
  const rig = await stored(valuesAt([1, '2026-05-30T12:00:00Z'], [2, '2026-05-31T12:00:00Z']));
  expect((await rig.json('aggregates?per=1h&start=now-24h&end=now+1d')).rows).toMatchObject([{ sum: 2 }]);
  expect(await rig.samples('default', { start: 'now-2d', end: 'now-1d' })).toMatchObject([{ value: 1 }]);
});

test('tables take avg and stddev for mean and stdev', () => {
  const tables = { t: { window: '1m', operations: ['avg', 'stddev'], from: { s: { v: null } } } };
  const { columns } = resolveConfig({ datasets: { default: { tables } } }).datasets[0].tables[0];
  expect(columns.map(({ operation }) => operation)).toEqual(['mean', 'stdev']);
});

describe('refusals', async () => {
  const rig = await stored(HELD);
  const refusalOf = async (path) => {
    const response = await rig.request(path);
    return `${response.status} ${(await response.json()).error?.message}`;
  };

  test.each([
    ['stats=p101', '"p101" is not a percentile'],
    ['combine=sum', 'combine: it needs groupBy'],
    ['lookback=1h&fill=null', 'lookback: it says how long fill=previous'],
    ['lookback=soon&fill=previous', 'lookback: "soon" is not a duration'],
    ['interpolation=linear&stats=avg', 'interpolation: it is for integral and timeAvg'],
    ['maxGap=1h&stats=increase', 'maxGap: it is for integral'],
    ['offset=6h&per=1h', 'means nothing for per=1h'],
    ['offset=24h&per=1d', 'offset: "24h" is not a time on the clock'],
    ['offset=-2h&per=1d', 'offset: "-2h" is not a time on the clock'],
    ['timezone=Mars/Olympus', 'timezone: "Mars/Olympus" is not a time zone'],
    ['start=now-', 'write now, now-24h or now+1d'],
    ['start=now-900y', 'outside the years 1678 to 2261'],
  ])('%s', async (query, message) => {
    const refusal = await refusalOf(`aggregates?${query}`);
    expect([refusal.slice(0, 3), refusal]).toEqual(['400', expect.stringContaining(message)]);
  });

  test('more raw samples than the limit, while as many are answered', async () => {
    const { samplesPerQuery } = LIMITS;
    onTestFinished(() => Object.assign(LIMITS, { samplesPerQuery }));
    Object.assign(LIMITS, { samplesPerQuery: 4 });
    expect(await rig.rows('1d', { stats: ['median'] })).toMatchObject([{ median: 9 }]);
    Object.assign(LIMITS, { samplesPerQuery: 3 });
    expect(await refusalOf('aggregates?per=1d&stats=median')).toMatch(/^413 .*samplesPerQuery.*a shorter range/);
    expect(await refusalOf('aggregates?per=1d&stats=increase')).toMatch(/^413 .*set rollups.keep/);
  });

  test('keep beside rollups.groupBy', () => {
    expect(() => pipeline({ rollups: { ...KEEP, groupBy: [] } })).toThrow(/rollups.keep: it needs each channel's own/);
  });
});
