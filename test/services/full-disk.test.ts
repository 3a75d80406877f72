// The local server on a small file system of its own.
import { rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { seededRandom } from '../../examples/random.js';
import { MillraceClient } from '../../lib/client/client.js';
import { upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { tempFolder } from '../support/files.js';
import { cliIn, mustRun, run, startServer } from '../support/processes.js';

const ROWS = 2000;

async function serverOnSmallDisk({ skip }, ballastBytes = 0) {
  const folder = tempFolder();
  skip(
    (await run('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', folder])).code !== 0,
    'mounting a small file system needs root',
  );
  let server;
  onTestFinished(async () => {
    await server?.stop('SIGKILL');
    await mustRun('umount', [folder]);
  });
  writeFileSync(join(folder, 'ballast'), Buffer.alloc(ballastBytes));
  server = await startServer(folder);
  const random = seededRandom(8);
  let posts = 0;
  const post = (session) => {
    const start = 1_700_000_000_000 + posts++ * ROWS;
    const body = upTo(ROWS).map((row) => `m v=${random()} ${start + row}`);
    return fetch(`${server.url}/v1/datasets/default/records?session=${session}`, {
      method: 'POST',
      body: body.join('\n'),
    });
  };
  const client = () => new MillraceClient({ url: server.url });
  return {
    folder,
    post,
    client,
    counts: async () =>
      (await collect(client().aggregates({ per: '1y' }))).map(({ session, count }) => [session, count]),
    /** Returns how many samples were acknowledged. */
    async postUntilFull(session) {
      let [acknowledged, response] = [0];
      do response = await post(session);
      while (response.status === 202 && ++acknowledged < 1000);
      expect([response.status, (await response.json()).error.code]).toEqual([507, 'disk_full']);
      return acknowledged * ROWS;
    },
    /** As another program would. */
    takeAllRoom() {
      expect(() => writeFileSync(join(folder, 'other'), Buffer.alloc(5_000_000))).toThrow('ENOSPC');
      expect(statfsSync(folder).bavail).toBe(0);
    },
    async crash(meanwhile) {
      await server.stop('SIGKILL');
      meanwhile();
      server = await startServer(folder);
    },
  };
}

test('a full disk gives an error, and all that was acknowledged is there once it has room', async (context) => {
  const disk = await serverOnSmallDisk(context, 3_400_000);
  const acknowledged = await disk.postUntilFull('a');
  await disk.crash(() => rmSync(join(disk.folder, 'ballast')));
  expect((await disk.post('b')).status).toBe(202);
  await disk.client().flush({ all: true });
  expect(await disk.counts()).toEqual([
    ['a', acknowledged],
    ['b', ROWS],
  ]);
});

test.for(['while it runs', 'after a crash'])('on a full disk a delete makes room %s', async (when, context) => {
  const disk = await serverOnSmallDisk(context);
  expect((await disk.post('kept')).status).toBe(202);
  const acknowledged = await disk.postUntilFull('large');
  if (when === 'after a crash') await disk.crash(disk.takeAllRoom);
  else disk.takeAllRoom();
  expect((await disk.post('new')).status).toBe(507);
  expect(await disk.client().delete({ session: ['large'] })).toMatchObject({ deleted: acknowledged });
  expect((await disk.post('new')).status).toBe(202);
  await disk.client().flush({ all: true });
  expect(await disk.counts()).toEqual([
    ['kept', ROWS],
    ['new', ROWS],
  ]);
});

test('without a byte to spare it starts, serves reads, and is found by other commands', async (context) => {
  const disk = await serverOnSmallDisk(context);
  await disk.post('a');
  await disk.client().flush({ all: true });
  await disk.crash(() => {
    rmSync(join(disk.folder, '.millrace', 'reserve'));
    disk.takeAllRoom();
  });
  expect(await disk.counts()).toEqual([['a', ROWS]]);
  expect(await cliIn(disk.folder).json('query', '--per', '1y')).toMatchObject({ rows: [{ count: ROWS }] });
  expect((await disk.post('b')).status).toBe(507);
});
