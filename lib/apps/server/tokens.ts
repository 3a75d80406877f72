import type { Tokens } from '../../api/access.js';

export function tokensOfEnvironment(): Tokens | undefined {
  const { MILLRACE_READ_TOKEN: read, MILLRACE_WRITE_TOKEN: write, MILLRACE_ADMIN_TOKEN: admin } = process.env;
  return read || write || admin ? async () => ({ read, write, admin }) : undefined;
}
