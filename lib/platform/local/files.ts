import { closeSync, fsync, futimesSync, openSync, readSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';

const syncDescriptor = promisify(fsync);

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? '');
}

export function isDiskFull(error: unknown): boolean {
  return hasCode(error, 'ENOSPC', 'EDQUOT');
}

/** Runs `action`, and gives nothing if the file or folder is not there. */
export function ifExists<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}

export async function writeDurably(
  path: string,
  bytes: Uint8Array | readonly Uint8Array[],
  modifiedSeconds?: number,
): Promise<void> {
  const descriptor = openSync(path, 'w');
  try {
    // Writing only fills the page cache, and is quicker here than a trip to another thread. The sync is what waits.
    for (const each of bytes instanceof Uint8Array ? [bytes] : bytes) writeFileSync(descriptor, each);
    if (modifiedSeconds !== undefined) futimesSync(descriptor, modifiedSeconds, modifiedSeconds);
    await syncDescriptor(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Makes a new or renamed entry survive a power cut. Windows cannot open a folder, and does not need to. */
export async function syncFolder(path: string): Promise<void> {
  const descriptor = process.platform === 'win32' ? undefined : ifExists(() => openSync(path, 'r'));
  if (descriptor === undefined) return;
  try {
    await syncDescriptor(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Up to `length` bytes. */
export function readAt(descriptor: number, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
  let filled = 0;
  for (let count = -1; filled < length && count !== 0; filled += count) {
    count = readSync(descriptor, bytes, filled, length - filled, offset + filled);
  }
  return bytes.subarray(0, filled);
}
