// The package as others get it, each time in a folder outside the checkout.
import { copyFileSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT, tempFolder } from '../support/files.js';
import { mustRun, start } from '../support/processes.js';

const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

const PROJECT = {
  'package.json': '{"type":"module","private":true}',
  'a.csv': 'time,v\n2026-03-01 10:00,1\n2026-03-01 11:00,2\n',
  'app.ts': `import { App, Stack } from 'aws-cdk-lib';
    import { Millrace } from 'millrace';
    import { httpTransport, MillraceClient, Producer } from 'millrace/client';
    const app = new App({ outdir: 'cdk.out' });
    new Millrace(new Stack(app, 'Mine'), 'Telemetry', { datasets: { plant: { timezone: 'Europe/Berlin' } } });
    // @ts-expect-error: the types must be real, and not any.
    const wrong = () => new Millrace(app, 'Wrong', { auth: 'none' });
    const client = new MillraceClient({ url: process.argv[2] });
    const producer = new Producer({ transport: httpTransport(client) });
    await producer.write({ time: new Date('2026-03-01T12:00Z'), fields: { v: 4 } });
    await producer.flush();
    await client.flush({ all: true });
    let sum: number = 0;
    for await (const { values } of client.chunks('default')) sum += values[0];
    console.log(sum, app.synth().stacks.length, typeof wrong);`,
};

/** A repository with the working tree's files in one commit, so that uncommitted changes are tested too. */
async function freshClone() {
  const folder = tempFolder();
  const listed = await mustRun('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const path of listed.stdout.split('\0').filter((each) => each && existsSync(join(ROOT, each)))) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    copyFileSync(join(ROOT, path), join(folder, path));
  }
  for (const args of [
    ['init'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@localhost', 'commit', '-m', 'test'],
  ])
    await mustRun('git', args, { cwd: folder });
  return folder;
}

async function expectUsable(specifier) {
  const cwd = tempFolder(PROJECT);
  await mustRun('npm', ['install', '--prefer-offline', specifier, `@types/node@${devDependencies['@types/node']}`], {
    cwd,
  });
  const millrace = join(cwd, 'node_modules/.bin/millrace');
  await mustRun(millrace, ['send', 'a.csv'], { cwd });
  expect(
    JSON.parse((await mustRun(millrace, ['query', '--per', '1d', '--format', 'json'], { cwd })).stdout).rows,
  ).toMatchObject([{ sum: 3 }]);

  const server = await start(millrace, ['serve', '--port', '0'], /http:\S+(?=\n)/, { cwd });
  onTestFinished(() => server.stop());
  expect(await (await fetch(server.match[0])).text()).toContain('<title>Millrace</title>');
  await mustRun(
    join(ROOT, 'node_modules/.bin/tsc'),
    ['app.ts', '--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node'],
    { cwd },
  );
  expect((await mustRun('node', ['app.js', server.match[0]], { cwd })).stdout).toBe('7 1 function\n');
  expect(readFileSync(join(cwd, 'cdk.out/Mine.template.json'), 'utf8')).toContain('nodejs24.x');
  expect(readFileSync(join(cwd, 'node_modules/millrace/dist/client.js'), 'utf8')).not.toMatch(/^import /m);
}

test('in a fresh clone, npm start installs, loads the example once and serves; and its tarball works', async () => {
  const cwd = await freshClone();
  for (const isFirst of [true, false]) {
    // In a group of its own, to be interrupted as a terminal would do it.
    const started = await start('npm', ['start', '--', '--port', '0'], /serving .* at (http:\S+)\n/, {
      cwd,
      detached: true,
    });
    try {
      expect([
        started.output().includes('Loading the example'),
        /solar-plant +inverter +roof=east +power +288/.test(started.output()),
      ]).toEqual([isFirst, true]);
      expect((await fetch(`${started.match[1]}/health`)).status).toBe(200);
      expect((await mustRun('npx', ['millrace', 'sessions'], { cwd })).stdout).toContain('solar-plant');
    } finally {
      process.kill(-started.pid, 'SIGINT');
      await started.exited;
    }
  }
  await mustRun('npm', ['pack'], { cwd });
  await expectUsable(join(cwd, 'millrace-0.1.0.tgz'));
});

test('from a git URL', async () => {
  await expectUsable(`git+file://${await freshClone()}`);
});
