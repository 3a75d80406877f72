import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { expectObservatoryTables, nightFile } from '../../support/data/observatory.js';
import { filesUnder, tempFolder } from '../../support/files.js';
import { cliIn } from '../../support/processes.js';

const CSV = 'time,car,rpm\n2026-03-01 10:00:00,44,100\n2026-03-01 10:00:01,44,300\n2026-03-01 11:00:00,63,7\n';

test('send, query, sessions, samples, close and status, with no server', async () => {
  const folder = tempFolder();
  const cli = cliIn(folder);
  const sent = await cli.piped(gzipSync(CSV), 'send', '-', '--session', 'run-7', '--stream', 'engine', '--tags', 'car');
  expect(sent).toMatchObject({ code: 0, stdout: '' });
  expect(sent.stderr).toMatch(
    /time +time: dates like .*, in UTC\n.*2026-03-01T10:00:00Z to 2026-03-01T11:00:00Z[\s\S]*tags +car\n.*rpm\n.*3 sent .* 0 refused/,
  );
  expect(filesUnder(join(folder, '.millrace/bucket/agg'))).toEqual([
    'agg_1M/dataset=default/year=2026/group_0000.parquet',
    'agg_1d/dataset=default/year=2026/month=03/group_0000.parquet',
    'agg_1h/dataset=default/year=2026/month=03/day=01/group_0000.parquet',
    'agg_1y/dataset=default/year=2026/group_0000.parquet',
  ]);
  expect((await cli.ok('query', '--per', '1d', '--group-by', '', '--stats', 'count,sum')).stdout).toBe(
    'start                 session  stream  tags  field  count  sum\n2026-03-01T00:00:00Z           engine        rpm        3  407\n',
  );
  expect((await cli.ok('samples', 'run-7', '--tag', 'car=63', '--format', 'csv')).stdout).toBe(
    'time,stream,tags,field,value\n2026-03-01T11:00:00Z,engine,"{""car"":""63""}",rpm,7\n',
  );
  await cli.ok('close', 'run-7');
  expect((await cli.json('sessions')).sessions).toMatchObject([{ session: 'run-7', state: 'closed' }]);

  const again = await cli.piped(CSV, 'send', '-', '--session', 'run-7');
  expect([again.code, again.stderr]).toEqual([1, expect.stringContaining('Set aside as session_closed: 3 rows')]);
  expect((await cli.ok('replay', '--session', 'run-8')).stderr).toContain('Resent 3 records');
  expect(await cli.json('status')).toMatchObject({ setAside: { session_closed: 3 } });
});

test('a refused row gives exit 1 and is kept, and the others are stored', async () => {
  const cli = cliIn(tempFolder({ 'a.csv': CSV.replace('2026-03-01 10:00:01', 'never') }));
  expect(await cli('send', 'a.csv')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('line 3: "never" is not a time'),
  });
  expect((await cli.json('rejects')).rejects).toMatchObject([{ line: 3, record: 'never,44,300' }]);
  expect((await cli.json('query', '--per', '1y', '--field', 'rpm')).rows).toMatchObject([{ sum: 107 }]);
});

test('nothing is sent on a dry run, or while any file is in doubt', async () => {
  const cli = cliIn(tempFolder({ 'a.csv': CSV, 'b.csv': 'time,v\n01/02/2024,1\n' }));
  expect((await cli.ok('send', 'a.csv', '--dry-run')).stderr).toContain('3 to send');
  expect(await cli('send', 'a.csv', 'b.csv')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^millrace: b\.csv: .*--dates.*Nothing was sent\.\n$/),
  });
  expect(await cli('send', 'none.csv')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('none.csv: there is no such file'),
  });
  expect(await cli.json('status')).toMatchObject({ stored: 0 });
});

test('a new time zone for stored data is refused and harms nothing, while new levels come by a rebuild', async () => {
  const folder = tempFolder({
    'a.csv': CSV,
    'tokyo.yaml': 'datasets: {default: {timezone: Asia/Tokyo}}',
    'fine.yaml': 'datasets: {default: {rollups: {levels: 1s..1y}}}',
  });
  const cli = cliIn(folder);
  await cli.ok('send', 'a.csv', '--tags', 'car');
  expect(await cli('send', 'a.csv', '--config', 'tokyo.yaml')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('datasets.default.timezone: the dataset holds data'),
  });
  expect((await cli.ok('rebuild', '--config', 'fine.yaml')).stderr).toMatch(/Rebuilding: .*\nRebuilt/s);
  expect((await cli.json('query', '--per', '1s', '--config', 'fine.yaml')).rows.map(({ sum }) => sum)).toEqual([
    100, 300, 7,
  ]);
});

test('a damaged part ends a send with its key, and no wait', async () => {
  const folder = tempFolder({ 'a.csv': CSV });
  const cli = cliIn(folder);
  await cli.ok('send', 'a.csv');
  const [part] = filesUnder(join(folder, '.millrace/bucket/raw'));
  const path = join(folder, '.millrace/bucket/raw', part);
  writeFileSync(path, readFileSync(path).subarray(0, -3));
  expect(await cli('send', 'a.csv')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(`Cannot read raw/${part}[^]*\nNot all may be stored: .* 3 records .*\n$`),
  });
});

test('compact names a damaged part and parks its span, and copies that after a replay', async () => {
  const folder = tempFolder({ 'a.csv': CSV });
  const [cli, bucket] = [cliIn(folder), join(folder, '.millrace/bucket')];
  await cli.ok('send', 'a.csv');
  const [part] = filesUnder(join(bucket, 'raw'));
  const sound = readFileSync(join(bucket, 'raw', part));
  writeFileSync(join(bucket, 'raw', part), sound.subarray(0, -3));
  expect((await cli.ok('compact')).stderr).toContain(`Cannot read raw/${part}`);
  writeFileSync(join(bucket, 'raw', part), sound);
  await cli.ok('replay');
  await cli.ok('compact');
  expect(filesUnder(join(bucket, 'channels'))).toHaveLength(1);
});

test('the observatory has the same rows in the API and in Parquet, though its database is not there', async () => {
  const folder = tempFolder({ 'millrace.yaml': readFileSync('examples/observatory/millrace.yaml') });
  const [file, cli] = [nightFile(), cliIn(folder, { MILLRACE_POSTGRES_URL: '' })];
  expect((await cli.ok('send', file)).stderr).toContain('set MILLRACE_POSTGRES_URL');
  await expectObservatoryTables(file, cli, join(folder, '.millrace/bucket'));
});
