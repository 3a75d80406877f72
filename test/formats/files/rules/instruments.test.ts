// The forms in which instruments and services write their tables. Each file is invented, and its result worked out from its text.
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { upTo } from '../../../../lib/model/collections.js';
import { Zone } from '../../../../lib/model/time/zone.js';
import { read } from '../../../support/file-reading.js';

const start = BigInt(Date.parse('2025-07-20T08:00:00Z')) * 1_000_000n;
const timesOf = ({ rows }) => rows.map(({ at }) => at.slice(11, -1));
const lines = (...all) => `${all.join('\n')}\n`;
const TWO_ROWS = '2025-07-20 10:00,1\n2025-07-20 10:30,2\n';

describe('a zone', () => {
  test.each([
    ['in the header, as an offset', '"Logged at, UTC+02:00",v', '08:00:00'],
    ['with decimals', 'Time (GMT-3.5),v', '13:30:00'],
    ['as the minutes that Windows adds', '(Log 4.0) (Pacific Daylight Time)(420),v', '17:00:00'],
    ['by its name', 'time [Asia/Kolkata],v', '04:30:00'],
    ['as both abbreviations', 'Start (CET/CEST),v', '08:00:00'],
    ['in words', 'Time (Eastern Time),v', '14:00:00'],
    ['in the row of units', 'time,v\nAEST,bar', '00:00:00'],
    ['beside its label', 'Time zone:,Europe/London\ntime,v', '09:00:00'],
    ['under its label', 'Site,Height,UTC offset\nA,12,-7\ntime,v', '17:00:00'],
    ['in seconds', 'utc_offset_seconds: -7200\ntime,v', '12:00:00'],
    ['in hours and minutes', 'Time zone: -0330\ntime,v', '13:30:00'],
    ['in a comment', '# All times are in UTC+10\ntime,v', '00:00:00'],
  ])('%s', async (_, head, first) => {
    const file = await read(`${head}\n${TWO_ROWS}`);
    expect([timesOf(file)[0], file.warnings]).toEqual([first, []]);
    expect(timesOf(await read(`${head}\n${TWO_ROWS}`, { timezone: Zone.of('+01:00') }))[0]).toBe('09:00:00');
  });

  test('in a column, or after each time, tells the repeated hour apart', async () => {
    const rows = ['2025-11-02 01:30,EST,2', '2025-11-02 01:30,EDT,1'];
    const inColumn = await read(lines('time,tz,v', ...rows));
    expect(inColumn.rows).toEqual([
      { at: '2025-11-02T06:30:00Z', v: 2 },
      { at: '2025-11-02T05:30:00Z', v: 1 },
    ]);
    expect((await read(lines('time,v', ...rows.map((row) => row.replace(',', ' '))))).rows).toEqual(inColumn.rows);
  });

  test.each([
    ['Time (CET),v', '09:00:00', '--timezone Europe/Berlin'],
    ['Time (IST),v', '04:30:00', 'has other meanings'],
    ['Exported 2025-07-21 09:00 UTC+09:00\ntime,v', '10:00:00', '--timezone +09:00'],
    ['Timezone: ship time\ntime,v', '10:00:00', '--timezone ZONE'],
    ['Local time,v', '10:00:00', '--timezone ZONE'],
  ])('that is doubtful gets a warning: %s', async (head, first, advice) => {
    const file = await read(`${head}\n${TWO_ROWS}`);
    expect([timesOf(file)[0], file.warnings]).toEqual([first, [expect.stringContaining(advice)]]);
  });
});

test('a zone that the file gives refuses no row, and a doubt about it names the flag', async () => {
  const skipped = await read(lines('# timezone: Europe/Berlin', 'time,v', '2025-03-30 01:00,1', '2025-03-30 02:00,2'));
  expect([timesOf(skipped), skipped.warnings]).toEqual([
    ['00:00:00', '01:00:00'],
    [expect.stringContaining('--timezone +01:00')],
  ]);
  const unknown = await read(
    lines('time,tz,v', ...upTo(70).map((row) => `2025-01-01 10:00,${row < 69 ? 'PST' : 'Mars'},1`)),
  );
  expect([timesOf(unknown).slice(-2), unknown.warnings]).toEqual([
    ['18:00:00', '10:00:00'],
    [expect.stringContaining('"Mars" on line 71')],
  ]);
  const both = await read(`lat,timezone,utc_offset_seconds\n1,Europe/Berlin,3600\n\ntime,v\n${TWO_ROWS}`);
  expect([timesOf(both)[0], both.warnings]).toEqual([
    '09:00:00',
    [expect.stringContaining('--timezone Europe/Berlin')],
  ]);
});

