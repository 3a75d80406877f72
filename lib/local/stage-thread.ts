import { Worker } from 'node:worker_threads';
import type { Group } from '../model/config/lookup.js';
import type { Config } from '../model/config/types.js';
import type { QueuedStage } from '../model/routing.js';
import type { Context } from '../platform/platform.js';
import { Calls } from './calls.js';

export interface StageWorkerData {
  readonly root: string;
  readonly config: Config;
  readonly postgresUrl?: string;
}

/** Runs the stages after flush on a second thread, so that a rollup never holds up a request. */
export class StageThread {
  private started: { worker: Worker; calls: Calls } | undefined;

  constructor(
    private readonly context: Context,
    private readonly root: string,
    private readonly postgresUrl: string | undefined,
  ) {}

  run(stage: QueuedStage, group: Group): Promise<void> {
    this.started ??= this.start();
    return this.started.calls.call('run', stage, group.dataset.name, group.index);
  }

  async stop(): Promise<void> {
    await this.started?.worker.terminate();
  }

  private start(): { worker: Worker; calls: Calls } {
    const { table, publish, log, config } = this.context;
    const workerData: StageWorkerData = { root: this.root, config, postgresUrl: this.postgresUrl };
    const worker = new Worker(new URL('stage-worker.js', import.meta.url), { workerData });
    const tableCall = (method: keyof typeof table, ...args: unknown[]): unknown => Reflect.apply(table[method], table, args);
    const calls = new Calls(worker, { table: tableCall, publish, warn: log.warn });
    // Its jobs fail, and their next attempt starts a new thread.
    worker.on('error', (error) => {
      this.started = undefined;
      calls.failAll(error);
    });
    return { worker, calls };
  }
}
