// One process owns a data folder. It listens on a loopback port, which the system closes however the process ends:
// so a lock is never stale for longer than its owner lives, and a reused process id fools nobody.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { hasCode, ifExists, isDiskFull } from './files.js';

const LOCK_NAME = /^lock\.(\d+)$/;
const ANSWER_WITHIN_MS = 3000;

export interface LockHolder {
  readonly pid: number;
  /** Where it serves the API, if it does. */
  readonly url?: string;
}

/** What a lock or its owner says. A damaged one says nothing. */
interface Address {
  readonly pid?: number;
  readonly port?: number;
  readonly nonce?: string;
  readonly url?: string;
}

export class FolderInUseError extends Error {
  override readonly name: string = 'FolderInUseError';

  constructor(
    folder: string,
    readonly owner: LockHolder,
  ) {
    super(`${folder} is in use by process ${owner.pid}${owner.url ? `, which serves it at ${owner.url}` : ''}`);
  }
}

export interface Lock {
  /** Tells other processes where to reach this one. */
  announce(url: string | undefined): void;
  release(): void;
}

export async function lockFolder(folder: string): Promise<Lock> {
  const self: { pid: number; nonce: string; url?: string } = { pid: process.pid, nonce: randomUUID() };
  const server = createServer((socket) => socket.on('error', () => undefined).end(JSON.stringify(self))).unref();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const claim = join(folder, `claim.${self.nonce}`);
  try {
    const place = prepare(claim, { ...self, port: (server.address() as AddressInfo).port });
    while (!(await takeOver(folder, place)));
  } catch (error) {
    server.close();
    throw error;
  } finally {
    rmSync(claim, { force: true });
  }
  return {
    announce: (url) => {
      self.url = url;
    },
    release: () => server.close(),
  };
}

/** Returns what makes a lock appear whole, or fail if it exists. */
function prepare(claim: string, address: Address): (path: string) => void {
  try {
    writeFileSync(claim, JSON.stringify(address));
    return (path) => linkSync(claim, path);
  } catch (error) {
    if (!isDiskFull(error)) throw error;
    // A symbolic link of under 60 bytes takes no room.
    return (path) => symlinkSync(`${address.pid}_${address.port}_${address.nonce}`, path);
  }
}

function addressIn(path: string): Address {
  if (!lstatSync(path).isSymbolicLink()) return parse(readFileSync(path, 'utf8'));
  const [pid, port, nonce] = readlinkSync(path).split('_');
  return { pid: Number(pid), port: Number(port), nonce };
}

/** Locks are numbered, so that of two processes that both find the last owner dead, only one can make the next. */
async function takeOver(folder: string, place: (path: string) => void): Promise<boolean> {
  const numbers = (): number[] =>
    readdirSync(folder)
      .flatMap((name) => LOCK_NAME.exec(name)?.[1] ?? [])
      .map(Number);
  const last = Math.max(0, ...numbers());
  const owner = await livingOwner(join(folder, `lock.${last}`));
  if (owner) throw new FolderInUseError(folder, owner);
  try {
    place(join(folder, `lock.${last + 1}`));
  } catch (error) {
    if (hasCode(error, 'EEXIST')) return false;
    throw error;
  }
  if (Math.max(...numbers()) > last + 1) return false;
  for (const number of numbers()) if (number <= last) rmSync(join(folder, `lock.${number}`), { force: true });
  return true;
}

async function livingOwner(path: string): Promise<LockHolder | undefined> {
  const { pid, port, nonce } = ifExists(() => addressIn(path)) ?? {};
  if (!pid || !port || !isRunning(pid)) return undefined;
  const socket = connect(port, '127.0.0.1');
  try {
    const [answer] = await once(socket, 'data', { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
    const owner = parse(String(answer));
    return owner.nonce === nonce ? { pid, url: owner.url } : undefined;
  } catch (error) {
    // No answer in time means busy, not gone.
    return hasCode(error, 'ABORT_ERR') ? { pid } : undefined;
  } finally {
    socket.destroy();
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return hasCode(error, 'EPERM');
  }
}

function parse(json: string): Address {
  try {
    return JSON.parse(json) ?? {};
  } catch {
    return {};
  }
}