describe('names and units', () => {
  const DATA = '0.0,1,2\n0.5,3,4\n1.0,5,6\n';
  test.each([
    ['units below', 'Time,p,q\ns,bar,l/min'],
    ['in brackets', 'Time,p,q\n[s],[bar],[l/min]'],
    ['a time that only its unit names', 'axis,p,q\nseconds,bar,l/min'],
    ['two comments', '#t,p,q\n#s,bar,l/min'],
    ['lines of kinds between', ',Pump 1,Pump 1\n,p,q\n,Analog,Analog\nTime,bar,l/min'],
    ['a repeated header, and numbers for the channels', 'Time,p,q\nTime,p,q\ns,bar,l/min\n,1,2\n'],
    ['a title with numbers, and a row of units in it', 'Rig,4,\nDate,1,1\nUnit,bar,l/min\nGain,1,1\nX_Value,p,q'],
    ['a legend above', '# p: pressure (bar)\n# q: flow (l/min)\nTime,p,q'],
    [
      'a long title',
      `${upTo(300)
        .map((line) => `Setting ${line},${line}`)
        .join('\n')}\nTime,p,q\ns,bar,l/min`,
    ],
  ])('%s', async (_, head) => {
    const { rows, units, refused, warnings } = await read(`${head}\n${DATA}`, { start });
    expect([rows.length, rows[1], refused, warnings]).toEqual([
      3,
      { at: '2025-07-20T08:00:00.500Z', p: 3, q: 4 },
      [],
      [],
    ]);
    expect(units).toEqual({ p: 'bar', q: 'l/min' });
  });

  test('within names', async () => {
    const names = ['a (°C)', 'b [furlongs]', '"c, kW (S/N 1)"', 'd / mV', 'e (north)', 'f(n)', 'g[0]', 'h (W/m²)'];
    const { units } = await read(lines(`time,${names}`, `2025-07-20,${names.map(() => 1)}`));
    expect(Object.values(units)).toEqual(['°C', 'furlongs', 'kW', 'mV', 'W/m²']);
  });

  test('names that are also units stay names', async () => {
    expect((await read(`Bench,Left,Right\ntime,V,A\n${DATA}`, { start })).rows[0]).toMatchObject({ V: 1, A: 2 });
  });

  test('a flag may name a column by its unit, its number, or a name with commas', async () => {
    const file = `#,axis,"p, bar",q\n,second,,Volt\n${DATA.replace(/^(?=.)/gm, '7,')}`;
    const { rows } = await read(file, { start, time: ['second'], tags: ['column1'], only: ['p', ' bar'] });
    expect(rows[0]).toEqual({ at: '2025-07-20T08:00:00Z', '#': '7', 'p, bar': 1 });
  });

  test('two lines that could be the header get a warning, and --header settles it', async () => {
    const file = `Station,North,Roof\nwhen,left,right\n2025-07-20,1,2\n`;
    expect((await read(file)).warnings).toEqual([expect.stringContaining('--header 2')]);
    expect(await read(file, { header: 2 })).toMatchObject({ rows: [{ left: 1, right: 2 }], warnings: [] });
    await expect(read(file, { header: 9 })).rejects.toThrow('--header: there are no rows below line 9');
  });

  test('cells past the header are columns, unless they may be decimals', async () => {
    const { rows, warnings } = await read(
      lines('time\tv', '2025-07-20\t1\tSerial', '2025-07-21\t2\tModel', '2025-07-22\t3'),
    );
    expect([rows.map(({ column3 }) => column3), warnings]).toEqual([
      ['Serial', 'Model', undefined],
      [expect.stringContaining('--skip column3')],
    ]);
    await expect(read(lines('time,v', '2025-07-20,1,5', '2025-07-21,2,5'))).rejects.toThrow(
      'most of its rows cannot be read',
    );
  });
});

