import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const round = (value, digits = 2) => Number(value.toFixed(digits));

export async function msOf(action) {
  const started = performance.now();
  await action();
  return performance.now() - started;
}

export async function medianMs(runs, action) {
  const times = [];
  while (times.length < runs) times.push(await msOf(action));
  return median(times);
}

export async function inTempFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
  // Not sooner: a file system that has just deleted many files is slow to make new ones, which would skew the next run.
  process.setMaxListeners(0).once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return use(folder);
}

export function bytesUnder(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.reduce(
    (total, entry) => total + (statSync(join(entry.parentPath, entry.name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
}

/** The most that a process has had in memory so far. Linux only. */
export function peakMb(pid) {
  return Math.round(Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024);
}
