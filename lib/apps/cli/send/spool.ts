// A file is read more than once, so what comes through a pipe is kept on disk meanwhile.
import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { note } from '../output.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Gives `use` a path for each name. The copies are removed afterwards, and also if the command is interrupted.
 * Once `use` has called `keepOnFailure`, they are removed only if it succeeds: they may be all that is left of the data.
 */
export async function withSeekablePaths(
  names: readonly string[],
  use: (paths: readonly string[], keepOnFailure: () => void) => Promise<void>,
): Promise<void> {
  if (!names.some(isPipe)) return use(names, () => undefined);
  let isKept = false;
  const remove = (): void => {
    if (isKept) note(`What came through the pipe is kept in ${folder}`);
    else rmSync(folder, { recursive: true, force: true });
    for (const signal of SIGNALS) process.off(signal, interrupt);
  };
  const interrupt = (signal: NodeJS.Signals): void => {
    remove();
    // Nothing listens now, so the signal ends the process as it would have.
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  try {
    const paths = names.map((name, index) => (isPipe(name) ? join(folder, String(index)) : name));
    for (const [index, name] of names.entries())
      if (paths[index] !== name)
        await pipeline(name === '-' ? process.stdin : createReadStream(name), createWriteStream(paths[index]));
    await use(paths, () => {
      isKept = true;
    });
    isKept = false;
  } finally {
    remove();
  }
}

/** What is missing, or is a folder, is left for the reader to refuse. */
function isPipe(name: string): boolean {
  if (name === '-') return true;
  const stats = statSync(name, { throwIfNoEntry: false });
  return stats !== undefined && !stats.isFile() && !stats.isDirectory();
}