describe('times', () => {
  const VALUES = 'a,b\n1,2\n3,4\n5,6\n';
  test.each([
    ['Delta_X,0.25\nX0,1', ['08:00:01', '08:00:01.250', '08:00:01.500']],
    ['Sample interval (ms),20', ['08:00:00', '08:00:00.020', '08:00:00.040']],
    ['Sampling rate: 3 kHz', ['08:00:00', '08:00:00.000333333', '08:00:00.000666667']],
  ])('from a step above the table: %s', async (title, times) => {
    expect(timesOf(await read(`${title}\n${VALUES}`, { start }))).toEqual(times);
    await expect(read(`${title}\n${VALUES}`)).rejects.toThrow('--start');
  });

  test('from settings in the header, from a start in the title, and from --step', async () => {
    const scope = await read(lines('CH1,Start,Increment', 'V,-2e-3,1e-3', '5', '6', '7'), { start });
    expect([timesOf(scope), scope.warnings]).toEqual([['07:59:59.998', '07:59:59.999', '08:00:00'], []]);
    const titled = await read(`Start time: 2025-07-20 10:00:00 CEST\ndt: 2 s\n${VALUES}`);
    expect([timesOf(titled), titled.warnings]).toEqual([['08:00:00', '08:00:02', '08:00:04'], []]);
    const unsure = await read(lines('Date,20.07.2025', 'Time,23:59:59', '', 'Time,v', '0,1', '1.5,2'));
    expect([unsure.rows[1].at, unsure.warnings]).toEqual([
      '2025-07-21T00:00:00.500Z',
      [expect.stringContaining('--start')],
    ]);
    expect(timesOf(await read(`a,b\n1,2\n"3,4\n5,6\n`, { start, step: 5e8 }))).toEqual(['08:00:00', '08:00:01']);
  });

  test("a source's count of steps goes on, though it comes as another target", async () => {
    const file = lines('{"tags":{"a":"1","b":"2"},"v":1}', '{"tags":{"b":"2","a":"1"},"v":2}');
    expect(timesOf(await read(file, { start, step: 1e9 }))).toEqual(['08:00:00', '08:00:01']);
  });

  test.each([
    ['stamp,v', '20250720:0810,1'],
    ['TIME_BEGIN,TIME_END,v', '202507200810,202507200840,1'],
    ['#YY MM DD hh mm v', '2025 07 20 08 10 1'],
    ['Year,DOY,hhmm,v', '2025,201,810,1'],
    ['Date (mm/dd/yy),Time,v', '07/20/25,8:10,1'],
  ])('written as %s', async (head, row) => {
    const { rows } = await read(lines(head, row, row));
    expect(rows[0]).toEqual({
      at: '2025-07-20T08:10:00Z',
      v: 1,
      ...(head.includes('END') && { TIME_END: '202507200840' }),
    });
  });

  test('a relative time that starts again goes on, even far down the file', async () => {
    const laps = lines('t,v', ...upTo(50_000).map((row) => `${(row % 25_000) / 100},${row}`));
    const { rows, warnings } = await read(laps, { start });
    expect([rows[25_000].at, rows[49_999].at]).toEqual(['2025-07-20T08:04:10Z', '2025-07-20T08:08:19.990Z']);
    expect(warnings).toEqual([expect.stringMatching(/starts again on line 25002.*--restarts overlap/)]);
  });

  test.each([
    ['an instant that ends one lap and starts the next', '0,1 1,2 2,3 0,3 1,4', {}, [0, 1, 2, 2, 3]],
    ['--restarts overlap', '0,1 1,2 2,3 0,4', { restarts: 'overlap' }, [0, 1, 2, 0]],
    ['rows out of order', '0,1 2,2 4,3 3,4 5,5 0,6', {}, [0, 2, 4, 3, 5, 0]],
    ['minutes and seconds', '00:00.0,1 00:01.0,2 00:02.0,3 00:00.0,4', {}, [0, 1, 2, 3]],
  ])('with %s', async (_, rows, options, seconds) => {
    const file = await read(lines('t,v', ...rows.split(' ')), { start, ...options });
    expect(timesOf(file)).toEqual(seconds.map((second) => `08:00:0${second}`));
  });

  test('a coarse clock is made finer by a column that keeps pace with it, and by no other', async () => {
    const fileOf = (name, values) =>
      lines(`clock,${name}`, ...values.map((value, row) => `2025-07-20 08:00:0${row >> 1},${value}`));
    const halves = ['08:00:00', '08:00:00.500', '08:00:01', '08:00:01.500', '08:00:02', '08:00:02.500'];
    expect(timesOf(await read(fileOf('Run time (s)', [7, 7.5, 8, 8.5, 9, 9.5])))).toEqual(halves);
    expect(timesOf(await read(fileOf('ms', [0, 500, 0, 500, 0, 500])))).toEqual(halves);
    for (const other of [
      fileOf('Reply time (ms)', [3, 4, 5, 6, 7, 8]),
      fileOf(
        'Until (time)',
        upTo(6).map((row) => `08:00:0${(row >> 1) + 1}`),
      ),
    ])
      expect(timesOf(await read(other)).slice(0, 3)).toEqual(['08:00:00', '08:00:00', '08:00:01']);
  });
});

