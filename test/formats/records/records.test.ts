import { gzipSync } from 'node:zlib';
import kinesisAggregation from 'aws-kinesis-agg';
import fc from 'fast-check';
import { Temporal } from 'temporal-polyfill';
import { describe, expect, test } from 'vitest';
import { encodeBatch } from '../../../lib/formats/records/batch.js';
import { recordDefaults } from '../../../lib/formats/records/defaults.js';
import { Intake } from '../../../lib/formats/records/intake.js';
import { fieldsByRow } from '../../../lib/model/columns/rows.js';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { LIMITS } from '../../../lib/model/limits.js';

const config = resolveConfig({ datasets: { default: {}, other: { timezone: '+01:00' } } });
const ARRIVAL = 42n;

function read(body, defaults = {}) {
  const intake = new Intake({
    defaults: recordDefaults(config, defaults),
    refusalsDataset: 'default',
    mustFitInbox: true,
  });
  intake.read(Buffer.from(body), ARRIVAL);
  const batches = intake.take();
  const records = batches.flatMap(({ frames }) =>
    frames
      .flatMap((frame) =>
        fieldsByRow(frame).map((fields, row) => ({
          ordinal: frame.ordinals[row],
          dataset: frame.label,
          ...frame.sources[frame.sourceIndexes[row]],
          time: frame.times[row],
          fields: Object.fromEntries(fields),
        })),
      )
      .sort((a, b) => a.ordinal - b.ordinal),
  );
  const all = (name) => batches.flatMap((batch) => batch[name]);
  return {
    batches,
    records,
    fields: records.map(({ fields }) => fields),
    refusals: all('refusals'),
    ends: all('ends'),
    rounded: all('rounded'),
  };
}

function aggregate(payloads) {
  return new Promise((resolve, reject) => {
    const records = payloads.map((data) => ({ partitionKey: 'k', data: Buffer.from(data) }));
    kinesisAggregation.aggregate(
      records,
      ({ data }, done) => done(resolve(data)),
      () => {},
      reject,
    );
  });
}

