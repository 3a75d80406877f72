// A quick share of `npm run fuzz`. Work is counted here, and never timed.
import { gzipSync } from 'node:zlib';
import Papa from 'papaparse';
import { describe, expect, test, vi } from 'vitest';
import { seededRandom } from '../../examples/random.js';
import { CsvSplitter } from '../../lib/formats/files/csv/csv-rows.js';
import { OverwriteCounter } from '../../lib/formats/files/overwrites.js';
import { encodeBatch } from '../../lib/formats/records/batch.js';
import { JsonReader } from '../../lib/formats/records/json.js';
import { unpackAggregate } from '../../lib/formats/records/kpl.js';
import { LineProtocolReader } from '../../lib/formats/records/line-protocol.js';
import { RecordFields } from '../../lib/formats/records/record-fields.js';
import { readIndex } from '../../lib/formats/segment/index.js';
import { ENCODINGS } from '../../lib/formats/segment/numbers/shared.js';
import { sumOf, upTo } from '../../lib/model/collections.js';
import { LIMITS } from '../../lib/model/limits.js';
import { aggregateOf, batchesOf, batchOf, DEFAULTS, unsealed } from './inputs.js';
import { BINARY_SHAPES, CSV_SHAPES, JSON_SHAPES, LINE_SHAPES } from './shapes.js';
import { fuzz, NUMBER_BATCHES, TARGETS } from './targets.js';

const SEEDS = 600;
const refusalsOf = (body) => batchesOf(body).flatMap(({ refusals }) => refusals);
const valuesOf = (body) =>
  batchesOf(body).flatMap(({ frames }) => frames.flatMap(({ columns }) => [...columns[0].values]));

test.each(Object.keys(TARGETS))('mutations of %s end in data or in a clear refusal', (name) => {
  const gaveData = upTo(SEEDS).filter((seed) => fuzz(name, seed + 1)).length;
  // Both must occur, or the mutations would miss the parser or never get past its first check.
  expect([gaveData > 0, gaveData < SEEDS]).toEqual([true, true]);
});

test('every encoding of numbers is among those that are mutated', () => {
  const headers = NUMBER_BATCHES.map((bytes) => {
    const { bodyStart, sections } = readIndex(bytes);
    return bytes[bodyStart + sections[0].columns.at(-1).offset];
  });
  expect(headers).toEqual(expect.arrayContaining(Object.values(ENCODINGS)));
  expect(Math.min(...headers)).toBeLessThan(ENCODINGS.binary);
});

function bytesLookedAt(Reader, text) {
  let count = 0;
  const get = (bytes, key) => {
    if (key !== 'length') count++;
    return typeof bytes[key] === 'function' ? bytes[key].bind(bytes) : bytes[key];
  };
  const sink = { add() {}, end() {}, refuse() {} };
  new Reader(DEFAULTS, sink).read(new Proxy(new TextEncoder().encode(text), { get }), LIMITS.refusalsPerBody);
  return count;
}

function charactersParsed(text) {
  const parse = vi.spyOn(Papa, 'parse');
  new CsvSplitter(',').push(text, true);
  const count = sumOf(parse.mock.calls, ([given]) => given.length);
  parse.mockRestore();
  return count;
}

describe.each([
  ['JSON', JSON_SHAPES, (text) => bytesLookedAt(JsonReader, text)],
  ['line protocol', LINE_SHAPES, (text) => bytesLookedAt(LineProtocolReader, text)],
  ['CSV', CSV_SHAPES, charactersParsed],
])('four times as much %s is about four times the work', (_, shapes, workOf) => {
  test.each(Object.keys(shapes))('%s', (name) => {
    expect(workOf(shapes[name](800)) / workOf(shapes[name](200))).toBeLessThan(7);
  });
});

test('each refused record of an array on one line is refused by itself, and the rest are kept', () => {
  const body = `[${upTo(5000).map((v) => `{"time":"never","v":${v}}`)},{"v":7}]`;
  const refused = refusalsOf(body).map(({ payload }) => JSON.parse(atob(payload)).v);
  expect([refused, valuesOf(body)]).toEqual([upTo(5000), [7]]);
});