describe('a number that stands for no value', () => {
  const fileOf = (values) => lines('time,v', ...values.map((value, day) => `2025-07-1${day},${value}`));
  test.each([
    [[3, -9999, 4], '--missing -9999'],
    [[200, 999, 350], '--missing 999'],
    [[1, 9.9e37, 2], '--missing 9.9e+37'],
    [[1010, 999, 1003], undefined],
    [[97, 99, 99, 98], undefined],
    [[-2000, -999, 50], undefined],
  ])('%j', async (values, advice) => {
    const { rows, warnings } = await read(fileOf(values));
    expect([rows.map(({ v }) => v), warnings]).toEqual([values, advice ? [expect.stringContaining(advice)] : []]);
  });

  test.each(['# NoData value: -99', 'Missing readings are given as -99.0'])(
    'is left out where the title says so: %s',
    async (title) => {
      const { rows, warnings } = await read(`${title}\n${fileOf([1, -99, 2])}`);
      expect([rows.map(({ v }) => v), warnings]).toEqual([[1, undefined, 2], []]);
    },
  );
});

describe('one reading to a row', () => {
  const ROWS = [
    ['rpm', 900, '1/min'],
    ['oil', 80, '°C'],
    ['rpm', 950, '1/min'],
    ['oil', 81, '°C'],
  ];
  const csv = lines('time,signal,value,unit', ...ROWS.map((row, index) => `2025-07-1${index},${row}`));
  const json = lines(
    ...ROWS.map(([signal, value, unit], index) => JSON.stringify({ time: `2025-07-1${index}`, signal, value, unit })),
  );

  test.each(Object.entries({ csv, json }))(
    'gets a warning in %s, and --long makes fields with units',
    async (_, file) => {
      expect((await read(file)).warnings).toEqual([expect.stringMatching(/--tags signal .* --long signal,value/)]);
      const { rows, units, warnings } = await read(file, { long: ['signal', 'value'] });
      expect(rows.map(({ at, ...fields }) => fields)).toEqual([{ rpm: 900 }, { oil: 80 }, { rpm: 950 }, { oil: 81 }]);
      expect([units, warnings]).toEqual([{ rpm: '1/min', oil: '°C' }, []]);
      await expect(read(file, { long: ['signal'] })).rejects.toThrow('--long: give two columns');
    },
  );

  test('a state that changes now and then is no such thing', async () => {
    const states = ['run', 'run', 'stop', 'stop', 'run'];
    expect(
      (await read(lines('time,mode,v', ...states.map((mode, day) => `2025-07-1${day},${mode},1`)))).warnings,
    ).toEqual([]);
  });

  test("InfluxDB's tables may differ in their tags", async () => {
    const table = (tag, ...rows) => [
      '#group,false,false,false,false,true,true,true',
      `,result,table,_time,_value,_field,_measurement,${tag}`,
      ...rows.map((row) => `,,0,2025-07-20T08:00:00Z,${row}`),
      '',
    ];
    const { rows, streams, warnings } = await read(
      lines(...table('host', '1,load,cpu,a', '2,idle,cpu,a'), ...table('path', '3,used,disk,/')),
    );
    expect(rows.map(({ at, ...rest }) => rest)).toEqual([
      { host: 'a', load: 1 },
      { host: 'a', idle: 2 },
      { path: '/', used: 3 },
    ]);
    expect([streams, warnings]).toEqual([['cpu', 'disk'], []]);
  });
});

test('a footer is passed over and may give units, but a damaged last row is refused', async () => {
  const file = await read(`time,v\n${TWO_ROWS}Total,3\n\nv: wind speed (m/s)\n2025 by the weather office\n`);
  expect([file.rows.length, file.refused, file.units]).toEqual([2, [], { v: 'm/s' }]);
  expect(file.warnings).toEqual([expect.stringContaining('lines 4 to 7 for a footer')]);
  for (const last of ['2025-07-2x 10', ',3', 'never,3'])
    expect((await read(`time,v\n${TWO_ROWS}${last}`)).refused).toHaveLength(1);
});

