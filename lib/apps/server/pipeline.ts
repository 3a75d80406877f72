// The whole pipeline in one process, on one folder.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../../model/config/types.js';
import { messageOf } from '../../model/errors.js';
import { SIZES } from '../../model/sizes.js';
import { SWEEP_INTERVAL_MS, sweep } from '../../pipeline/sweep/stage.js';
import { Cache } from '../../platform/cache.js';
import { type Folder, openFolder } from '../../platform/local/folder.js';
import { LOCAL_SHARD } from '../../platform/local/inbox.js';
import type { Context, Log, Timer } from '../../platform/platform.js';
import { readLog } from '../../store/logs/shard-log.js';
import { mismatchOf } from '../../store/pairing/check.js';
import { sendCommand } from '../../store/progress/commands.js';
import { checkStoredSettings } from '../../store/stored-settings.js';
import { DiskGuard } from './disk-guard.js';
import { collectArraysEarly } from './engine.js';
import { QueryRunner } from './queries.js';
import { StageRunner } from './runner.js';
import { Thread } from './thread.js';

export interface PipelineOptions {
  readonly log: Log;
  readonly postgresUrl?: string;
  /** At some cost in speed. */
  readonly savesMemory?: boolean;
  /** Hears of each failure that the pipeline will retry by itself. */
  readonly onFailure?: (stage: string, error: unknown) => void;
}

const DELIVERY_BYTES = 2 * 1024 * 1024;
/** Stands in for Lambda's batching window: records that come within it make one block. */
const GATHER_MS = 250;
const RETRY_MS = 1000;

export class LocalPipeline {
  readonly context: Context;
  readonly queries: QueryRunner;
  private readonly runner: StageRunner;
  private readonly cutThread: Thread;
  private readonly laterThread: Thread;
  private readonly timers = new Map<string, NodeJS.Timeout>();
  /** Deliveries, timers and sweeps take turns, so that they never race for the same cut. */
  private turn: Promise<void> = Promise.resolve();
  private isStopped = false;

  private constructor(
    readonly folder: Folder,
    config: Config,
    private readonly options: PipelineOptions,
  ) {
    this.runner = new StageRunner(
      config,
      // Both halves of what `millrace flush` waits for then run side by side, and no third thread takes memory.
      (stage, group) => (stage === 'samples' ? this.cutThread : this.laterThread).run(stage, group),
      (stage, error) => this.report(stage, error),
    );
    this.runner.isBrief = options.savesMemory ?? false;
    this.context = {
      config,
      sizes: SIZES,
      cache: new Cache(),
      objects: folder.reserve.lendingTo(folder.objects),
      items: folder.state.items,
      inbox: new DiskGuard(folder.inbox, folder.reserve, () => this.settle()),
      log: options.log,
      publish: async (events) => {
        for (const event of events) this.runner.accept(event);
      },
      setTimer: async (timer, delayMs) => this.setTimer(timer, delayMs),
      now: Date.now,
      sleep: (ms) => sleep(ms),
      newId: randomUUID,
    };
    this.cutThread = new Thread(this.context, {
      name: 'flush',
      root: folder.root,
      savesMemory: options.savesMemory,
    });
    this.laterThread = new Thread(this.context, {
      name: 'later',
      root: folder.root,
      postgresUrl: options.postgresUrl,
      savesMemory: options.savesMemory,
    });
    const queryThread = (name: string): Thread =>
      new Thread(this.context, { name, root: folder.root, answersQueries: true });
    this.queries = new QueryRunner(queryThread('queries'), queryThread('trials'));
    folder.inbox.onRecord = ({ hashKey }) =>
      hashKey === undefined ? this.after('gather', GATHER_MS, () => this.deliver()) : this.deliver();
  }

