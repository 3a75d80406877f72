// What commands say on standard error, and that what `samples` prints can be sent again.
import { expect, onTestFinished, test, vi } from 'vitest';
import { printListing } from '../../../lib/apps/cli/output.js';
import { describeOutcome } from '../../../lib/apps/cli/send/report.js';
import { OverwriteCounter } from '../../../lib/formats/files/overwrites.js';
import { RecordFields } from '../../../lib/formats/records/record-fields.js';
import { tempFolder } from '../../support/files.js';
import { cliIn, startServer } from '../../support/processes.js';

const CONFIG = `datasets:
  default: {samples: false, tables: {hourly: {window: 1h, from: {default: {power: null}}}}}
  events: {samples: false, duplicates: keep, timezone: Europe/Amsterdam}`;
const csvOf = (...rows) => `time,power\n${rows.map(([day, power]) => `${day}T10:00:00Z,${power}\n`).join('')}`;
const days = (...numbers) => csvOf(...numbers.map((day, index) => [`2026-03-1${day}`, index]));

async function served(files = {}) {
  const folder = tempFolder({ 'millrace.yaml': CONFIG, ...files });
  const server = await startServer(folder);
  onTestFinished(() => server.stop());
  return { cli: cliIn(folder), url: server.url };
}

test('the last line of send says what is there', async () => {
  const future = csvOf(['2026-03-10', 1], ['2026-03-10', 2], ['2199-01-01', 3], ['2199-01-01', 4], ['never', 5]);
  const { cli } = await served({ new: days(0, 1, 2, 3), same: days(0, 0, 0, 0), mixed: days(3, 4, 4), future });
  const endOf = async (...args) => {
    const { code, stderr } = await cli('send', ...args);
    return `${code} ${stderr.trimEnd().split('\n').at(-1)}`;
  };
  const into = (session, ...args) => endOf(...args, '--session', session);
  expect(
    await Promise.all([into('a', 'new'), into('b', 'same'), into('c', 'new', 'mixed', '--close'), into('d', 'future')]),
  ).toEqual([
    '0 Stored and readable: 4 samples.',
    '0 Stored and readable: 1 sample of the 4 sent. Later rows overwrote 3 samples.',
    '0 Stored and readable: 5 samples of the 7 sent. Later rows overwrote 2 samples.',
    '1 Stored and readable: 1 sample of the 4 sent. Later rows overwrote 1 sample.',
  ]);
  expect(
    await Promise.all([into('a', 'mixed'), into('b', 'new'), into('c', 'new'), endOf('same', '--dataset', 'events')]),
  ).toEqual([
    '0 Stored and readable: 2 samples of the 3 sent. They replaced 1 earlier sample. Later rows overwrote 1 sample.',
    '0 Stored and readable: 4 samples. They replaced 1 earlier sample.',
    '1 Nothing was stored: 0 of 4 samples.',
    '0 Stored and readable: 4 samples.',
  ]);
  expect(await endOf('same', '--dataset', 'events')).toBe(
    '0 Nothing new was stored: 0 of 4 samples, since all had been sent before.',
  );
});

test('where the files cannot tell whose samples were replaced, the last line gives a range', () => {
  const lineOf = (overwrites, samples) =>
    describeOutcome({ rows: 10, samples: 10, refused: 0, overwrites }, [
      { lateRecords: 0, repeatedRecords: 0, setAside: {}, samples },
    ]).text;
  const counts = { accepted: 10, replaced: 5, replacedOwn: 1 };
  expect(lineOf({ samples: 3, isExact: true }, counts)).toMatch(/: 7 samples of the 10 sent. They replaced 2 earlier/);
  expect(lineOf({ samples: 3, isExact: false }, counts)).toMatch(/: 5 to 9 samples .* replaced 0 to 4 earlier/);
  expect(lineOf({ samples: 3, isExact: true }, undefined)).toMatch(/: 10 rows, less any that overwrite/);
});

test('the count of overwrites stays exact for sorted rows, and knows when it may not be', () => {
  const [counter, fields] = [new OverwriteCounter(), new RecordFields()];
  const target = { dataset: 'd', source: { session: 's', stream: 'm', tags: '{}' } };
  fields.add('v', 1);
  for (let time = 0n; time < 2_200_000n; time++) counter.add(target, time, fields);
  counter.add(target, 2_199_999n, fields);
  expect([counter.samples, counter.isExact]).toEqual([1, true]);
  for (let time = 0n; time < 1000n; time++) counter.add(target, time, fields);
  expect([counter.samples < 1001, counter.isExact]).toEqual([true, false]);
});

