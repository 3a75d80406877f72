import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tempFolder } from './files.js';

/** Writes a simulated bucket into a folder, for DuckDB. */
export function bucketFolder({ objects }) {
  const folder = tempFolder();
  for (const [key, { bytes }] of objects.stored) {
    mkdirSync(dirname(join(folder, key)), { recursive: true });
    writeFileSync(join(folder, key), bytes);
  }
  return folder;
}
