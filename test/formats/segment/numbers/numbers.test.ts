import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteReader, ByteWriter, bytesOf } from '../../../../lib/formats/bytes.js';
import { compressBlock } from '../../../../lib/formats/lz4.js';
import { readDoubles } from '../../../../lib/formats/segment/numbers/read.js';
import { writeDoubles } from '../../../../lib/formats/segment/numbers/write.js';
import { fromOutside } from '../../../../lib/formats/segment/trust.js';
import { FormatError } from '../../../../lib/model/errors.js';
import { mutated } from '../../../support/data/arbitraries.js';
import { ANALOGUE, COUNTS, FLOATS, GAINS, readings } from '../../../support/data/signals.js';

function encoded(values) {
  const writer = new ByteWriter();
  writeDoubles(writer, values);
  return writer.finish();
}

function decoded(bytes, count) {
  const [reader, values] = [new ByteReader(Uint8Array.from(bytes)), new Float64Array(count)];
  readDoubles(
    reader,
    values,
    fromOutside(() => {}),
  );
  return { values, unread: reader.end - reader.at };
}

/** Checks on the way that they come back. */
function bytesEach(values) {
  const bytes = encoded(values);
  const back = decoded(bytes, values.length);
  expect([Buffer.compare(bytesOf(back.values), bytesOf(values)), back.unread]).toEqual([0, 0]);
  return bytes.length / values.length;
}

const bitsOf = (value) => new BigUint64Array(Float64Array.of(value).buffer)[0];
const oneOf = (named) => fc.constantFrom(...Object.values(named));
const scale = fc.oneof(
  fc.double({ min: -9, max: 9, noNaN: true }),
  fc.double(),
  fc.float(),
  fc.nat(9999).map((n) => n / 97),
);
const anyGain = fc.tuple(scale, fc.oneof(fc.constant(0), scale), fc.option(oneOf(FLOATS), { freq: 2 })).map(
  ([gain, offset, round]) =>
    (count) =>
      (round ?? Number)(count * gain + offset),
);
const anySize = fc.tuple(oneOf(FLOATS), fc.integer({ min: -46, max: 39 }), fc.constantFrom(0, 0, 9));
const kinds = fc.oneof(
  fc.tuple(oneOf(COUNTS), fc.oneof(oneOf(GAINS), anyGain)),
  fc.tuple(
    oneOf(ANALOGUE),
    anySize.map(
      ([round, power, spread]) =>
        (value) =>
          round(value * 10 ** (power + ((spread * value) % 20))),
    ),
  ),
);
/** As bits, so that NaNs of every payload are among them. */
const strange = fc.oneof(
  fc.double().map(bitsOf),
  fc.constantFrom(0, -0, Number.NaN, 1 / 0, -1 / 0, -9999, 5e-324).map(bitsOf),
  fc.bigInt(1n, 2n ** 52n - 1n).map((payload) => (0xfffn << 52n) | payload),
);
const columns = fc
  .tuple(
    kinds,
    fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 1200 })),
    fc.constantFrom(1, 1, 1, 4),
    fc.array(fc.tuple(fc.nat(), fc.constantFrom(1, 1, 30), strange)),
    fc.nat(),
  )
  .map(([[signal, convert], length, hold, faults, seed]) => {
    const values = readings(signal, convert, length, seed).map((_, row, all) => all[row - (row % hold)]);
    for (const [at, count, bits] of faults)
      new BigUint64Array(values.buffer).fill(bits, at % length, (at % length) + count);
    return values;
  });

test('floats and counts come back bit for bit, whatever is among them', () => {
  const used = new Set();
  fc.assert(
    fc.property(columns, (values) => {
      bytesEach(values);
      used.add(encoded(values)[0]);
    }),
    { numRuns: 1500 },
  );
  expect([...used]).toEqual(expect.arrayContaining([0x40, 0x41, 0x42, 0x43, 0x44, 0x45, 0x46, 0x47]));
});