test('an empty answer says why, and its output and exit code stay as they are', async () => {
  const { cli } = await served({ a: 'time,region,power\n2026-03-10T10:00:00Z,east,1\n' });
  await cli.ok('send', 'a', '--tags', 'region');
  const results = await Promise.all(
    [
      'query --field powr',
      'query --per 1M --start 2026-03-08 --end 2026-03-13 --format json',
      'query --group-by regoin,region --stats sum --format csv',
      'samples --stream meter --format csv',
      'table hourly --start 2027-01-01',
      'table',
      'sessions --dataset events',
      'rejects',
    ].map((line) => cli.ok(...line.split(' '))),
  );
  expect(results.map(({ stdout, stderr }) => [stdout, stderr])).toEqual([
    ['', 'No rows.\nNo source has the field "powr". Did you mean "power"?\n'],
    ['{"per":"1M","timezone":"UTC","next":null,"rows":[]}\n', expect.stringMatching(/^Only buckets that start/)],
    [
      expect.stringContaining('power,1,false'),
      'No source has the tag "regoin", so it keeps nothing apart. Did you mean "region"?\n',
    ],
    ['time,stream,tags,field,value\n', 'No source has the stream "meter". There is "default".\n'],
    ['', expect.stringContaining('The range has no samples')],
    ['table\nhourly\n', ''],
    ['', 'No sessions.\nDataset events has no samples yet.\n'],
    ['', 'No rejects.\nNothing has been set aside.\n'],
  ]);
});

test('an empty table suggests a rebuild only where that could give rows', async () => {
  const folder = tempFolder({ 'millrace.yaml': CONFIG, 'none.yaml': 'datasets: {default: {samples: false}}' });
  const cli = cliIn(folder);
  const noteOf = async (...range) => (await cli.ok('table', 'hourly', ...range)).stderr;
  await cli.piped(days(0), 'send', '-', '--config', 'none.yaml');
  expect(await noteOf()).toMatch(/no row at all.*millrace rebuild/);
  await cli.piped(days(2, 4), 'send', '-');
  expect(await noteOf('--end', '2026-03-11')).toMatch(/first row is at 2026-03-12T10:00:00Z.*millrace rebuild/);
  expect(await noteOf('--within', '2026-03-13 **:**:**')).toBe(
    'No rows.\nThe table has rows, but none in the range.\n',
  );
});

test("a long table's column widens for values that come late", async () => {
  const written = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  const rows = [...Array(3000).fill({ v: null, w: 'x' }), { v: 1234.5, w: 'x' }, { v: 7, w: 'x' }];
  await printListing('table', { key: 'rows', columns: ['v', 'w'], rows });
  const lines = written.mock.calls
    .map(([text]) => text)
    .join('')
    .split('\n');
  written.mockRestore();
  expect([lines.length, lines[0], ...lines.slice(-3)]).toEqual([3004, 'v  w', '1234.5  x', '     7  x', '']);
});

test('what samples printed is sent back as the same samples', async () => {
  const texts = ['', ' a ', '7', '-5', '007', '1e3', 'true', 'NaN', '-Infinity', 'n/a', '=1+1', "'=1", "''@a,b", "'"];
  texts.push('a\r\nb\r', '\tx', '"q"', ' "q', '#c', '東京;\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0', '},\n{');
  const numbers = ['7', '-0.0', '0.1', '1e21', '12345678901234567000', '5e-324', 'NaN', 'Infinity', '-Infinity'];
  const values = [...texts.map((text) => JSON.stringify(text)), ...numbers, 'true', 'false'];
  const sources = ['"stream":"-s"', '"stream":"m","tags":{"a,\\"":" =x ","session":"","field":"1"}'];
  const body = values.flatMap((value, index) => {
    const time = index % 2 ? '2025-10-26T00:30:00.000000001Z' : '1900-01-01T00:00:00.123456789Z';
    const fields = `"fields":{"value":${value},"=f${index % 3}":1}`;
    return sources.map((source) => `{"session":"s",${source},"time":"${time}",${fields}}`);
  });
  const { cli, url } = await served();
  const base = `${url}/v1/datasets/events`;
  const events = ['--dataset', 'events'];
  expect((await fetch(`${base}/records`, { method: 'POST', body: body.join('\n') })).status).toBe(202);
  await fetch(`${base}/flush?all=true`, { method: 'POST' });
  const stored = (session, format = 'json') =>
    fetch(`${base}/sessions/${session}/samples?format=${format}`).then((response) => response.text());
  const printed = async (format) => (await cli.ok('samples', 's', '--format', format, ...events)).stdout;
  const original = await stored('s');
  expect(JSON.parse(original).rows).toHaveLength(4 * values.length);

  const outputs = await Promise.all([printed('json'), printed('csv'), original, stored('s', 'csv')]);
  await Promise.all(
    outputs.map(async (output, index) => {
      const { code, stderr } = await cli.piped(output, 'send', '-', '--session', `copy${index}`, ...events);
      expect([code, stderr]).toEqual([0, expect.stringContaining(`readable: ${4 * values.length} samples.`)]);
      expect(await stored(`copy${index}`), output).toBe(original);
    }),
  );
});

test('a bad row among printed samples is refused, and the others are stored', async () => {
  const rows = ['never,m,{},v,1', '2026-03-10T10:00:00Z,m,[1],v,1', '2026-03-10T10:00:00Z,m,{},v,2', 'short,row'];
  const cli = cliIn(tempFolder({ a: `time,stream,tags,field,value\r\n${rows.join('\r\n')}\r\n` }));
  expect(await cli('send', 'a')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /line 2: "never".*\n.*line 3: its tags.*\n.*line 5: it has 2 cells[\s\S]*: 1 sample\.\n$/,
    ),
  });
  expect((await cli.json('samples')).rows).toMatchObject([{ stream: 'm', field: 'v', value: 2 }]);
});