describe('JSON', () => {
  test('a full record, a flat one and an end', () => {
    const { records, ends } =
      read(`{"fields":{"rpm":11250,"gear":6},"session":"run-7","stream":"engine","time":"2026-03-01T10:00:00.25Z","tags":{"team":"x","car":44}}
      {"dataset":"other","time":"1970-01-01 01:00:01","a":{"b":[1,{"c":true}],"none":null},"end":5}
      {"v":"é\\u00e9\\n"}
      {"session":"run-7","stream":"engine","end":true}`);
    expect(records).toMatchObject([
      {
        dataset: 'default',
        session: 'run-7',
        stream: 'engine',
        tags: '{"car":"44","team":"x"}',
        time: 1772359200250000000n,
        fields: { rpm: 11250, gear: 6 },
      },
      {
        dataset: 'other',
        session: 'default',
        stream: 'default',
        time: 10n ** 9n,
        fields: { 'a.b.0': 1, 'a.b.1.c': true, end: 5 },
      },
      { time: ARRIVAL, fields: { v: 'éé\n' } },
    ]);
    expect(ends).toEqual([{ dataset: 'default', session: 'run-7', stream: 'engine', tags: '{}' }]);
  });

  test('numbers and text are what JSON.parse makes of them', () => {
    const number = fc.oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
      fc.stringMatching(/^-?(0|[1-9]\d{0,20})(\.\d{1,20})?([eE][+-]?\d{1,2})?$/),
    );
    fc.assert(
      fc.property(number, fc.string({ unit: 'binary' }), (digits, text) => {
        const fields = `{"n":${digits},"t":${JSON.stringify(text)}}`;
        expect(read(`{"fields":${fields}}`).fields).toEqual([JSON.parse(fields)]);
      }),
      { numRuns: 1000 },
    );
  });

  test('an integer that a double cannot hold is counted, and a time never is', () => {
    expect(read('{"time":1700000000123456789,"a":9007199254740993,"b":9007199254740992}').rounded).toEqual([
      ['default', 1],
    ]);
  });

  test.each([
    ['lines', '{"v":1}\r\n{"v":2,,}\r\n\r\n{"v":3}', 2],
    ['lines with one cut short', '{"v":1}\n{"v":\n{"v":3}', 2],
    ['an array on one line', '[{"v":1},{"v":{"x":oops}},{"v":3}]', 1],
    ['an indented array', '[\n  {"v": 1},\n  {\n    "time": "never",\n    "v": 2\n  },\n  {"v": 3}\n]', 3],
    ['records back to back', '{"v":1}{"time":"never","v":2}{"v":3}', 1],
    ['lines whose first is damaged', 'oops\n{"v":1}\n{"v":3}\n', 1],
  ])('in %s a bad record costs only itself', (_, body, line) => {
    const { fields, refusals } = read(body);
    expect(fields).toEqual([{ v: 1 }, { v: 3 }]);
    expect(refusals.map((refusal) => refusal.line)).toEqual([line]);
  });

  test.each(
    [
      ['{"fields":{"v":1},"timestamp":5}', 'its other key "timestamp" would be lost'],
      ['{"a.b":1,"a":{"b":2}}', 'field "a.b" is given twice'],
      ['{"time":5}', 'the record has no fields'],
      ['{"v":"\\ud800"}', 'half of a surrogate pair'],
      ['{"dataset":"nope","v":1}', 'there is no dataset "nope"'],
      ['{"session":"","v":1}', 'the session has an empty name'],
      ['[{"v":1}', 'the array has no closing ]'],
      [`{"v":${'['.repeat(5000)}}`, 'the limit nesting'],
      [`{"${'n'.repeat(257)}":1}`, 'the limit nameLength'],
      [`{"v":[${Array(20_001).fill(0)}]}`, 'the limit fieldsPerRecord'],
      [`{"v":"${'x'.repeat(LIMITS.lineBytes)}"}`, 'the limit lineBytes'],
      [JSON.stringify({ v: 1, tags: { ...Array(65).fill('x') } }), 'the limit tagsPerRecord'],
    ].map(([body, message]) => [message, body]),
  )('is refused: %s', (message, body) => {
    expect(read(body).refusals.map((refusal) => refusal.message)).toEqual([expect.stringContaining(message)]);
  });
});

describe('line protocol', () => {
  test('escapes, strings, integers, booleans and comments', () => {
    const body =
      '# note\nm\\ 1\\,,session=s,dataset=other,a\\ b=c\\=d\\,e f\\=x=-1.5e3,i=-4i,u=5u,yes=T,no=false,s="a \\"b\\", c\\\\ \n=" 1700000000000000001\r\n\nm v=1';
    expect(read(body).records).toMatchObject([
      {
        dataset: 'other',
        session: 's',
        stream: 'm 1,',
        tags: '{"a b":"c=d,e"}',
        time: 1700000000000000001n,
        fields: { 'f=x': -1500, i: -4, u: 5, yes: true, no: false, s: 'a "b", c\\ \n=' },
      },
      { stream: 'm', time: ARRIVAL },
    ]);
  });

  test.each([
    ['s', 5_000_000_000n],
    ['ms', 5_000_000n],
    ['us', 5000n],
    ['ns', 5n],
  ])('precision %s', (precision, time) => {
    expect(read('m v=1 5', { precision }).records[0].time).toBe(time);
  });

  test.each([
    'm',
    'm v',
    'm v=',
    'm v=1,',
    'm v=1.5i',
    'm v=-1u',
    'm v=1 2 3',
    'm v=abc',
    'm,k v=1',
    'm,k=1,k=2 v=1',
    'm v="open',
    ',k=1 v=1',
  ])('%j is refused by its line', (line) => {
    const { fields, refusals } = read(`m v=1 1\n${line}\nm v=2 2`);
    expect(fields).toEqual([{ v: 1 }, { v: 2 }]);
    expect(refusals).toMatchObject([{ line: 2, payload: Buffer.from(line).toString('base64') }]);
  });
});