test('a damaged column is read to its length, or refused', () => {
  const damaged = columns.chain((values) => fc.tuple(mutated(encoded(values)), fc.constant(values.length)));
  let refused = 0;
  fc.assert(
    fc.property(damaged, ([bytes, count]) => {
      try {
        expect(decoded(bytes, count).unread).toBeGreaterThanOrEqual(0);
      } catch (error) {
        expect(error).toBeInstanceOf(FormatError);
        refused++;
      }
    }),
    { numRuns: 1500 },
  );
  expect(refused).toBeGreaterThan(100);
});

const ONE_AND_A_HALF = [0, 0, 0, 0, 0, 0, 0xf8, 0x3f];

// Worked out from docs/formats.md. A column of one integer is that integer, zigzagged.
test.each([
  ['a float', [0x41, 149, 0x05, 0, 0, 0x20, 0], -1.75],
  ['the bits of a float', [0x42, 0x80, 0x80, 0x80, 0xf8, 0x07, 0], 1],
  ['a printed float', [0x43, 7, 0x09, 0xaa, 0xb4, 0xde, 0x75, 0], 0.1234568],
  ['a count', [0x44, 4, ...ONE_AND_A_HALF, ...ONE_AND_A_HALF, 6, 0], 6],
  ['a corrected count', [0x44, 9, ...ONE_AND_A_HALF, 6, 1, 2, 0], 2 + 2 ** -51],
  ['a decimal count', [0x45, 2, 0x44, 0, ...ONE_AND_A_HALF, 8, 0, 0], 0.06],
  ['a repeat', [0x46, 1, 0, 0x01, 6], 0.3],
  ['an entry of a dictionary', [0x47, 1, 0, 0x01, 6], 0.3],
])('%s is laid out as documented', (_, bytes, value) => {
  expect(decoded(bytes, 1)).toEqual({ values: Float64Array.of(value), unread: 0 });
});

test.each([
  ['unknown encoding', [0x48]],
  ['unknown encoding', [0x43, 5]],
  ['too deep', Array(50).fill([0x43, 7]).flat()],
  ['too many bits', [0x41, 127, 0x80, 0x80, 0x80, 0x10]],
  ['more exceptions than values', [0x42, 0, 2]],
  ['outside its column', [0x42, 0, 1, 2, 0, 0]],
  ['no first value', [0x46, 0]],
  ['longer than its column', [0x47, 0xff, 0xff, 0xff, 0x7f]],
  ['outside its dictionary', [0x47, 1, 2, 0, 0]],
])('a false column is refused: %s', (message, bytes) => {
  expect(() => decoded(bytes, 1)).toThrow(message);
});

const withFaults = (values) =>
  values.map((value, row) => (row % 101 === 7 ? [Number.NaN, -0, 1 / 0, 1e30][row % 4] : value));

test.each(Object.keys(FLOATS))('noisy floats take at most 3.3 bytes: %s', (form) => {
  for (const signal of [ANALOGUE.noisy, ANALOGUE['through zero']]) {
    for (const length of [200, 10_000]) expect(bytesEach(readings(signal, FLOATS[form], length))).toBeLessThan(3.3);
    expect(bytesEach(withFaults(readings(signal, FLOATS[form], 3000)))).toBeLessThan(3.3);
  }
});

test.each(Object.keys(GAINS))('counts take at most 2 bytes: %s', (gain) => {
  for (const signal of [COUNTS.noisy, COUNTS.slow, COUNTS['few values']]) {
    const values = readings(signal, GAINS[gain], 10_000);
    expect(bytesEach(values)).toBeLessThan(2);
    expect(bytesEach(withFaults(values))).toBeLessThan(2);
  }
});

test('a pattern that comes again takes no more than LZ4 makes of it', () => {
  const values = Float64Array.from({ length: 5000 }, (_, row) => Math.fround(Math.sin(row % 700)));
  expect(encoded(values).length).toBeLessThanOrEqual(compressBlock(bytesOf(values)).length + 3);
});