test.each([
  ['windows-1251', 'Влажность'],
  ['koi8-r', 'Влажность воздуха'],
  ['windows-1253', 'Θερμοκρασία'],
  ['shift_jis', '室内の温度'],
  ['gb18030', '电池电压'],
  ['euc-kr', '실내온도'],
])('a header in %s is read so, with a warning', async (encoding, name) => {
  const file = iconv.encode(`time,${name}\n${TWO_ROWS}`, encoding);
  expect(await read(file)).toMatchObject({
    rows: [{ [name]: 1 }, {}],
    warnings: [expect.stringContaining(`--encoding ${encoding}`)],
  });
  expect((await read(file, { encoding })).warnings).toEqual([]);
});

test('Western accents get no warning, and Polish ones do', async () => {
  const warningsOf = async (name, encoding) =>
    (await read(iconv.encode(`time,${name}\n${TWO_ROWS}`, encoding))).warnings;
  expect(await warningsOf('Durée écoulée Größe m³/h', 'windows-1252')).toEqual([]);
  expect(await warningsOf('Prąd', 'windows-1250')).toEqual([
    expect.stringContaining('--encoding windows-1250 for "Prąd"'),
  ]);
});

describe('JSON', () => {
  const [first, second] = ['1753000000000000001', '1753000000000000002'];
  test.each([
    `{"time": [${first}, ${second}], "v": [1.5, null]}`,
    `{"columns": ["v"], "index": [${first}, ${second}], "data": [[1.5], [null]]}`,
    `{"v": {"${first}": 1.5, "${second}": null}}`,
    `{"results": [{"series": [{"columns": ["time", "v"], "values": [[${first}, 1.5], [${second}, null]]}]}]}`,
  ])('that holds a table: %s', async (file) => {
    expect((await read(file)).rows).toEqual([
      { at: '2025-07-20T08:26:40.000000001Z', v: 1.5 },
      { at: '2025-07-20T08:26:40.000000002Z' },
    ]);
  });

  test('with several tables, a zone and units', async () => {
    const table = { time: ['2025-07-20T10:00', '2025-07-20T11:00'], v: [1, 2] };
    const file = JSON.stringify({ timezone: 'Europe/Rome', fine_units: { v: 'mm' }, fine: table, coarse: table });
    await expect(read(file)).rejects.toThrow('--time fine.time or --time coarse.time');
    const { rows, units } = await read(file, { time: ['fine.time'] });
    expect([rows[1], units]).toEqual([{ at: '2025-07-20T09:00:00Z', 'fine.v': 2 }, { 'fine.v': 'mm' }]);
  });

  test('an array of another length is left out, with a warning', async () => {
    const { rows, warnings } = await read('{"time": ["2025-07-20", "2025-07-21"], "a": [1, 2], "b": [3]}');
    expect([rows[0], warnings]).toEqual([
      { at: '2025-07-20T00:00:00Z', a: 1 },
      [expect.stringMatching(/leaves out b$/)],
    ]);
  });

  test('one record with arrays stays a record', async () => {
    const { rows } = await read('{"time": "2025-07-20", "burst": {"t": [0, 1], "v": [5, 6]}}');
    expect(rows).toMatchObject([{ at: '2025-07-20T00:00:00Z', 'burst.v.1': 6 }]);
  });

  test('quoted numbers are numbers with --numbers', async () => {
    const file = '{"time":"2025-07-20","v":"1.5","id":"a"}\n{"time":"2025-07-21","v":"","id":"a"}';
    expect((await read(file)).warnings).toEqual([expect.stringContaining('add --numbers')]);
    const { rows, warnings } = await read(file, { numbers: true, skip: ['id'] });
    expect([rows, warnings]).toEqual([[{ at: '2025-07-20T00:00:00Z', v: 1.5 }], []]);
  });
});

test('--only and --skip choose among the fields of line protocol', async () => {
  const { rows, warnings } = await read('m a=1,b=2,c=3 1753000000\nm c=4 1753000001', {
    only: ['a', 'b', 'z'],
    skip: ['b'],
  });
  expect([rows, warnings]).toEqual([[{ at: '2025-07-20T08:26:40Z', a: 1 }], ['--only: no record has the field "z"']]);
});

test.each([
  ['TDSm\x0e\0\0\0', 'docs/files.md#tdms'],
  ['MDF     4.10    ', 'docs/files.md#mdf4'],
  ['\x89MCAP0\r\n', 'docs/files.md#mcap'],
])('a file that starts with %j points to its recipe', async (magic, page) => {
  await expect(read(Buffer.from(magic, 'latin1'))).rejects.toThrow(page);
});
