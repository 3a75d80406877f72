// The files in workbooks/ were written with XlsxWriter (titled-1904) and openpyxl (two-sheets).
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import crc32 from 'crc-32';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../../lib/model/errors.js';
import { mutated } from '../../../support/data/arbitraries.js';
import { read, readPath } from '../../../support/file-reading.js';

const pathOf = (name) => join(import.meta.dirname, 'workbooks', `${name}.xlsx`);

/** `sizes` gives what an entry claims to inflate to, in place of the truth. */
function zip(parts, sizes = {}) {
  const [bodies, directory] = [[], []];
  const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
  const halves = (...values) => Buffer.from(Uint16Array.from(values).buffer);
  for (const [name, text] of Object.entries(parts)) {
    const [bytes, offset] = [Buffer.from(text), Buffer.concat(bodies).length];
    const packed = deflateRawSync(bytes);
    const common = [
      halves(20, 0, 8, 0, 0),
      words(crc32.buf(bytes), packed.length, sizes[name] ?? bytes.length),
      halves(name.length, 0),
    ];
    bodies.push(words(0x04034b50), ...common, Buffer.from(name), packed);
    directory.push(words(0x02014b50), halves(20), ...common, halves(0, 0, 0), words(0, offset), Buffer.from(name));
  }
  const [body, listed, count] = [Buffer.concat(bodies), Buffer.concat(directory), Object.keys(parts).length];
  return Buffer.concat([
    body,
    listed,
    words(0x06054b50),
    halves(0, 0, count, count),
    words(listed.length, body.length),
    halves(0),
  ]);
}

const bookOf = (rows, sizes) =>
  zip(
    {
      'xl/workbook.xml': '<x:workbook><x:sheets><x:sheet name="S" r:id="a"/></x:sheets></x:workbook>',
      'xl/_rels/workbook.xml.rels':
        '<Relationships><Relationship Id="a" Type="t/worksheet" Target="/xl/s.xml"/></Relationships>',
      'xl/s.xml': `<x:worksheet><x:sheetData>${rows}</x:sheetData></x:worksheet>`,
    },
    sizes,
  );
const rowOf = (...cells) => `<x:row>${cells.map((cell) => `<x:c t="str"><x:v>${cell}</x:v></x:c>`).join('')}</x:row>`;
const ROWS = rowOf('time', 'v') + rowOf('2025-07-20', 1);

test('a sheet with a title, units, a footer, and dates from 1904', async () => {
  const { rows, units, refused, warnings } = await readPath(pathOf('titled-1904'));
  expect(rows).toEqual([
    { at: '2025-07-20T08:00:00.250Z', Flow: 1.234 },
    { at: '2025-07-20T08:01:00.250Z', Flow: 2.5, Note: 'a <b> & c' },
    { at: '2025-07-20T08:02:00.250Z' },
  ]);
  expect([units, refused]).toEqual([{ Flow: 'm³/h' }, []]);
  expect(warnings).toEqual([expect.stringContaining('and not About'), expect.stringContaining('line 10 for a footer')]);
});

test('among several sheets of data, --sheet chooses', async () => {
  await expect(readPath(pathOf('two-sheets'))).rejects.toThrow(/--sheet "Day 1" or --sheet "Day 2"$/);
  await expect(readPath(pathOf('two-sheets'), { sheet: 'Day 3' })).rejects.toThrow('there are Day 1, Day 2, Scratch');
  const { rows, warnings } = await readPath(pathOf('two-sheets'), { sheet: 'day 2' });
  expect(rows).toEqual([
    { at: '2025-07-21T00:00:00Z', v: 1, on: false },
    { at: '2025-07-21T12:00:00Z', v: 13, on: true },
  ]);
  expect(warnings).toEqual([expect.stringContaining('formulas whose results were not saved, first in row 2')]);
});

test('rows and cells need no references, and names may have a prefix', async () => {
  expect((await read(bookOf(ROWS))).rows).toEqual([{ at: '2025-07-20T00:00:00Z', v: 1 }]);
});

test.each([
  ['claims 3 GB', () => bookOf(ROWS, { 'xl/s.xml': 3e9 }), 'more than 2 GiB'],
  ['claims 100 MB from a few bytes', () => bookOf(ROWS, { 'xl/s.xml': 1e8 }), 'more than 100 times its size'],
  ['has more than it claims', () => bookOf(ROWS.repeat(1000), { 'xl/s.xml': 500 }), 'damaged: too many bytes'],
  ['has one endless cell', () => bookOf(ROWS + rowOf('x'.repeat(3e6))), 'one of its cells would inflate'],
  ['is cut short', () => bookOf(ROWS).subarray(0, 200), 'the workbook is damaged'],
  ['is another archive', () => zip({ 'a.csv': 'time,v' }), 'no .xlsx workbook'],
])('a workbook that %s is refused', async (_, make, cause) => {
  await expect(read(make())).rejects.toThrow(cause);
});

test('a mutated workbook ends in data or in a clear error', async () => {
  const outcomeOf = (bytes) =>
    read(bytes).then(
      () => true,
      (error) => error instanceof InputError || error,
    );
  const sheets = mutated(Buffer.from(ROWS)).map((rows) => bookOf(Buffer.from(rows).toString()));
  const inputs = fc.oneof(mutated(readFileSync(pathOf('titled-1904'))), sheets);
  await fc.assert(
    fc.asyncProperty(inputs, async (bytes) => {
      expect(await outcomeOf(bytes)).toBe(true);
    }),
    { numRuns: 100 },
  );
});
