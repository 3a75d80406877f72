import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, tempFolder } from './files.js';
import { mustRun, run } from './processes.js';

/** The release that wrote format 1. */
export const RELEASE = 'e9b53ae';

/** Builds it from the repository's history, with this checkout's packages. Nothing if the history is absent. */
export async function buildRelease() {
  const folder = tempFolder();
  const archive = join(folder, 'release.tar');
  const archived = await run('git', ['archive', '--output', archive, RELEASE], { cwd: ROOT }).catch(() => undefined);
  if (archived?.code !== 0) return undefined;
  await mustRun('tar', ['-xf', archive], { cwd: folder });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  await mustRun('npm', ['run', '--silent', 'build'], { cwd: folder });
  return folder;
}
