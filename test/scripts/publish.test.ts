import { closeSync, openSync, readFileSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { publish } from '../../scripts/publish.js';
import { filesUnder, tempFolder } from '../support/files.js';

const FIRST = { 'main.js': 'first', 'chunk-AAAAAAAA.js': 'a', 'lambdas/api/index.mjs': 'same', 'dropped.js': 'x' };
const SECOND = { 'main.js': 'second', 'chunk-BBBBBBBB.js': 'b', 'lambdas/api/index.mjs': 'same' };
const build = (folder, files) => publish(folder, new Map(Object.entries(files)));
const age = (path) => utimesSync(path, new Date(0), new Date(0));

test('a build leaves alone what has not changed, and what a running program reads or has yet to load', () => {
  const folder = join(tempFolder(), 'dist');
  build(folder, FIRST);
  for (const name of Object.keys(FIRST)) age(join(folder, name));
  const reading = openSync(join(folder, 'main.js'), 'r');
  for (const files of [SECOND, SECOND]) build(folder, files);
  expect([readFileSync(reading, 'utf8'), readFileSync(join(folder, 'main.js'), 'utf8')]).toEqual(['first', 'second']);
  closeSync(reading);
  expect(statSync(join(folder, 'lambdas/api/index.mjs')).mtimeMs).toBe(0);
  expect(filesUnder(folder)).toEqual(['.npmignore', 'chunk-AAAAAAAA.js', ...Object.keys(SECOND)].sort());
  expect(readFileSync(join(folder, '.npmignore'), 'utf8')).toBe('chunk-AAAAAAAA.js');

  age(join(folder, 'chunk-AAAAAAAA.js'));
  build(folder, SECOND);
  expect(filesUnder(folder)).toEqual(['.npmignore', ...Object.keys(SECOND)].sort());
});
