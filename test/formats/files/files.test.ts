import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { examineFile, openFile } from '../../../lib/formats/files/open.js';
import { upTo } from '../../../lib/model/collections.js';
import { InputError } from '../../../lib/model/errors.js';
import { Zone } from '../../../lib/model/time/zone.js';
import { mutated } from '../../support/data/arbitraries.js';
import { read } from '../../support/file-reading.js';
import { tempFolder } from '../../support/files.js';

const ROWS = [
  { at: '2026-01-05T10:00:00Z', site: 'Zürich €', v: -3.5 },
  { at: '2026-01-13T14:30:00Z', site: 'a, b', v: 1234.25 },
  { at: '2026-02-03T00:00:00Z', site: 'c' },
];
const CSV =
  'time,site,v\n2026-01-05 10:00:00,Zürich €,-3.5\n2026-01-13 14:30:00,"a, b",1234.25\n2026-02-03 00:00:00,c,\n';
const withTimes = (...times) => CSV.replace(/^2026[^,]+/gm, () => times.shift());
const JSON_ROWS = ROWS.map(({ at, ...rest }) => ({ time: at, ...rest }));
const LINES = JSON_ROWS.map((row) => JSON.stringify(row)).join('\n');

test.each(
  Object.entries({
    plain: CSV,
    'a byte-order mark and CRLF': `\uFEFF${CSV.replaceAll('\n', '\r\n')}`,
    'CR alone, and no last line end': CSV.replaceAll('\n', '\r').slice(0, -1),
    'UTF-16 with a mark': Buffer.from(`\uFEFF${CSV}`, 'utf16le'),
    'UTF-16 big-endian without one': Buffer.from(CSV, 'utf16le').swap16(),
    'Windows-1252': Buffer.from(CSV.replace('€', '\x80'), 'latin1'),
    gzip: gzipSync(CSV),
    tabs: CSV.replace(/,(?! )/g, '\t'),
    'semicolons and decimal commas': CSV.replace(/,(?! )/g, ';')
      .replaceAll('.', ',')
      .replace('1234', '1.234'),
    'a line that declares the separator': `sep=|\n${CSV.replace(/,(?! )/g, '|')}`,
    'spaces after separators': CSV.replace(/,(?! )/g, ', '),
    'thousands marks': CSV.replace('1234.25', '"1,234.25"'),
    'full-width digits': CSV.replace('1234.25', '１２３４．２５'),
    'blank rows and comments': `# made by a logger, v2\n\n${CSV.replace('-3.5\n', '-3.5\n,,\n\n# restarted, 1, 2\n')}`,
    'a title block with a date in it': `Weather report,,\n2026-02-04,,\nExported,2026-02-04,3\n\n${CSV}`,
    'unit rows': CSV.replace('\n', '\nUTC,,deg C\n,,Avg\n'),
    'a header that is a comment': `# ${CSV}`,
    'the header again in the middle': CSV.replace('-3.5\n', '-3.5\ntime,site,v\n'),
    'a spelling of no value': CSV.replace('c,\n', 'c,#N/A\n'),
    'a trailing separator': CSV.replaceAll('\n', ',\n'),
    'the time under another name, last':
      'site,v,Date Time\nZürich €,-3.5,2026-01-05T10:00Z\n"a, b",1234.25,2026-01-13T15:30+01:00\nc,,2026-02-03\n',
    'date and time apart': CSV.replace('time', 'DATE,TIME').replace(/(\d) (\d)/g, '$1,$2'),
    'day first': withTimes('05/01/2026 10:00', '13/01/2026 14:30', '03/02/2026'),
    'month first, with AM and PM': withTimes('1/5/26 10:00:00 AM', '1/13/26 2:30:00 PM', '2/3/26 12:00:00 AM'),
    'dots in dates': withTimes('5.1.2026 10:00', '13.1.2026 14:30', '3.2.2026 00:00'),
    'month names': withTimes('05-Jan-26 10:00', '"January 13, 2026 2:30 pm"', '"Tue, 03 Feb 2026 00:00:00 GMT"'),
    'compact dates': withTimes('20260105100000', '20260113143000', '20260203000000'),
    'Unix milliseconds': withTimes(...ROWS.map(({ at }) => Date.parse(at))),
    'JSON Lines': LINES,
    'JSON Lines in UTF-16, with comments': Buffer.from(
      `\uFEFF// export\r\n${LINES.replaceAll('\n', '\r\n\r\n')}`,
      'utf16le',
    ),
    'an indented JSON array': JSON.stringify(JSON_ROWS, null, 2),
    'a wrapped JSON array': JSON.stringify({ meta: { ids: [1] }, data: JSON_ROWS, next: null }, null, 1),
    'JSON with its time under another key': LINES.replaceAll('"time"', '"Timestamp"'),
  }),
)('%s', async (_, content) => {
  const { rows, refused } = await read(content, { tags: ['site'] });
  expect({ rows, refused }).toEqual({ rows: ROWS, refused: [] });
});

