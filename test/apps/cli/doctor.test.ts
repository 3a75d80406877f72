import { describe, expect, onTestFinished, test } from 'vitest';
import { doctor } from '../../../lib/apps/cli/doctor.js';
import { resolveConfig } from '../../../lib/model/config/resolve.js';
import { DAY_MS } from '../../../lib/model/time/duration.js';
import { ThrottledError } from '../../../lib/platform/platform.js';
import { World } from '../../simulation/world.js';
import { tempFolder } from '../../support/files.js';
import { cliIn, startServer } from '../../support/processes.js';
import { loopback } from '../../support/servers/gateway.js';

/** The stages that passed, and the error if there was one. */
async function examine(world) {
  const lines = [];
  const surroundings = {
    now: world.context.now,
    sleep: (ms) => world.pass(ms),
    print: async (line) => lines.push(line),
  };
  const connection = { url: 'http://sim', fetch: world.fetch, attempts: 1 };
  const error = await doctor(connection, 90_000, surroundings).catch((stopped) => stopped);
  return { passed: lines.flatMap((line) => / s {2}(\w+)/.exec(line)?.[1] ?? []).join(' '), error };
}

describe('on the simulated stack', () => {
  test.each([
    [{}, '1h 1d 1M 1y samples'],
    [{ a: { rollups: { levels: '1d' }, samples: false } }, '1d'],
    [{ a: { rollups: { levels: '1s..1m' } }, b: { rollups: { levels: '1h' } } }, '1s 1m 1h samples'],
    [{ a: { rollups: { levels: '1s' } }, b: { rollups: { levels: '1M..1y' } } }, '1M 1y samples'],
  ])('with the datasets %j it goes through %s, again and again', async (datasets, stages) => {
    const world = new World({ datasets, stream: { shards: 2 } });
    for (const pauseMs of [1000, 3 * DAY_MS, 1000]) {
      expect(await examine(world)).toEqual({ passed: `api stream flush archive ${stages}`, error: undefined });
      await (pauseMs < DAY_MS ? world.pass(pauseMs) : world.skip(pauseMs).then(() => world.pass(180_000)));
    }
    expect([world.surprises, world.warnings]).toEqual([[], []]);
  });

  const stall = (stage) => [stage, 'owes work', (world) => world.stalled.add(stage)];
  const failing = (error) => () => Promise.reject(error);
  test.each([
    ['api', 'cannot read the table', (world) => (world.items.query = failing(new Error('denied')))],
    ['stream', 'cannot write to the stream', (world) => (world.inbox.put = failing(new Error('denied')))],
    ['stream', 'stream.shards', (world) => (world.inbox.put = failing(new ThrottledError('')))],
    ['flush', 'has not been read', (world) => (world.inbox.onRecord = () => {})],
    ['flush', 'but not cut', (world) => (world.context.setTimer = async () => {})],
    ...['archive', '1h', '1d', '1M', '1y', 'samples'].map(stall),
  ])('it stops at %s, which "%s", whether or not it has got through before', async (stage, cause, breakIt) => {
    for (const hasRun of [false, true]) {
      const world = new World();
      if (hasRun) await examine(world);
      breakIt(world);
      expect((await examine(world)).error).toMatchObject({ stage, message: expect.stringContaining(cause) });
    }
  });

  test('a level whose file is lost does not pass on an earlier sample', async () => {
    const world = new World();
    await examine(world);
    const put = world.objects.put.bind(world.objects);
    world.objects.put = async (key, ...rest) => key.startsWith('agg/agg_1y/') || put(key, ...rest);
    expect((await examine(world)).error).toMatchObject({ stage: '1y' });
  });

  test('nothing lists its dataset, no user can have its name, and its files expire', async () => {
    const world = new World();
    await examine(world);
    for (const path of ['/v1/datasets', '/rta/v2/sessions', '/v1/datasets/none/status', '/openapi.json'])
      expect(await (await world.fetch(path)).text()).not.toContain('doctor');
    expect(() => resolveConfig({ datasets: { _doctor: {} } })).toThrow('datasets._doctor');

    const folders = () => [...new Set(world.objects.keys().map((key) => key.split('/')[0]))];
    expect(folders()).toEqual(expect.arrayContaining(['agg', 'raw', 'samples']));
    await world.skip(2 * DAY_MS);
    await world.pass(180_000);
    expect([folders(), world.objects.keys('windows/').length]).toEqual([['pairing', 'schemas', 'windows'], 1]);
    const events = world.events.length;
    await world.skip(DAY_MS);
    expect([world.events.length, world.surprises]).toEqual([events, []]);
  });

  test('until it is used, it costs no request', async () => {
    const world = new World();
    const calls = [];
    world.onCall = ({ args }) => calls.push(JSON.stringify(args.slice(0, 2)).slice(0, 200));
    await world.client().flush();
    // A process's first write checks every group against the bucket, once.
    calls.length = 0;
    await world.client().flush();
    await world.pass(180_000);
    expect([calls.length > 20, calls.filter((call) => call.includes('doctor'))]).toEqual([true, []]);
  });
});

describe('the command', () => {
  const config = { 'millrace.yaml': 'datasets: {a: {}, b: {}}' };

  test('works on a folder with no server, and without a dataset named default', async () => {
    expect((await cliIn(tempFolder(config)).ok('doctor')).stdout).toMatch(/archive .* 1y .*got through/s);
  });

  test('works on the local server, with the write token only', async () => {
    const server = await startServer(tempFolder(config), { MILLRACE_READ_TOKEN: 'r', MILLRACE_WRITE_TOKEN: 'w' });
    onTestFinished(() => server.stop());
    const withToken = (MILLRACE_TOKEN) => cliIn(tempFolder(), { MILLRACE_TOKEN })('doctor', '--url', server.url);
    expect(await withToken('w')).toMatchObject({ code: 0, stdout: expect.stringContaining('got through') });
    for (const token of ['r', 'wrong'])
      expect(await withToken(token)).toMatchObject({ code: 1, stderr: expect.stringMatching(/at api.*write token/) });
  });

  test.each([
    [403, '--iam'],
    [500, 'only 10 Lambdas'],
  ])("explains a gateway's own %i", async (status, cause) => {
    const url = await loopback((_, response) => response.writeHead(status).end('{"message":"No"}'));
    expect(await cliIn(tempFolder())('doctor', '--url', url)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(cause),
    });
  });
});
