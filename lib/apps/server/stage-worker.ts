// A thread for stages. It reads and writes the bucket itself, and asks the main thread for items and the inbox.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { datasetNamed, groupAt } from '../../model/config/lookup.js';
import { InputError, required } from '../../model/errors.js';
import { SIZES } from '../../model/sizes.js';
import type { QueuedStage } from '../../model/stages.js';
import { onTimer } from '../../pipeline/cut/stage.js';
import { deliverRecords } from '../../pipeline/deliver.js';
import { runStage } from '../../pipeline/stages.js';
import { objectsIn } from '../../platform/local/folder.js';
import { LOCAL_SHARD } from '../../platform/local/inbox.js';
import type { Context, InboxRecord, Timer } from '../../platform/platform.js';
import { Calls } from './calls.js';
import type { StageWorkerData } from './stage-thread.js';

const { name, root, config, postgresUrl } = workerData as StageWorkerData;

async function postgres(): Promise<string> {
  if (!postgresUrl) throw new InputError('a table has a PostgreSQL sink: set MILLRACE_POSTGRES_URL');
  return postgresUrl;
}

const calls = new Calls(required(parentPort, 'to run as a worker'), {
  ready: () => undefined,
  deliver: (records: InboxRecord[]) => deliverRecords(context, LOCAL_SHARD, records),
  onTimer: (timer: Timer) => onTimer(context, timer),
  run: (stage: QueuedStage, dataset: string, index: number) =>
    runStage(context, stage, groupAt(datasetNamed(config, dataset), index), postgres),
});

const context: Context = {
  config,
  sizes: SIZES,
  objects: objectsIn(root, name),
  items: {
    get: (...args) => calls.call('items', 'get', ...args),
    getMany: (...args) => calls.call('items', 'getMany', ...args),
    query: (...args) => calls.call('items', 'query', ...args),
    put: (...args) => calls.call('items', 'put', ...args),
    delete: (...args) => calls.call('items', 'delete', ...args),
  },
  inbox: {
    discardsFailures: false,
    put: (...args) => calls.call('inbox', 'put', ...args),
    shards: () => calls.call('inbox', 'shards'),
    isDrained: (...args) => calls.call('inbox', 'isDrained', ...args),
  },
  setTimer: (...args) => calls.call('setTimer', ...args),
  log: { warn: (...args) => void calls.call('warn', ...args), metric: () => undefined },
  publish: (events) => calls.call('publish', events),
  now: Date.now,
  sleep: (ms) => sleep(ms),
  newId: randomUUID,
};
