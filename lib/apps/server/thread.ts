import { Worker } from 'node:worker_threads';
import type { BirpcReturn } from 'birpc';
import type { Group } from '../../model/config/lookup.js';
import type { Config } from '../../model/config/types.js';
import type { QueuedStage } from '../../model/stages.js';
import type { Context, InboxRecord, Timer } from '../../platform/platform.js';
import { connectThreads, type MainCalls, type SentReply, type SentRequest, type ThreadCalls } from './calls.js';

export interface WorkerData {
  readonly name: string;
  readonly root: string;
  readonly config: Config;
  readonly postgresUrl?: string;
  readonly savesMemory?: boolean;
  readonly answersQueries?: boolean;
}

interface Started {
  readonly worker: Worker;
  readonly calls: BirpcReturn<ThreadCalls, MainCalls>;
}

/** Runs stages or queries off the main thread, so that they never hold up a write. It starts when first needed. */
export class Thread {
  private started: Started | undefined;

  constructor(
    private readonly context: Context,
    private readonly data: Omit<WorkerData, 'config'>,
  ) {}

  run(stage: QueuedStage, group: Group): Promise<void> {
    return this.calls().run(stage, group.dataset.name, group.index);
  }

  deliver(records: readonly InboxRecord[]): Promise<void> {
    return this.calls().deliver(records);
  }

  onTimer(timer: Timer): Promise<void> {
    return this.calls().onTimer(timer);
  }

  answer(request: SentRequest): Promise<SentReply | undefined> {
    return this.calls().answer(request);
  }

  callOff(): void {
    void this.started?.calls.callOff.asEvent();
  }

  /** Starts the thread now, and returns once it has loaded. */
  ready(): Promise<void> {
    return this.calls().ready();
  }

  /** A later call starts it anew. */
  async stop(): Promise<void> {
    const worker = this.started?.worker;
    this.started = undefined;
    await worker?.terminate();
  }

  private calls(): Started['calls'] {
    this.started ??= this.start();
    return this.started.calls;
  }

  private start(): Started {
    const { items, inbox, publish, setTimer, log, config } = this.context;
    const workerData: WorkerData = { ...this.data, config };
    const worker = new Worker(new URL('worker.js', import.meta.url), { workerData });
    const calls = connectThreads<ThreadCalls, MainCalls>(worker, {
      getItem: items.get.bind(items),
      getItems: items.getMany.bind(items),
      queryItems: items.query.bind(items),
      putItem: items.put.bind(items),
      deleteItem: items.delete.bind(items),
      putRecord: inbox.put.bind(inbox),
      shards: inbox.shards.bind(inbox),
      isDrained: inbox.isDrained.bind(inbox),
      publish,
      setTimer,
      warn: log.warn,
    });
    // Its jobs fail, and their next attempt starts a new thread.
    const fail = (error: unknown): void => {
      if (this.started?.worker === worker) this.started = undefined;
      calls.$rejectPendingCalls(({ reject }) => reject(error));
    };
    worker.on('error', fail).on('exit', () => fail(new Error(`The ${this.data.name} thread ended`)));
    return { worker, calls };
  }
}