describe('what the file leaves open is asked for, and the flag settles it', () => {
  test.each([
    [
      'time,v\n01/02/2024 10:00,1\n03/02/2024 10:00,2',
      '"01/02/2024 10:00" on line 2 can be read day first or month first',
      '--dates dmy',
      { dates: 'dmy' },
      { at: '2024-02-01T10:00:00Z' },
    ],
    [
      'Time (ms),v\n1.5,1\n2,2',
      'too small for a Unix time',
      '--start',
      { start: 10n ** 18n },
      { at: '2001-09-09T01:46:40.001500Z' },
    ],
    [
      'date,v\n45292.5,1',
      'too small for a Unix time',
      '--dates excel',
      { dates: 'excel' },
      { at: '2024-01-01T12:00:00Z' },
    ],
    ['time,v\n00:00:07,1', 'with no date', '--start', { start: 0n }, { at: '1970-01-01T00:00:07Z' }],
    [
      'a,b\n1,1700000000',
      'no column looks like a time',
      '--time',
      { time: ['B'] },
      { at: '2023-11-14T22:13:20Z', a: 1 },
    ],
    [
      'sent,received,v\n2024-01-01 10:00,2024-01-01 11:00,1',
      'any of sent, received could be the time',
      '--time',
      { time: ['received'] },
      { at: '2024-01-01T11:00:00Z' },
    ],
    [
      'time,v\n2024-01-01,"1,234"',
      'a decimal mark or a thousands mark',
      '--decimal',
      { decimal: 'point' },
      { v: 1234 },
    ],
    [
      '{"a":{"when":1700000000.123456789},"v":1}',
      'no key looks like a time',
      '--time',
      { time: ['a.when'] },
      { at: '2023-11-14T22:13:20.123456789Z' },
    ],
    [
      Buffer.concat([Buffer.from('time,v\n2024-01-01,é\n2024-01-02,'), Buffer.of(0xe9, 10)]),
      'only part of it is UTF-8',
      '--encoding',
      { encoding: 'utf-8' },
      { v: 'é' },
    ],
  ])('%s', async (content, cause, flag, options, first) => {
    await expect(read(content)).rejects.toThrow(cause);
    await expect(read(content)).rejects.toThrow(flag);
    expect((await read(content, options)).rows[0]).toMatchObject(first);
  });

  test('unless a row far down settles it', async () => {
    const lines = upTo(60_000).map((row) => `01/02/2024 ${new Date(row * 1000).toISOString().slice(11, 19)},1`);
    expect((await read(`time,v\n${lines.join('\n')}\n01/13/2024 00:00:00,1`)).rows[0].at).toBe('2024-01-02T00:00:00Z');
  });
});

test('a file without a header gets numbered columns', async () => {
  expect((await read('2024-01-01 10:00,1.5,x\n2024-01-01 11:00,2,y')).rows[0]).toEqual({
    at: '2024-01-01T10:00:00Z',
    column2: 1.5,
    column3: 'x',
  });
});

test('a Unix time keeps nine decimals', async () => {
  expect((await read('\uFEFFtime,v\n1700000000.123456789,5')).rows).toEqual([
    { at: '2023-11-14T22:13:20.123456789Z', v: 5 },
  ]);
});

describe('local times', () => {
  const timezone = Zone.of('Europe/Berlin');

  test.each([
    [
      'in order',
      ['01:50', '02:10', '02:50', '02:05', '02:55', '03:00'],
      ['23:50', '00:10', '00:50', '01:05', '01:55', '02:00'],
    ],
    ['hourly', ['01:00', '02:00', '02:00', '03:00'], ['23:00', '00:00', '01:00', '02:00']],
    ['sorted by the clock', ['02:00', '02:00', '02:30', '02:30'], ['00:00', '01:00', '00:30', '01:30']],
    [
      'newest first',
      ['04:00', '03:00', '02:30', '02:00', '02:30', '02:00', '01:30'],
      ['03:00', '02:00', '01:30', '01:00', '00:30', '00:00', '23:30'],
    ],
  ])('that occur twice, %s, are told apart within each source', async (_, local, utc) => {
    const lines = local.flatMap((time) => ['a', 'b'].map((site) => `2025-10-26 ${time},${site},1`));
    const { rows } = await read(`time,site,v\n${lines.join('\n')}`, { timezone, tags: ['site'] });
    expect(rows.map(({ at }) => at.slice(11, 16))).toEqual(utc.flatMap((time) => [time, time]));
  });

  test('that do not exist are refused with their line', async () => {
    const { rows, refused } = await read('time,v\n2025-03-30 01:30,1\n2025-03-30 02:30,2\n2025-03-30 03:30,3', {
      timezone,
    });
    expect([rows.length, refused]).toEqual([
      2,
      ['3: "2025-03-30 02:30" does not exist in Europe/Berlin: clocks skipped it'],
    ]);
  });
});

