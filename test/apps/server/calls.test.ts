import { MessageChannel } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { connectThreads } from '../../../lib/apps/server/calls.js';
import { Thread } from '../../../lib/apps/server/thread.js';
import { ConflictError } from '../../../lib/platform/platform.js';
import { pipeline } from '../../support/pipeline.js';

function callsTo(functions) {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  connectThreads(port1, functions);
  return connectThreads(port2, {});
}

test('a conflict is still one on the other side, and no other error is', async () => {
  const other = callsTo({
    lose: () => Promise.reject(new ConflictError('lost')),
    fail: () => Promise.reject(new Error('broken', { cause: () => 'cannot be cloned' })),
  });
  await expect(other.lose()).rejects.toStrictEqual(new ConflictError('lost'));
  await expect(other.fail()).rejects.toStrictEqual(new Error('broken'));
});

test('a result that cannot be sent fails its call', async () => {
  await expect(callsTo({ give: () => () => 1 }).give()).rejects.toThrow('could not be cloned');
});

test('a thread that dies fails its calls, and the next call starts another', async () => {
  // Beside the source there is no built worker, so each thread dies as it starts.
  const thread = new Thread(pipeline().world.context, { name: 'test', root: '' });
  const [first, second] = await Promise.allSettled([thread.ready(), thread.deliver([])]);
  expect(first.reason.message).toContain('worker.js');
  expect(second.reason).toBe(first.reason);
  await expect(thread.ready()).rejects.toSatisfy((error) => error !== first.reason);
});
