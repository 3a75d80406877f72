import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

export const ROOT = resolve(import.meta.dirname, '../..');

const DATA = process.env.MILLRACE_TEST_DATA ?? resolve(ROOT, '../shared/data');
const folders = [];

export function removeTempFolders() {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** A new folder with these files in it, removed after the test file. */
export function tempFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-test-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** The path of a public data file, which is not part of the repository. Skips the test where it is absent. */
export function realData({ skip }, name) {
  skip(!existsSync(join(DATA, name)), `${name} is not here: set MILLRACE_TEST_DATA to a folder that has it`);
  return join(DATA, name);
}

export function filesUnder(folder) {
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true, withFileTypes: true }) : [];
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name).slice(folder.length + 1))
    .sort();
}
