import { createHash, timingSafeEqual } from 'node:crypto';
import { InputError } from '../model/errors.js';
import { type Role, TOKEN_ROLES } from './route.js';

/** The present tokens, no older than `maxAgeMs`. */
export type Tokens = (maxAgeMs: number) => Promise<Partial<Record<Role, string>>>;

/** How long a rotated token goes on working. */
const USUAL_AGE_MS = 60_000;
/** How soon a new token works: an unknown one causes a fresh read, but not one for every guess. */
const FRESH_AGE_MS = 2000;

/** `password` comes first, since some clients send a Basic one of their own whatever they are told. */
export async function checkAccess(request: Request, needs: Role, tokens: Tokens, password?: string): Promise<void> {
  const given = password || tokenOf(request.headers.get('Authorization') ?? '');
  if (!given) throw new InputError('send a token, as Authorization: Bearer TOKEN', 'unauthorized');
  const role = roleOf(given, await tokens(USUAL_AGE_MS)) ?? roleOf(given, await tokens(FRESH_AGE_MS));
  if (!role)
    throw new InputError('the token is neither the read nor the write token, nor the admin token', 'unauthorized');
  if (TOKEN_ROLES.indexOf(role) < TOKEN_ROLES.indexOf(needs))
    throw new InputError(`this needs the ${needs} token`, 'forbidden');
}

/** InfluxDB 1's clients can only send a password. */
function tokenOf(header: string): string | undefined {
  const [, scheme = '', value] = /^(Bearer|Token|Basic) +(\S+)$/i.exec(header.trim()) ?? [];
  return scheme.toLowerCase() === 'basic'
    ? Buffer.from(value, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')
    : value;
}

/** Digests have one length, so the comparison takes the same time whatever is sent. */
function roleOf(given: string, tokens: Partial<Record<Role, string>>): Role | undefined {
  const digest = (token: string): Buffer => createHash('sha256').update(token).digest();
  return TOKEN_ROLES.filter((role) => timingSafeEqual(digest(given), digest(tokens[role]?.trim() ?? ''))).at(-1);
}
