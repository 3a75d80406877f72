import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { filesUnder, tempFolder } from '../../support/files.js';
import { cliIn, startServer } from '../../support/processes.js';

const dataIn = (folder, part = '') => join(folder, '.millrace', part);
const send = (folder, v) => cliIn(folder).piped(`m v=${v} ${1_700_000_000 + v}`, 'send', '-');
const sumIn = async (folder) => (await cliIn(folder).json('query', '--per', '1y')).rows[0].sum;
const [earlier, later] = [tempFolder(), tempFolder()];

function copyOf(source) {
  const folder = tempFolder();
  cpSync(dataIn(source), dataIn(folder), { recursive: true });
  return folder;
}

/** A copy of the later folder, with one part missing or taken from elsewhere. */
function withPart(part, source) {
  const folder = copyOf(later);
  rmSync(dataIn(folder, part), { recursive: true });
  if (source) cpSync(dataIn(source, part), dataIn(folder, part), { recursive: true });
  return folder;
}

function contentsOf(folder) {
  const files = filesUnder(dataIn(folder)).filter((name) => /^(bucket|table|stream)/.test(name));
  return files.map((name) => [name, readFileSync(dataIn(folder, name), 'hex')]).filter(([, hex]) => hex !== '');
}

beforeAll(async () => {
  await send(later, 1);
  cpSync(dataIn(later), dataIn(earlier), { recursive: true });
  await send(later, 2);
});

test('a copy of a whole folder goes on from where it was taken', async () => {
  const folder = copyOf(earlier);
  await send(folder, 4);
  expect(await sumIn(folder)).toBe(5);
});

test.each([
  ['missing', undefined],
  ['older', earlier],
])('with stream/ %s, no new record is taken for an old one', async (_, source) => {
  const folder = withPart('stream', source);
  await send(folder, 4);
  expect(await sumIn(folder)).toBe(7);
});

test.each([
  ['table.log', 'new', undefined],
  ['table.log', 'older', earlier],
  ['bucket', 'new', undefined],
  ['bucket', 'older', earlier],
])('with %s %s, send fails, status says why, and nothing changes', async (part, how, source) => {
  const folder = withPart(part, source);
  const before = contentsOf(folder);
  const why = expect.stringContaining(`the ${part.replace('.log', '')} is ${how}`);
  expect(await send(folder, 4)).toMatchObject({ code: 1, stderr: why });
  expect((await cliIn(folder).json('status')).advice).toEqual([why]);
  expect(contentsOf(folder)).toEqual(before);
});

test('the table of status has its advice below it', async () => {
  const { stdout } = await cliIn(withPart('table.log')).ok('status');
  expect(stdout).toMatch(/^name {1,30}value\n.*\n\nadvice: [^\n]*the table is new[^\n]*\n$/s);
});

test('a server on such a folder answers 503, and changes nothing as it stops', async () => {
  const folder = withPart('table.log');
  const before = contentsOf(folder);
  const server = await startServer(folder);
  onTestFinished(() => server.stop('SIGKILL'));
  expect((await fetch(`${server.url}/write?db=default`, { method: 'POST', body: 'm v=4' })).status).toBe(503);
  expect(await server.stop()).toBe(0);
  expect(contentsOf(folder)).toEqual(before);
});