describe('records that repeat the fields and times of earlier ones', () => {
  const digits = (most) => fc.stringMatching(new RegExp(`^[0-9]{1,${most}}$`));
  const maybe = (part) => fc.option(part, { nil: '', freq: 2 });
  const decimal = fc
    .tuple(
      maybe(fc.constant('-')),
      digits(17),
      maybe(digits(17).map((text) => `.${text}`)),
      fc.constantFrom('', '', '', '', 'e2', 'E-3'),
    )
    .map((parts) => parts.join(''));
  const rows = fc.array(fc.tuple(decimal, decimal), { minLength: 3, maxLength: 12 });
  const lines = {
    'line protocol': ([a, b]) => `m a\\ 1=${a}${/^-?\d+$/.test(a) ? 'i' : ''},bé=${b}`,
    'compact JSON': ([a, b]) => `{"fields":{"a 1":${a},"bé":${b}}}`,
    'spaced JSON': ([a, b]) => `{"fields": {"a 1": ${a}, "bé": ${b}}}`,
  };

  test.each(Object.keys(lines))('numbers in %s are what Number makes of them', (form) => {
    const holds = (given) => {
      const all = [['1', '2'], ['3', '4'], ...given];
      expect(read(all.map(lines[form]).join('\n')).fields).toEqual(
        all.map(([a, b]) => ({ 'a 1': Number(a), bé: Number(b) })),
      );
    };
    fc.assert(fc.property(rows, holds), { numRuns: 300 });
  });

  test('a record with more, fewer, other or broken fields is read for itself', () => {
    const usual = 'm a=1,b=2 1';
    const odd = ['m a=1,b=2,c=3', 'm a=1', 'm a=1,b=true', 'm b=1,a=2', 'm a=1.5i,b=2', 'm a=1,b=2x', 'm a=1,b=2,a=3'];
    const { fields, refusals } = read([usual, usual, ...odd.flatMap((line) => [line, usual])].join('\n'));
    expect(fields.filter((each) => JSON.stringify(each) !== '{"a":1,"b":2}')).toEqual([
      { a: 1, b: 2, c: 3 },
      { a: 1 },
      { a: 1, b: true },
      { a: 2, b: 1 },
    ]);
    expect(fields).toHaveLength(13);
    expect(refusals.map(({ line }) => line)).toEqual([11, 13, 15]);
  });

  test('a Unix time that only begins like the last is its own', () => {
    const times = ['1772359200', '1772359200', '1772359200123', '1772359200.5', '1772359200', '1772359201'];
    expect(
      read(times.map((time) => `m a=1 ${time}\n`).join('')).records.map(({ time }) => Number(time / 1_000_000n)),
    ).toEqual([0, 0, 123, 500, 0, 1000].map((ms) => 1772359200_000 + ms));
  });

  test('ISO times are what Temporal makes of them', () => {
    const time = fc
      .tuple(
        fc.constantFrom('2026-03-01T10:00', '2026-03-01T10:01', '1969-12-31T23:59', '2024-02-29T00:00'),
        fc.constantFrom(':00', ':07', ':59'),
        maybe(digits(9).map((text) => `.${text}`)),
        fc.constantFrom('Z', 'Z', '+05:30'),
      )
      .map((parts) => parts.join(''));
    const holds = (times) => {
      expect(read(times.map((text) => `{"time":"${text}","a":1}`).join('')).records.map(({ time }) => time)).toEqual(
        times.map((text) => Temporal.Instant.from(text).epochNanoseconds),
      );
    };
    fc.assert(fc.property(fc.array(time, { minLength: 1 }), holds));
    const impossible = ['2026-02-30T10:00:00Z', '2026-03-01T24:00:30Z', '2026-03-01T10:00:61Z', '2300-01-01T00:00:00Z'];
    expect(read(impossible.map((text) => `{"time":"${text}","a":1}`).join('\n')).refusals).toHaveLength(4);
  });
});

