// What `millrace send` does around the reading of a file: units, repeats, questions, and refusing before it stores.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { afterAll, expect, test } from 'vitest';
import { fileIdentityOf } from '../../../../lib/apps/cli/send/open.js';
import { MillraceClient } from '../../../../lib/client/client.js';
import { upTo } from '../../../../lib/model/collections.js';
import { collect } from '../../../../lib/platform/operations.js';
import { ROOT, tempFolder } from '../../../support/files.js';
import { cliIn, eventually, MILLRACE, run, startServer } from '../../../support/processes.js';

const folder = tempFolder({
  'millrace.yaml': 'datasets: {default: {samples: false, duplicates: keep, rollups: {levels: 1d..1d}}}',
  pump: 'Pump 4\n"Time, GMT+02:00",p,note\n,bar,\n2025-07-20 10:00,1.5,a\n2025-07-20 11:00,-9999,a\n2025-07-20 12:00,2.5,a\n',
  open: 'time,id,value,unit\n01/02/2025,a,1,kW\n01/02/2025,b,20,°C\n02/02/2025,a,2,kW\n02/02/2025,b,21,°C\n',
  cyrillic: iconv.encode('time,Влажность\n2025-07-20,1\n', 'windows-1251'),
  endless: `time,v\n${upTo(40_000)
    .map((row) => `${1_753_000_000 + row},${row}\n`)
    .join('')}${'x'.repeat(2e6)}`,
});
const server = await startServer(folder);
afterAll(() => server.stop());
const [cli, client] = [cliIn(folder), new MillraceClient({ url: server.url })];
const channelsOf = async (session) =>
  (await client.session(session)).channels.map(({ field, tags, units }) => ({ field, ...tags, units }));

/** util-linux's `script` gives the command a terminal. */
const typing = (input, args) =>
  run('script', ['-qec', `node '${MILLRACE}' send ${args}`, '/dev/null'], { cwd: folder, input, env: { CI: '' } });

test.concurrent('--dry-run says how the file is understood', async () => {
  const { stderr } = await cli.ok('send', 'pump', '--dry-run', '--skip', 'note');
  for (const line of [
    /header on line 2, units on line 3/,
    /zone +\+02:00, from the header/,
    /column +p +number, in bar/,
    /column +note +left out/,
    /row +2025-07-20T08:00:00Z {2}p=1.5/,
    /warning .*--missing -9999/,
  ])
    expect(stderr).toMatch(line);
});

test.concurrent('the built command finds the libraries that it loads late', async () => {
  const [sheet, table] = [
    'formats/files/workbook/workbooks/titled-1904.xlsx',
    'releases/format-1/data/bucket/tables/dataset=default/table=hourly/date=2026-03-01/from_000000.parquet',
  ].map((path) => join(ROOT, 'test', path));
  const { stderr } = await cli.ok('send', sheet, table, 'cyrillic', '--dry-run');
  expect(stderr).toMatch(/workbook, sheet "Pump".*Parquet.*Влажность=1/s);
});

test.concurrent('a tag that is set makes another file, and units reach its channels', async () => {
  const lastLine = async (tag) =>
    (await cli.ok('send', 'pump', '--session', 'tagged', '--only', 'p', '--set-tag', tag)).stderr
      .trim()
      .split('\n')
      .at(-1);
  expect(
    [await lastLine('rig=a'), await lastLine('rig=b'), await lastLine('rig=a')].map((line) => line.split(':')[0]),
  ).toEqual(['Stored and readable', 'Stored and readable', 'Nothing new was stored']);
  expect(await channelsOf('tagged')).toEqual(['a', 'b'].map((rig) => ({ field: 'p', rig, units: 'bar' })));
});

test.concurrent('a terminal asks until the file is settled, and stores nothing on a no', async () => {
  const [answered, declined] = await Promise.all([
    typing('7\n1\n1\n', 'open --session asked'),
    typing('n\n', 'pump --session declined'),
  ]);
  expect([answered.code, answered.stdout]).toEqual([0, expect.stringContaining('add --dates dmy --tags id')]);
  expect((await channelsOf('asked')).filter(({ field }) => field === 'value')).toEqual([
    { field: 'value', id: 'a', units: 'kW' },
    { field: 'value', id: 'b', units: '°C' },
  ]);
  expect([declined.code, declined.stdout]).toEqual([
    1,
    expect.stringMatching(/1 {2}add --missing -9999.*Nothing was sent/s),
  ]);
});

test.concurrent('the CSV of sessions has a column for each detail, in which text stays text', async () => {
  await cli.ok(
    'send',
    'pump',
    '--session',
    'listed-a',
    ...['car=007', 'laps=-3', 'n==1+1'].flatMap((pair) => ['--detail', pair]),
  );
  await cli.ok('send', 'cyrillic', '--session', 'listed-b', '--detail', 'wet=true');
  const { stdout } = await cli.ok('sessions', '--search', 'listed-', '--format', 'csv');
  expect(stdout.split('\n')).toEqual([
    'session,state,start,end,channelCount,details.car,details.laps,details.n,details.wet',
    `listed-a,open,2025-07-20T08:00:00Z,2025-07-20T10:00:00Z,2,"007",-3,"'=1+1",`,
    'listed-b,open,2025-07-20T00:00:00Z,2025-07-20T00:00:00Z,1,,,,true',
    '',
  ]);
});

test.concurrent('an interrupted send leaves no copy of what came through its pipe', async () => {
  const TMPDIR = tempFolder();
  const child = spawn('node', [MILLRACE, 'send', '-'], { cwd: folder, env: { ...process.env, TMPDIR } });
  const exited = once(child, 'exit');
  try {
    await eventually(() => expect(readdirSync(TMPDIR)).toHaveLength(1), 30_000, 20);
  } finally {
    child.kill('SIGINT');
  }
  expect([await exited, readdirSync(TMPDIR)]).toEqual([[null, 'SIGINT'], []]);
});

test('a file that is refused at its end stores nothing', async () => {
  expect(await cli('send', 'endless', '--session', 'endless')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/lineBytes.*Nothing was sent/),
  });
  await client.flush({ all: true });
  expect(
    (await collect(client.sessions())).map(({ session }) => session).filter((name) => /endless|declined/.test(name)),
  ).toEqual([]);
});

test("a file keeps the first release's key, and each later flag changes it", () => {
  const keyWith = (flags) =>
    fileIdentityOf({ file: { digest: 'f' }, options: { dataset: 'd', tags: ['t'], ...flags }, reader: {} });
  const released = '["f","d",null,null,["t"],null,null,null,null,null,null,null]';
  expect(keyWith({})).toBe(createHash('sha256').update(released).digest('hex').slice(0, 32));
  const flags = {
    header: 0,
    step: 1,
    restarts: 'overlap',
    only: ['a'],
    skip: ['a'],
    long: ['a', 'b'],
    numbers: true,
    sheet: 's',
    setTag: [['a', 'b']],
  };
  expect(new Set([{}, ...Object.entries(flags).map(([name, value]) => ({ [name]: value }))].map(keyWith)).size).toBe(
    10,
  );
});
