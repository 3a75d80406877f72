import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { msOf, round, sum } from './measure.js';

export const ROOT = resolve(import.meta.dirname, '../..');
export const CACHE = join(ROOT, '.cache/bench');

export const bucketIn = (folder) => join(folder, '.millrace/bucket');

export function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
  // Not sooner: a file system that has just deleted many files is slow to make new ones, which would skew the next run.
  process.setMaxListeners(0).once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function fileSizes(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.map((entry) => statSync(join(entry.parentPath, entry.name)).size);
}

export const bytesUnder = (folder) => sum(fileSizes(folder));

/** Ages `folder` with `fill`. With `keep`, a copy stays under `name`, and from then on stands in for `fill`. */
export async function age(folder, name, keep, fill) {
  const kept = join(CACHE, name);
  if (keep && existsSync(kept)) {
    console.log(`Starting from ${relative(ROOT, kept)}, as an earlier run wrote it`);
    rmSync(folder, { recursive: true });
    return cpSync(kept, folder, { recursive: true });
  }
  console.log(`Loaded ${name} in ${round((await msOf(fill)) / 1000, 1)} s`);
  if (!keep) return;
  rmSync(`${kept}.part`, { recursive: true, force: true });
  cpSync(folder, `${kept}.part`, { recursive: true });
  renameSync(`${kept}.part`, kept);
}

/** A folder that `fill` has loaded, for stores too large to copy. Under `keptIn` it stays, and is not loaded again. */
export async function loadedFolder(name, keptIn, fill) {
  const folder = join(keptIn ?? newFolder(), name);
  if (existsSync(folder)) return folder;
  const draft = `${folder}.part`;
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft, { recursive: true });
  console.log(`Loaded ${name} in ${round((await msOf(() => fill(draft))) / 1000, 1)} s`);
  renameSync(draft, folder);
  return folder;
}
