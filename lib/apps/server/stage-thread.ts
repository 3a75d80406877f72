import { Worker } from 'node:worker_threads';
import type { Group } from '../../model/config/lookup.js';
import type { Config } from '../../model/config/types.js';
import type { QueuedStage } from '../../model/stages.js';
import type { Context, InboxRecord, Timer } from '../../platform/platform.js';
import { Calls } from './calls.js';

export interface StageWorkerData {
  readonly name: string;
  readonly root: string;
  readonly config: Config;
  readonly postgresUrl?: string;
}

/** Runs stages on a thread of their own, so that a cut or a rollup never holds up a request. It starts when first needed. */
export class StageThread {
  private started: { worker: Worker; calls: Calls } | undefined;

  constructor(
    private readonly context: Context,
    private readonly data: Omit<StageWorkerData, 'config'>,
  ) {}

  run(stage: QueuedStage, group: Group): Promise<void> {
    return this.call('run', stage, group.dataset.name, group.index);
  }

  deliver(records: readonly InboxRecord[]): Promise<void> {
    return this.call('deliver', records);
  }

  onTimer(timer: Timer): Promise<void> {
    return this.call('onTimer', timer);
  }

  /** Starts the thread now, and returns once it has loaded. */
  ready(): Promise<void> {
    return this.call('ready');
  }

  async stop(): Promise<void> {
    await this.started?.worker.terminate();
  }

  private call(name: string, ...args: unknown[]): Promise<void> {
    this.started ??= this.start();
    return this.started.calls.call(name, ...args);
  }

  private start(): { worker: Worker; calls: Calls } {
    const { items, inbox, publish, setTimer, log, config } = this.context;
    const workerData: StageWorkerData = { ...this.data, config };
    const worker = new Worker(new URL('stage-worker.js', import.meta.url), { workerData });
    const methodsOf =
      (service: object) =>
      (method: string, ...args: unknown[]): unknown =>
        Reflect.apply(Reflect.get(service, method), service, args);
    const calls = new Calls(worker, {
      items: methodsOf(items),
      inbox: methodsOf(inbox),
      publish,
      setTimer,
      warn: log.warn,
    });
    // Its jobs fail, and their next attempt starts a new thread.
    worker.on('error', (error) => {
      this.started = undefined;
      calls.failAll(error);
    });
    return { worker, calls };
  }
}
