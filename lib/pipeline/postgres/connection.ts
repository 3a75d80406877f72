import type pg from 'pg';
import type { PostgresServer } from '../../model/config/types.js';
import { InputError } from '../../model/errors.js';

const RDS_HOST = /\.rds\.([\w-]+\.)?amazonaws\.com(\.cn)?$/i;

interface RdsSecret {
  readonly host?: string;
  readonly port?: number;
  readonly username?: string;
  readonly password?: string;
  readonly dbname?: string;
  readonly ssl?: pg.ClientConfig['ssl'];
}

/** A URL is complete by itself. A secret that RDS manages has only a user and a password, so it needs `server`. */
export function connectionOf(secret: string, server: PostgresServer = {}): pg.ClientConfig {
  const given = parse(secret.trim());
  // With `ssl: true` Node checks the certificate and its name. A URL's own `sslmode` takes its place.
  if (given instanceof URL)
    return { connectionString: given.href, ...(RDS_HOST.test(given.hostname) && { ssl: true }) };
  const { host = given.host, port = given.port, database = given.dbname ?? 'postgres' } = server;
  if (!host) throw new InputError('the PostgreSQL secret names no host: give it as postgres.host in the configuration');
  return { host, port, database, user: given.username, password: given.password, ssl: given.ssl ?? true };
}

function parse(secret: string): URL | RdsSecret {
  try {
    return secret.startsWith('{') ? JSON.parse(secret) : new URL(secret);
  } catch {
    // The parser's own message would quote the password.
    throw new InputError('the PostgreSQL connection is neither a postgres:// URL nor the JSON of an RDS secret');
  }
}
