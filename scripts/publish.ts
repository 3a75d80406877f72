// Puts a build's files in their folder while programs run from it: no file is ever missing or half written.
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, sep } from 'node:path';

/** Lists the files that only earlier builds had. Its name also keeps them out of the package. */
const RETIRED_LIST = '.npmignore';
/** A running program loads some of its build's chunks only when it first needs them. */
const RETIRED_FOR_MS = 24 * 60 * 60 * 1000;
/** esbuild names a chunk by a hash of its content. */
const CHUNK = /-[A-Z0-9]{8}\.js$/;
/** The declarations are the compiler's, and a draft may be another build's. */
const NOT_BUILT_HERE = /^(types\/|\.)/;

/** `files` has the contents by their paths within `folder`. */
export function publish(folder: string, files: ReadonlyMap<string, Uint8Array | string>): void {
  // Chunks come first, so that an entry point never names one that is not there yet.
  const inOrder = [...files].sort(([a], [b]) => Number(CHUNK.test(b)) - Number(CHUNK.test(a)));
  for (const [name, contents] of inOrder) replace(folder, name, Buffer.from(contents));
  const others = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => name.replaceAll(sep, '/'))
    .filter((name) => !files.has(name) && !NOT_BUILT_HERE.test(name));
  retire(folder, others);
}

function replace(folder: string, name: string, contents: Buffer): void {
  const path = join(folder, name);
  if (existsSync(path) && readFileSync(path).equals(contents)) return;
  const draft = join(folder, `.draft-${process.pid}`);
  mkdirSync(dirname(path), { recursive: true });
  try {
    writeFileSync(draft, contents, { mode: contents.toString('latin1', 0, 2) === '#!' ? 0o755 : 0o644 });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** A retired chunk's time of change says when it was retired. Nothing loads any other file that a build has dropped. */
function retire(folder: string, names: readonly string[]): void {
  const list = join(folder, RETIRED_LIST);
  const retiredBefore = new Set(existsSync(list) ? readFileSync(list, 'utf8').split('\n') : []);
  const now = new Date();
  const kept: string[] = [];
  for (const name of names) {
    const path = join(folder, name);
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile()) continue;
    const isNew = !retiredBefore.has(name);
    if (CHUNK.test(name) && (isNew || now.getTime() - stats.mtimeMs < RETIRED_FOR_MS)) {
      if (isNew) utimesSync(path, now, now);
      kept.push(name);
    } else rmSync(path, { force: true });
  }
  replace(folder, RETIRED_LIST, Buffer.from(kept.join('\n')));
}
