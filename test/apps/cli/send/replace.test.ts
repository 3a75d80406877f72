// Commands that destroy or close first make sure that the rest will work, and copies have only what was exported.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { withSeekablePaths } from '../../../../lib/apps/cli/send/spool.js';
import { MillraceClient } from '../../../../lib/client/index.js';
import { upTo } from '../../../../lib/model/collections.js';
import { collect } from '../../../../lib/platform/operations.js';
import { tempFolder } from '../../../support/files.js';
import { cliIn, startServer } from '../../../support/processes.js';

const recently = (minutes) => new Date(Date.now() - minutes * 60_000).toISOString();
const lines = (records) => records.map((record) => JSON.stringify(record)).join('\n');
const folder = tempFolder({
  'millrace.yaml': JSON.stringify({
    datasets: {
      default: {},
      brief: { retention: { raw: '30d' } },
      strict: { window: { late: 'drop', tolerance: '1s' } },
      buffered: { duplicates: 'keep', buffer: { size: 1, older: 'drop' } },
      origin: { derive: { e: { p: 'a * 2' } } },
      copy: { derive: { e: { p: 'a * 2', q: 'a * 3', typo: 'torqe * 2' } } },
    },
  }),
  'good.csv': `time,v\n${recently(5)},1\n`,
  'future.csv': `time,v\n${recently(5)},2\n2062-03-01 10:00,2\n`,
  'old.csv': 'time,v\n2020-03-01 10:00,2\n',
  'earlier.csv': `time,v\n${recently(600)},2\n`,
  'unsorted.csv': `time,v\n${recently(5)},2\n${recently(600)},2\n`,
  'two.csv': `time,v\n${recently(5)},2\n${recently(4)},2\n`,
  'ends.jsonl': lines([{ time: recently(5), v: 2 }, { end: true }]),
  'wide.jsonl': lines(
    upTo(6).map((host) => ({
      time: recently(5),
      tags: { host: `h${host}` },
      fields: Object.fromEntries(upTo(9000).map((index) => [`f${index}`, 1])),
    })),
  ),
  'sites.csv': `time,site,v [kW]\n${recently(5)},mine,1\n${recently(5)},other,2\n`,
  'inputs.csv': `time,a,torque\n${recently(9)},1,1\n${recently(5)},2,1\n`,
});
const env = { MILLRACE_ADMIN_TOKEN: 'a' };
const cli = cliIn(folder, env);
let clientOf;
beforeAll(async () => {
  const server = await startServer(folder, env);
  clientOf = (dataset) => new MillraceClient({ url: server.url, token: 'a', dataset });
  return () => server.stop();
});
const valuesOf = async (dataset, session, query) =>
  (await collect(clientOf(dataset).samples(session, query))).map(({ value }) => value);

test.concurrent.each([
  ['future', 'default', ['future.csv']],
  ['expired', 'brief', ['old.csv']],
  ['late', 'strict', ['two.csv', 'earlier.csv']],
  ['too_old', 'buffered', ['unsorted.csv']],
  ['session_closed', 'default', ['ends.jsonl', 'two.csv']],
  ['too_many_channels', 'default', ['wide.jsonl']],
  ['detailLength', 'default', ['two.csv', '--detail', `note=${'x'.repeat(2000)}`]],
])('send --replace deletes nothing where rows would fail as %s', async (reason, dataset, args) => {
  const place = ['--dataset', dataset, '--session', reason];
  await clientOf(dataset).connection.send(
    'POST',
    `/v1/datasets/${dataset}/records`,
    { session: reason },
    {
      body: Buffer.from(lines([{ time: recently(5), v: 1 }])),
    },
  );
  expect(await cli('send', ...args, ...place, '--replace')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(reason),
  });
  await clientOf(dataset).flush({ all: true, session: reason });
  expect(await valuesOf(dataset, reason)).toEqual([1]);
});

test('send --replace takes rows that are late only for the session that it deletes', async () => {
  const place = ['--dataset', 'strict', '--session', 'again'];
  await cli('send', 'good.csv', ...place, '--close');
  expect((await cli('send', 'earlier.csv', ...place, '--replace')).code).toBe(0);
  expect(await valuesOf('strict', 'again')).toEqual([2]);
});

test('send --close leaves a session open whose rows were not all stored', async () => {
  const { code, stderr } = await cli('send', 'future.csv', '--session', 'partly', '--close');
  expect([code, (await clientOf('default').session('partly')).state]).toEqual([1, 'open']);
  expect(stderr).toContain('Nothing was closed');
});

test('what came through a pipe is kept if the command fails after it has begun to delete', async () => {
  vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  vi.stubEnv('TMPDIR', tempFolder({}));
  const isKept = async (hasDeleted) => {
    let copy;
    const failing = withSeekablePaths(['/dev/null'], async ([path], keepOnFailure) => {
      copy = path;
      if (hasDeleted) keepOnFailure();
      throw new Error('unreachable');
    });
    await expect(failing).rejects.toThrow('unreachable');
    return existsSync(copy);
  };
  expect([await isKept(false), await isKept(true)]).toEqual([false, true]);
});

test("an export's line for a session speaks only of what was exported", async () => {
  await cli('send', 'sites.csv', '--session', 'sites', '--tags', 'site');
  const { stdout } = await cli('export', '--session', 'sites', '--tag', 'site=mine');
  expect(stdout).not.toContain('other');
  expect(JSON.parse(stdout.split('\n')[2])).toMatchObject({ channelCount: 1, units: [{ units: 'kW' }] });
});

test('a copy does not derive again what was deleted, derives its own new fields, and names one that never can be', async () => {
  await cli('send', 'inputs.csv', '--dataset', 'origin', '--session', 'run', '--stream', 'e');
  await clientOf('origin').delete({ field: 'p', end: recently(7) });
  const path = join(folder, 'run.jsonl');
  writeFileSync(path, (await cli('export', '--dataset', 'origin')).stdout);
  expect(readFileSync(path, 'utf8')).toContain('"derived":[["e","p"]]');
  const { stderr } = await cli('send', path, '--dataset', 'copy');
  expect(await valuesOf('copy', 'run', { field: 'p' })).toEqual([4]);
  expect(await valuesOf('copy', 'run', { field: 'q' })).toEqual([3, 6]);
  const warning = /"typo" of stream "e" has no samples: no record has had the field "torqe". Did you mean "torque"\?/;
  expect(stderr).toMatch(warning);
  expect((await clientOf('copy').status()).advice).toEqual([expect.stringMatching(warning)]);
});