describe('wrappings', () => {
  test("a KPL aggregate from AWS's library may hold any kind of record", async () => {
    const binary = encodeBatch(read('m v=3').batches[0]);
    const { fields, refusals } = read(
      await aggregate(['{"v":1}', gzipSync('m v=2'), binary, Uint8Array.of(0x1f, 0x8b, 0), 'm v=4']),
    );
    expect(fields).toEqual([{ v: 1 }, { v: 2 }, { v: 3 }, { v: 4 }]);
    expect(refusals).toMatchObject([{ message: expect.stringContaining('gzip data is damaged') }]);
  });

  test('a small aggregate cannot decode to any number of samples', async () => {
    const binary = encodeBatch(read('m a=1,b=1,c=1,d=1,e=1 1\n'.repeat(10_000)).batches[0]);
    const intake = new Intake({ defaults: recordDefaults(config, {}), refusalsDataset: 'default', mustFitInbox: true });
    intake.read(await aggregate(Array(42).fill(binary)), ARRIVAL);
    expect(intake.accepted * 5).toBe(2_000_000);
    expect(intake.take().flatMap(({ refusals }) => refusals)).toMatchObject([{ reason: 'limit' }, { reason: 'limit' }]);
  });

  test("an aggregate's checksum is checked", async () => {
    const bytes = await aggregate(['{"v":1}', '{"v":2}']);
    bytes[bytes.indexOf('2')]++;
    expect(() => read(bytes)).toThrow('fails its checksum');
  });

  test('a small gzip of gigabytes is stopped at the limit', () => {
    const member = gzipSync(Buffer.alloc(16 * 1024 * 1024));
    expect(() => read(Buffer.concat(Array(200).fill(member)))).toThrow('the limit inflatedBytes');
  });

  test('a body of nothing but bad lines is refused in one piece, past a limit', () => {
    const { refusals } = read('m v=\n'.repeat(400_000));
    expect(refusals).toHaveLength(LIMITS.refusalsPerBody + 1);
    expect(refusals.at(-1).message).toContain('the limit refusalsPerBody');
  });

  test('batches fit a Kinesis record whatever they hold', () => {
    const lines = Array.from(
      { length: 40_000 },
      (_, row) =>
        `m${row % 7},k=${Math.sin(row % 3000)} f${row % 900}=${Math.sin(row)},t="${Math.cos(row)}é" ${1_700_000_000_000_000_000n + BigInt(Math.floor((Math.abs(Math.tan(row)) % 1) * 1e17))}`,
    );
    const { batches, records } = read(lines.join('\n'));
    expect(records).toHaveLength(lines.length);
    expect(Math.max(...batches.map((batch) => encodeBatch(batch).length))).toBeLessThan(LIMITS.batchBytes);
  });
});

describe('a batch from outside', () => {
  test('a tiny batch that claims millions of rows is refused before they are made', () => {
    const count = 3_000_000;
    const frame = {
      ...read('m v=1').batches[0].frames[0],
      times: new BigInt64Array(count),
      ordinals: new Float64Array(count),
      sourceIndexes: new Float64Array(count),
      columns: [],
    };
    const bytes = encodeBatch({ frames: [frame], ends: [], refusals: [], rounded: [] });
    expect(bytes.length).toBeLessThan(100_000);
    expect(() => read(bytes)).toThrow('what the batch decodes to is over the limit samplesPerBatch');
  });

  test.each([
    ['lie too deep', { ends: [{ dataset: 'default', session: 's', stream: 'm', tags: '{}', more: [[[]]] }] }],
    ['wrong shape', { refusals: [{ ...read('bad').refusals[0], defaults: { session: 5 } }] }],
    ["a refusal's line", { refusals: [{ ...read('bad').refusals[0], line: 'one' }] }],
  ])('is refused for notes that later stages could not take: %s', (message, notes) => {
    expect(() => read(encodeBatch({ frames: [], ...notes }))).toThrow(message);
  });
});