  /** Takes the folder, and carries on with whatever its last owner left undone. */
  static async open(path: string, config: Config, options: PipelineOptions): Promise<LocalPipeline> {
    const folder = await openFolder(path);
    try {
      await checkStoredSettings({ config, items: folder.state.items });
    } catch (error) {
      await folder.close();
      throw error;
    }
    if (options.savesMemory) collectArraysEarly();
    const pipeline = new LocalPipeline(folder, config, options);
    const { lastSequence } = (await readLog(pipeline.context, LOCAL_SHARD)).log;
    if (lastSequence) folder.inbox.continueAfter(lastSequence);
    void pipeline.deliver();
    void pipeline.sweep(true);
    return pipeline;
  }

  /** Threads start when they are first needed. A server starts them early, so that no request waits for that. */
  async startThreads(): Promise<void> {
    await Promise.all([this.cutThread.ready(), this.laterThread.ready(), this.queries.ready()]);
  }

  /** Returns once all that has arrived and is due has been through every stage, skipping their delays. */
  async drain(): Promise<void> {
    for (let turn: Promise<void> | undefined; turn !== this.turn; ) {
      turn = this.deliver();
      await turn;
      await this.runner.drain();
    }
  }

  /** Hands on all that is held back, in every dataset. */
  async flushAll(): Promise<void> {
    this.runner.isBrief = true;
    await this.flush('flushAll');
  }

  async close(): Promise<void> {
    await this.queries.stop();
    this.runner.isBrief = true;
    await this.drain();
    this.isStopped = true;
    for (const timer of this.timers.values()) clearTimeout(timer);
    await this.runner.stop();
    await this.sweep(false);
    await Promise.all([this.cutThread.stop(), this.laterThread.stop()]);
    await this.folder.close();
  }

  private async flush(action: 'flush' | 'flushAll'): Promise<void> {
    if (await mismatchOf(this.context)) return;
    for (const dataset of this.context.config.datasets) await sendCommand(this.context, dataset, action);
    await this.drain();
  }

  /** Takes all that has arrived through the stages, and frees the room that it needed only on the way. */
  private async settle(): Promise<void> {
    await this.flush('flush');
    await this.inTurn('flush', () => this.folder.inbox.dropDelivered());
    await this.sweep(false);
  }

  private deliver(): Promise<void> {
    return this.inTurn('flush', async () => {
      try {
        if (!(await this.folder.inbox.deliver(DELIVERY_BYTES, (records) => this.cutThread.deliver(records)))) return;
        if (!this.isStopped) void this.deliver();
      } catch (error) {
        this.after('retry', RETRY_MS, () => this.deliver());
        throw error;
      }
    });
  }

  private sweep(everything: boolean): Promise<void> {
    this.after('sweep', SWEEP_INTERVAL_MS, () => this.sweep(false));
    return this.inTurn('sweep', async () => {
      this.folder.reserve.refill();
      await sweep(this.context, everything);
      await this.folder.state.compact();
    });
  }

  private setTimer(timer: Timer, delayMs: number): void {
    const fire = (): Promise<void> => this.inTurn('flush', () => this.cutThread.onTimer(timer));
    if (delayMs <= 0 && !this.isStopped) void fire();
    else if (delayMs <= 2 * SWEEP_INTERVAL_MS) this.after(JSON.stringify(timer), delayMs, fire);
  }

  /** Does nothing if a timer of that name is already set. */
  private after(name: string, delayMs: number, action: () => Promise<void>): void {
    if (this.isStopped || this.timers.has(name)) return;
    const fire = (): void => {
      this.timers.delete(name);
      void action();
    };
    this.timers.set(name, setTimeout(fire, delayMs));
  }

  private inTurn(stage: string, work: () => Promise<void>): Promise<void> {
    this.turn = this.turn.then(work).catch((error) => this.report(stage, error));
    return this.turn;
  }

  private report(stage: string, error: unknown): void {
    this.options.log.warn(`The ${stage} stage failed, and will be tried again`, { error: messageOf(error) });
    this.options.onFailure?.(stage, error);
  }
}