test('after many records that never close, a bad one over several lines is still refused whole', () => {
  const body = `${JSON_SHAPES['records in an array that never close'](500)}{\n "time": "never",\n "in": {"v": 1}\n},\n{"v":7}`;
  expect(valuesOf(body)).toEqual([7]);
});

test('after a bad quote in CSV, a long cell of many lines is still one cell', () => {
  const cell = 'a line\n'.repeat(3000);
  const rows = new CsvSplitter(',').push(`1,"a"b\n2,"${cell}end"\n3,c\n`, true);
  expect(rows.map(({ cells }) => cells)).toEqual([undefined, ['2', `${cell}end`], ['3', 'c']]);
});

describe("an aggregate's records share its limits", () => {
  test('on refusals, and its rest is kept as an aggregate', () => {
    const refusals = refusalsOf(aggregateOf([...Array(3).fill('m v=\n'.repeat(15_000)), 'm v=1']));
    expect(refusals).toHaveLength(LIMITS.refusalsPerBody + 2);
    const rest = [...unpackAggregate(Buffer.from(refusals.at(-1).payload, 'base64'))];
    expect(rest.map(({ length }) => length)).toEqual([75_000, 5]);
  });

  test('on what batches decode to, though each is refused in the end', () => {
    const batch = batchOf('m v=1');
    const column = new Float64Array(900_000);
    const frame = { ...batch.frames[0], times: new BigInt64Array(900_000), ordinals: column, sourceIndexes: column };
    const bad = encodeBatch({ ...batch, frames: [{ ...frame, columns: [], sources: [] }] });
    const reasons = refusalsOf(aggregateOf(Array(10).fill(bad))).map(({ reason }) => reason);
    expect(reasons).toEqual([...Array(6).fill('malformed'), ...Array(4).fill('limit')]);
  });

  test('on inflating, though each is damaged at its end', () => {
    const damaged = gzipSync(Buffer.alloc(1_000_000, 1), { level: 0 }).fill(0, 1_000_000);
    expect(refusalsOf(aggregateOf(Array(4).fill(damaged))).at(-1).message).toContain('the limit inflatedBytes');
  });
});

test('tags that many sources of a batch share count for each of them', () => {
  expect(() => batchesOf(BINARY_SHAPES['many sources that share long tags'](20_000))).toThrow("the batch's text");
});

test('a batch that claims more rows than its times could hold is refused before they are made', () => {
  const { index, withIndex } = unsealed(encodeBatch(batchOf('m v=1 7')));
  const rowCountAt = index.indexOf(Buffer.from(BigInt64Array.of(7_000_000_000n).buffer)) - 1;
  const lying = Buffer.concat([
    index.subarray(0, rowCountAt),
    Buffer.of(0xff, 0xff, 0x3f),
    index.subarray(rowCountAt + 1),
  ]);
  expect(() => batchesOf(withIndex(lying))).toThrow('more rows than times');
});

test('overwritten samples are counted exactly, also among thousands of fields of one time', () => {
  const random = seededRandom(1);
  const [counter, fields, seen] = [new OverwriteCounter(), new RecordFields(), new Set()];
  const target = { dataset: 'default', source: { session: 's', stream: 'm', tags: '{}' } };
  let sent = 0;
  const add = (time, names) => {
    fields.clear();
    for (const name of new Set(names)) {
      fields.addNumber(`f${name}`, 1);
      seen.add(`${time} ${name}`);
    }
    sent += fields.count;
    counter.add(target, BigInt(time), fields);
  };
  for (const row of upTo(30_000)) add(-1 - (row % 2), [(row >> 1) % 14_000]);
  for (const _ of upTo(5000))
    add(
      Math.floor(random() * 500),
      upTo(1 + Math.floor(random() * 3)).map(() => Math.floor(random() * 12)),
    );
  expect([counter.samples, counter.isExact]).toEqual([sent - seen.size, true]);
});
