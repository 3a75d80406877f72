import fc from 'fast-check';
import { compressSync } from 'lz4-napi';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../examples/random.js';
import { compressBlock, decompressTrusted } from '../../../lib/formats/lz4.js';
import { decompressUntrusted } from '../../../lib/formats/lz4-untrusted.js';
import { decodeSegment } from '../../../lib/formats/segment/read.js';
import { encodeSegment } from '../../../lib/formats/segment/write.js';
import { FormatError } from '../../../lib/model/errors.js';
import { mutated } from '../../support/data/arbitraries.js';
import { referenceInflate } from '../../support/reference-chunks.js';

const SOURCE = { session: 's', stream: 'a', tags: '{}' };
const bits = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength).toString('hex');
const sectionOf = (times, columns) => ({ label: '', sources: [SOURCE], times: BigInt64Array.from(times), columns });
const numbers = (values, rows = null) => ({ field: 'v', kind: 'number', rows, values: Float64Array.from(values) });

const decimal = fc
  .tuple(fc.integer({ min: -1e9, max: 1e9 }), fc.nat(9))
  .map(([whole, places]) => Number(`${whole}e-${places}`));
const valueLists = fc.oneof(
  ...[
    fc.double(),
    decimal,
    fc.maxSafeInteger(),
    fc.integer({ min: -(2 ** 49), max: 2 ** 49 }),
    fc.oneof({ arbitrary: fc.constant(7.25), weight: 40 }, fc.double(), fc.constantFrom(0, -0)),
  ].map((value) => fc.array(value, { minLength: 1, maxLength: 900, size: 'max' })),
);

test('doubles come back bit for bit', () => {
  fc.assert(
    fc.property(valueLists, (values) => {
      const column = numbers(values);
      const { sections } = decodeSegment(
        encodeSegment({}, [
          sectionOf(
            values.map(() => 0n),
            [column],
          ),
        ]),
      );
      expect(bits(sections[0].columns[0].values)).toBe(bits(column.values));
    }),
    { numRuns: 300 },
  );
});

test('times, sparse rows and text come back as they were', () => {
  const step = fc.oneof(
    fc.constantFrom(0n, 10_000_000n),
    fc.bigInt(-1000n, 10n ** 10n),
    fc.bigInt(-(10n ** 16n), 10n ** 16n),
  );
  const rows = fc.array(fc.tuple(step, fc.option(fc.string({ unit: 'grapheme' }))), { minLength: 1, maxLength: 400 });
  fc.assert(
    fc.property(fc.bigInt(-(10n ** 18n), 2n * 10n ** 18n), rows, (start, list) => {
      const times = list.map((_, row) => list.slice(0, row + 1).reduce((time, [own]) => time + own, start));
      const present = [...list.keys()].filter((row) => list[row][1] !== null);
      const column = {
        field: '東京',
        kind: 'text',
        rows: present.length === list.length ? null : Uint32Array.from(present),
        values: present.map((row) => list[row][1]),
      };
      const section = sectionOf(times, [column]);
      const bytes = encodeSegment({ note: 1 }, [section]);
      const { meta, sections } = decodeSegment(bytes);
      expect([meta, { ...sections[0], stored: undefined }]).toEqual([{ note: 1 }, section]);
      expect(encodeSegment(meta, sections)).toEqual(bytes);
    }),
  );
});

test('a walk with two decimals takes under a byte a sample', () => {
  const random = seededRandom(1);
  let hundredths = 5000;
  const values = Array.from({ length: 10_000 }, () => {
    hundredths += Math.round(40 * (random() - 0.5));
    return hundredths / 100;
  });
  expect(
    encodeSegment({}, [
      sectionOf(
        values.map((_, row) => BigInt(row) * 10n ** 9n),
        [numbers(values)],
      ),
    ]).length,
  ).toBeLessThan(8000);
});

test('any damage is noticed', () => {
  const bytes = encodeSegment({ a: 1 }, [sectionOf([1n, 2n, 3n], [numbers([1.5, Math.PI], Uint32Array.of(0, 2))])]);
  fc.assert(
    fc.property(mutated(bytes), (damaged) => {
      fc.pre(!damaged.equals(bytes));
      expect(() => decodeSegment(damaged)).toThrow(FormatError);
    }),
    { numRuns: 1000 },
  );
});

test('a newer format version is refused by name', () => {
  const bytes = encodeSegment({}, []);
  bytes[4] = 4;
  expect(() => decodeSegment(bytes)).toThrow('format version 4, and this release reads 3: upgrade Millrace');
});

/** Where the last match starts and ends in the output, by the block format's own description. */
function lastMatchOf(block) {
  let [at, output, last] = [0, 0, { start: Number.NEGATIVE_INFINITY, end: Number.NEGATIVE_INFINITY }];
  const length = (nibble) => {
    let sum = nibble;
    if (nibble === 15)
      do sum += block[at];
      while (block[at++] === 255);
    return sum;
  };
  for (;;) {
    const token = block[at++];
    const literals = length(token >> 4);
    [at, output] = [at + literals, output + literals];
    if (at === block.length) return last;
    at += 2;
    last = { start: output, end: output + length(token & 15) + 4 };
    output = last.end;
  }
}

test("LZ4 blocks keep the format's rules for their end, and another implementation reads them", () => {
  const doubles = fc
    .array(fc.constantFrom(20, 20.5, 1e-3, 7), { maxLength: 60, size: 'max' })
    .map((values) => new Uint8Array(Float64Array.from(values).buffer));
  fc.assert(
    fc.property(
      fc.oneof(
        doubles,
        fc.uint8Array({ max: 2, maxLength: 700, size: 'max' }),
        fc.uint8Array({ maxLength: 700, size: 'max' }),
      ),
      (input) => {
        const block = compressBlock(input);
        expect(input.length - lastMatchOf(block).start).toBeGreaterThanOrEqual(12);
        expect(input.length - lastMatchOf(block).end).toBeGreaterThanOrEqual(5);
        expect(referenceInflate(block, input.length).equals(input)).toBe(true);
        for (const decompress of [decompressTrusted, decompressUntrusted])
          expect(bits(decompress(block, input.length))).toBe(bits(input));
      },
    ),
    { numRuns: 3000 },
  );
});

test('long LZ4 blocks, with matches near and too far back, pass both ways with another implementation', () => {
  const pieces = fc.array(fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 300 }), fc.integer({ min: 1, max: 900 })));
  const holds = (given) => {
    const half = given.flatMap(([piece, times]) => Array(times).fill(piece));
    const input = Buffer.concat([...half, ...half]);
    expect(referenceInflate(compressBlock(input), input.length).equals(input)).toBe(true);
    // That library puts the length in front.
    for (const decompress of [decompressTrusted, decompressUntrusted])
      expect(input.equals(decompress(compressSync(input).subarray(4), input.length))).toBe(true);
  };
  fc.assert(fc.property(pieces, holds));
});

test('an LZ4 block does not depend on those that were compressed before it', () => {
  const random = seededRandom(3);
  // The largest does not fit where the others are compressed, and together they use that room up several times.
  const lengths = [300_000, ...Array.from({ length: 600 }, () => Math.floor(random() ** 3 * 5000))];
  const inputs = lengths.map((length) => Uint8Array.from({ length }, () => random() * 3));
  const compressed = (input) => Buffer.from(compressBlock(input)).toString('hex');
  expect(inputs.toReversed().map(compressed).reverse()).toEqual(inputs.map(compressed));
});
