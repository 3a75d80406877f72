// A real PostgreSQL on loopback, in a folder of its own.
import { execFileSync } from 'node:child_process';
import { appendFileSync, chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { freePort, mustRun, start } from '../processes.js';

const DEBIAN = '/usr/lib/postgresql';

const PASSWORD = 'p@ss/word#1';

/** An authority, and from it a certificate for the name localhost, under the names that PostgreSQL looks for. */
async function makeCertificates(options) {
  const request = (name, subject, ...more) =>
    mustRun(
      'openssl',
      [
        'req',
        '-x509',
        '-newkey',
        'ec',
        '-pkeyopt',
        'ec_paramgen_curve:P-256',
        '-nodes',
        '-subj',
        `/CN=${subject}`,
        '-keyout',
        `${name}.key`,
        '-out',
        `${name}.crt`,
        ...more,
      ],
      options,
    );
  await request('authority', 'Test authority');
  await request(
    'server',
    'localhost',
    '-CA',
    'authority.crt',
    '-CAkey',
    'authority.key',
    '-addext',
    'subjectAltName=DNS:localhost',
  );
}

/** `withTls` adds a user who, as on RDS, needs TLS and a password. */
export async function startPostgres({ withTls = false } = {}) {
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
  if (withTls) {
    await makeCertificates(options);
    appendFileSync(join(folder, 'postgresql.conf'), 'ssl = on\n');
    writeFileSync(join(folder, 'pg_hba.conf'), 'host all postgres all trust\nhostssl all sink all scram-sha-256\n');
  }
  const port = await freePort();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const launch = () =>
    start(
      join(bin, 'postgres'),
      ['-D', folder, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'],
      /ready to accept connections/,
      options,
    );
  let server = await launch();
  if (withTls) await queryPostgres(url, `CREATE USER sink SUPERUSER PASSWORD '${PASSWORD}'`);
  return {
    url,
    port,
    authority: join(folder, 'authority.crt'),
    /** As RDS keeps one that it manages. */
    secret: JSON.stringify({ username: 'sink', password: PASSWORD }),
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
