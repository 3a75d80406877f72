// A thread for stages or for queries. It reads and writes the bucket itself, and asks the main thread for items and the inbox.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { datasetNamed, groupAt } from '../../model/config/lookup.js';
import { InputError, required } from '../../model/errors.js';
import { SIZES } from '../../model/sizes.js';
import { onTimer } from '../../pipeline/cut/stage.js';
import { deliverRecords } from '../../pipeline/deliver.js';
import { runStage } from '../../pipeline/stages.js';
import { Cache } from '../../platform/cache.js';
import { objectsIn } from '../../platform/local/folder.js';
import { LOCAL_SHARD } from '../../platform/local/inbox.js';
import { Reserve } from '../../platform/local/reserve.js';
import { withOutagesMarked } from '../../platform/outage.js';
import type { Context } from '../../platform/platform.js';
import { connectThreads, type MainCalls, type ThreadCalls } from './calls.js';
import { collectArraysEarly } from './engine.js';
import type { WorkerData } from './thread.js';

const { name, root, config, postgresUrl, savesMemory, answersQueries } = workerData as WorkerData;
if (savesMemory) collectArraysEarly();

async function postgres(): Promise<string> {
  if (!postgresUrl) throw new InputError('a table has a PostgreSQL sink: set MILLRACE_POSTGRES_URL');
  return postgresUrl;
}

const main = connectThreads<MainCalls, ThreadCalls>(required(parentPort, 'to run as a worker'), {
  ready: async () => void (await answerer),
  answer: async (request) => required(await answerer, 'a thread for queries').answer(request),
  callOff: async () => (await answerer)?.callOff(),
  deliver: (records) => deliverRecords(context, LOCAL_SHARD, records),
  onTimer: (timer) => onTimer(context, timer),
  run: (stage, dataset, index) =>
    runStage(
      stage === 'archive' ? context : laterContext,
      stage,
      groupAt(datasetNamed(config, dataset), index),
      postgres,
    ),
});

const [objects, reserve] = [objectsIn(root, name), new Reserve(root)];
const services: Omit<Context, 'objects'> = {
  config,
  sizes: SIZES,
  cache: new Cache(),
  items: {
    get: main.getItem,
    getMany: main.getItems,
    query: main.queryItems,
    put: main.putItem,
    delete: main.deleteItem,
  },
  inbox: { discardsFailures: false, put: main.putRecord, shards: main.shards, isDrained: main.isDrained },
  setTimer: main.setTimer,
  log: { warn: main.warn, metric: () => undefined },
  publish: main.publish,
  now: Date.now,
  sleep: (ms) => sleep(ms),
  newId: randomUUID,
};
const context = withOutagesMarked({ ...services, objects: reserve.lendingTo(objects) });
/** Rollups can be far larger than their samples, and must leave a delete the room to get as far as the archive. */
const laterContext = withOutagesMarked({ ...services, objects: reserve.lendingTo(objects, 0.5) });
const answerer = answersQueries ? import('./answerer.js').then(({ Answerer }) => Answerer.load(context)) : undefined;
