// Reads that are sent a second time: the rule on a virtual clock, and the requests against a server.
import { once } from 'node:events';
import { S3Client } from '@aws-sdk/client-s3';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { upTo } from '../../../lib/model/collections.js';
import { CLIENT_SETTINGS } from '../../../lib/platform/aws/clients.js';
import { Hedger } from '../../../lib/platform/aws/hedging.js';
import { S3Objects } from '../../../lib/platform/aws/objects.js';
import { ConflictError } from '../../../lib/platform/platform.js';
import { loopback } from '../../support/servers/gateway.js';

describe('on a virtual clock', () => {
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
    vi.spyOn(performance, 'eventLoopUtilization').mockImplementation(() => ({ idle: Date.now() }));
    return () => vi.useRealTimers();
  });

  /** Each attempt is the pauses before the pieces of its answer, and may end with an error. */
  async function readOf(hedger, ...attempts) {
    const signals = [];
    const result = hedger.read(async (signal, onProgress) => {
      const index = signals.push(signal) - 1;
      for (const step of attempts[index] ?? attempts[0]) {
        if (step instanceof Error) throw step;
        await new Promise((resolve) => setTimeout(resolve, step));
        onProgress();
      }
      return index;
    });
    const [answer] = await Promise.all([result.catch((error) => error.message), vi.runAllTimersAsync()]);
    return { answer, aborted: signals.map(({ aborted }) => aborted) };
  }

  test.each([
    ['a quick read is sent once', [[30]], 0, [false]],
    ['a slow read loses to its second', [[1000], [30]], 1, [true, false]],
    ['a slow read may still win', [[400], [1000]], 0, [false, true]],
    ['a long download that makes progress is sent once', [Array(200).fill(50)], 0, [false]],
    ['a long download may pause', [[...Array(40).fill(50), 1500]], 0, [false]],
    ['a download that stalls is sent again', [[30, 10, 9000], [30]], 1, [true, false]],
    ['a failure of one leaves the other', [[1000], [10, new Error('reset')]], 0, [false, false]],
    ['a failure of both is reported', [[1000, new Error('down')]], 'down', [false, false]],
    ['a quick failure is not repeated', [[10, new Error('denied')]], 'denied', [false]],
    ['a conflict is an answer', [[1000], [10, new ConflictError('changed')]], 'changed', [true, false]],
  ])('%s', async (_, attempts, answer, aborted) => {
    expect(await readOf(new Hedger(), ...attempts)).toEqual({ answer, aborted });
  });

  test('a service that is slow for all is not asked twice for long', async () => {
    const hedger = new Hedger();
    for (const _ of upTo(40)) await readOf(hedger, [30]);
    const counts = [];
    for (const _ of upTo(200)) counts.push((await readOf(hedger, [2000])).aborted.length);
    expect(counts[0]).toBe(2);
    expect(counts.slice(40)).toEqual(Array(160).fill(1));
  });

  test('where a third of the reads are slow, about one in twenty is sent twice', async () => {
    const hedger = new Hedger();
    let sent = 0;
    for (const index of upTo(600)) sent += (await readOf(hedger, [index % 3 ? 30 : 2000], [30])).aborted.length;
    expect(sent).toBeGreaterThanOrEqual(600 + 30);
    expect(sent).toBeLessThanOrEqual(600 + 30 + 8);
  });
});

async function objectsAt(handle) {
  const client = new S3Client({ ...CLIENT_SETTINGS, forcePathStyle: true, endpoint: await loopback(handle) });
  onTestFinished(() => client.destroy());
  return new S3Objects('bucket', client);
}

test('a hundred requests are open at once, and the next hundred use their connections', async () => {
  const [held, sockets] = [[], new Set()];
  const objects = await objectsAt((request, response) => {
    sockets.add(request.socket);
    if (held.push(response) === 100) for (const each of held.splice(0)) each.writeHead(204).end();
  });
  for (const _ of upTo(2)) await Promise.all(upTo(100).map((index) => objects.delete(`k${index}`)));
  expect(sockets.size).toBe(100);
});

test('a get that stalls and a list that hangs are replaced, and the writes beside them are sent once', async () => {
  const [seen, closed, writes] = [[], [], []];
  const objects = await objectsAt(({ method, url, headers }, response) => {
    const name = url.includes('list-type') ? 'LIST' : `${method} ${headers.range ?? ''}${headers['if-match'] ?? ''}`;
    const isFirst = !seen.includes(name);
    seen.push(name);
    if (method !== 'GET') return writes.push(response);
    if (!isFirst)
      return response.end(
        name === 'LIST' ? '<ListBucketResult><Contents><Key>k</Key></Contents></ListBucketResult>' : 'ab',
      );
    closed.push(once(response, 'close'));
    if (name !== 'LIST') response.writeHead(206, { 'Content-Length': 2 }).write('x');
  });
  const written = [objects.put('k', new Uint8Array(1)), objects.delete('k')];
  const { bytes } = await objects.get('k', { range: { offset: 3, length: 2 }, ifMatch: 'e' });
  expect([Buffer.from(bytes).toString(), (await objects.list('')).items]).toEqual(['ab', ['k']]);
  await Promise.all(closed);
  for (const response of writes) response.end();
  await Promise.all(written);
  expect(seen.sort()).toEqual(['DELETE ', 'GET bytes=3-4e', 'GET bytes=3-4e', 'LIST', 'LIST', 'PUT ']);
});
