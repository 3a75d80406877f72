import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { parseExpression } from '../../../lib/model/config/expression.js';
import { resolveConfig } from '../../../lib/model/config/resolve.js';

const datasetOf = (yaml) => resolveConfig(parse(`datasets: {d: {${yaml}}}`)).datasets[0];

test('with nothing said there is one dataset, with the documented defaults', () => {
  const { datasets, stream } = resolveConfig({});
  expect(stream.shards).toBe(1);
  expect(datasets).toMatchObject([
    {
      name: 'default',
      timezone: 'UTC',
      duplicates: 'replace',
      groups: 1,
      maxFutureMs: 3_600_000,
      window: { periodMs: 10_000, tolerance: { ns: 5e9 }, idleMs: 60_000, late: 'merge' },
      levels: ['1h', '1d', '1M', '1y'],
      retentionMs: { windows: 7 * 86_400_000 },
    },
  ]);
});

test('an empty section means its defaults, and a stage that has no settings is named', () => {
  expect(resolveConfig(parse('stages:\nstream:\ncors:'))).toEqual(resolveConfig({}));
  expect(() => resolveConfig({ stages: { flush: { memory: 4096 } } })).toThrow('stages.flush: there is no such key');
});

test.each([
  ['1s..1h', ['1s', '1m', '1h']],
  ['1M', ['1M']],
  ['[1d, 1h]', ['1h', '1d']],
])('levels: %s', (levels, expected) => {
  expect(datasetOf(`rollups: {levels: ${levels}}`).levels).toEqual(expected);
});

test.each([
  ['timezon: UTC', 'datasets.d.timezon: there is no such key'],
  ['timezone: Mars/Olympus', 'datasets.d.timezone: "Mars/Olympus" is not a time zone'],
  ['window: {period: 10}', 'datasets.d.window.period: "10" is not a duration'],
  ['window: {late: keep}', 'datasets.d.window.late:'],
  [
    'rollups: {levels: [1h, 1M]}',
    'datasets.d.rollups.levels: each level is computed from the one below, so the range cannot leave out 1d',
  ],
  ['rollups: {levels: 1y..1h}', 'from the finest level to the coarsest'],
  ['buffer: {size: 3}', 'datasets.d.buffer: it needs duplicates: keep'],
  ['buffer: {size: 3}, duplicates: keep, rollups: {levels: 1M}', 'a finest level of a day or less'],
  ['retention: {1s: 1d}', 'datasets.d.retention.1s: that level is not in rollups.levels'],
  ['derive: {s: {f: "process.exit()"}}', 'datasets.d.derive.s.f: "process.exit()" is not an expression'],
  ['tables: {Weather: {from: {s: {f: }}}}', 'datasets.d.tables.Weather: a name must match'],
  [
    'tables: {t: {window: 2d, from: {s: {f: }}}}',
    'datasets.d.tables.t.window: must be whole milliseconds, from 1ms to 1d',
  ],
  ['tables: {t: {from: {s: {a.b: , a_B: }}}}', 'would both be stored as s_a_b'],
  ['tables: {t: {from: {s: {f: {name: Timestamp}}}}}', 'the reserved name timestamp'],
  ['tables: {t: {from: {s: {f: {map: valu * 2}}}}}', 'datasets.d.tables.t.from.s.f.map: it can use only value'],
])('%s is refused, naming the key', (yaml, message) => {
  expect(() => datasetOf(yaml)).toThrow(message);
});

test.each([
  ['price * quantity', [2.5, 4], 10],
  ['1 + 2 * 3 ** 2 - 4 / 8', [], 18.5],
  ['2 ** 3 ** 2', [], 512],
  ['a > 2 && !(a == 5) ? -a : 0', [3], -3],
  ['hypot(v.x, v[1]) + field("a b")', [3, 4, 10], 15],
  ['round(degrees(atan2(1, 1))) + max(1, 2, 3) + ln(1)', [], 48],
])('%s', (text, inputs, expected) => {
  expect(parseExpression(text).evaluate(Float64Array.from(inputs))).toBe(expected);
});

test.each(['constructor.constructor("x")()', 'a ^ 2', '-a ** 2', 'sqrt(1, 2)', 'a b', '', '"text"'])(
  'the expression %j is refused',
  (text) => {
    expect(() => parseExpression(text)).toThrow('is not an expression');
  },
);