test('a bad row costs only itself, and odd cells are reported', async () => {
  const lines = [
    'time,v,code',
    '2024-01-01,1,"two\nlines"',
    '2024-01-02,ERR,NA',
    '2024-01-03,3,"open',
    '2024-01-04,4,x,extra',
    'Total,8,',
    '2024-01-05,-999.0,="007"',
  ];
  const { rows, refused, warnings } = await read(lines.join('\n'), { missing: ['-999'] });
  expect(rows.map(({ v, code }) => [v, code])).toEqual([
    [1, 'two\nlines'],
    ['ERR', 'NA'],
    [undefined, '007'],
  ]);
  expect(refused).toEqual([
    '5: its quotes do not match',
    '6: it has 4 cells, and the table 3 columns',
    '7: "Total" is not a time like the others',
  ]);
  expect(warnings).toEqual([
    expect.stringMatching(/column "v" has numbers, and text in 1 of its rows, such as "ERR" on line 4.*--missing/),
  ]);
});

test.each([
  ['CSV', (row) => `${1_700_000_000 + row},"é\n${row}"`, 'time,v\n', 2],
  ['JSON', (row) => `{"time":${1_700_000_000 + row},\n"v":"é\\n${row}"}`, '', 2],
  ['line protocol', (row) => `m v="é\n${row}" ${1_700_000_000 + row}`, '', 2],
])(
  '%s of many pieces is read whole, and its lines are counted through them',
  async (format, lineOf, header, linesPerRow) => {
    const count = 150_000;
    const { rows, refused } = await read(`${header}${upTo(count).map(lineOf).join('\r\n')}\r\nbad row`, {
      format: { CSV: 'csv', JSON: 'json' }[format] ?? 'lp',
    });
    expect(rows.length === count && rows.every(({ v }, row) => v === `é\n${row}`)).toBe(true);
    expect(refused.map((text) => Number.parseInt(text, 10))).toEqual([count * linesPerRow + (header ? 2 : 1)]);
  },
);

test.each([
  ['CSV', `Title\n${CSV}`],
  ['JSON', JSON.stringify({ data: JSON_ROWS }, null, 1)],
  ['JSON Lines', LINES],
])('mutated %s ends in data or in a clear error', async (_, content) => {
  await fc.assert(
    fc.asyncProperty(mutated(Buffer.from(content)), async (bytes) => {
      expect(
        await read(bytes).then(
          ({ rows }) => Array.isArray(rows),
          (error) => error instanceof InputError || error,
        ),
      ).toBe(true);
    }),
    { numRuns: 400 },
  );
});

/** For what `read` does not show. `pick` is given a record's target and its fields. */
async function ofEachRecord(content, options, pick) {
  const file = await examineFile(join(tempFolder({ content }), 'content'));
  const reader = await openFile(file, { dataset: 'default', zoneOf: () => Zone.of('UTC'), ...options });
  const picked = [];
  await reader.read({ add: (target, _, fields) => picked.push(pick(target, fields)) }, async () => {});
  return picked;
}

test('a rounded integer is still counted under --only', async () => {
  expect(await ofEachRecord('m a=9007199254740993i,b=1 1', { only: ['a'] }, (_, { rounded }) => rounded)).toEqual([1]);
});

describe('printed samples', () => {
  const time = '2026-01-05T10:00:00Z';
  const printed = [
    { time, session: 'a', stream: 'm', tags: { k: 'x' }, field: 'v', value: 'NaN' },
    { time, session: 'b', stream: 'm', tags: { k: 'x' }, field: 'w', value: 'NaN', text: true },
  ];
  const withKeysSorted = (row) => Object.fromEntries(Object.entries(row).sort());

  test.each([
    ['JSON', JSON.stringify({ next: null, rows: printed })],
    ['JSON Lines with sorted keys', printed.map((row) => JSON.stringify(withKeysSorted(row))).join('\n')],
    [
      'CSV',
      `time,session,stream,tags,field,value\n${time},a,m,"{""k"":""x""}",v,NaN\n${time},b,m,"{""k"":""x""}",w,"NaN"`,
    ],
  ])('of several sessions stay apart, in %s', async (_, content) => {
    expect((await read(content)).rows).toEqual([
      { at: time, k: 'x', v: Number.NaN },
      { at: time, k: 'x', w: 'NaN' },
    ]);
    expect(await ofEachRecord(content, {}, ({ source }) => source.session)).toEqual(['a', 'b']);
  });

  test.each(['{"next":null,"rows":[]}\n', 'time,stream,tags,field,value\n'])('may be none: %j', async (content) => {
    expect(await read(content)).toMatchObject({ rows: [], refused: [] });
  });
});

test('JSON that has no values is refused as such', async () => {
  await expect(read('{"data":[]}')).rejects.toThrow('it has no values');
});

test('--missing takes NaN only if it names it', async () => {
  const file = '{"time":"2026-01-05","a":NaN,"b":"ERR"}';
  expect((await read(file, { missing: ['ERR'] })).rows).toEqual([{ at: '2026-01-05T00:00:00Z', a: Number.NaN }]);
  expect((await read(file, { missing: ['NaN'] })).rows).toEqual([{ at: '2026-01-05T00:00:00Z', b: 'ERR' }]);
});
