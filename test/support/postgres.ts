// A real PostgreSQL on loopback, in a folder of its own.
import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { freePort, mustRun, start } from './processes.js';

const DEBIAN = '/usr/lib/postgresql';

export async function startPostgres() {
  const bin = existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN).sort().at(-1), 'bin') : '';
  const folder = mkdtempSync(join(tmpdir(), 'millrace-postgres-'));
  const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  // It refuses to run as root.
  const user = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  await mustRun(
    join(bin, 'initdb'),
    ['-D', folder, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync'],
    options,
  );
  const port = await freePort();
  const launch = () =>
    start(
      join(bin, 'postgres'),
      ['-D', folder, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'],
      /ready to accept connections/,
      options,
    );
  let server = await launch();
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    pause: () => server.stop('SIGINT'),
    async resume() {
      server = await launch();
    },
    async stop() {
      await server.stop('SIGINT');
      rmSync(folder, { recursive: true });
    },
  };
}

export async function queryPostgres(url, sql) {
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  try {
    return (await client.query(sql)).rows;
  } finally {
    await client.end();
  }
}
