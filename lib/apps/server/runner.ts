// Does on a laptop what EventBridge, SQS and Lambda do on AWS: runs each stage when an event for it is due.

import { datasetNamed, type Group, groupAt } from '../../model/config/lookup.js';
import type { Config } from '../../model/config/types.js';
import { isUpstream, STAGES } from '../../model/stage-descriptions.js';
import type { PipelineEvent, QueuedStage } from '../../model/stages.js';

interface StageJob {
  readonly stage: QueuedStage;
  readonly group: Group;
  dueMs: number;
  failures: number;
}

const LONGEST_RETRY_MS = 30_000;

export class StageRunner {
  private readonly waiting = new Map<string, StageJob>();
  private readonly running = new Map<StageJob, Promise<void>>();
  /** Groups that someone waits for. Their stages skip their delays, but still let those upstream finish first. */
  private readonly hurried = new Set<string>();
  private timer: NodeJS.Timeout | undefined;
  private isStopped = false;
  /** A command, or a server that is closing, leaves the optional stages to a later run unless someone waits. */
  isBrief = false;

  constructor(
    private readonly config: Config,
    private readonly run: (stage: QueuedStage, group: Group) => Promise<void>,
    private readonly onFailure: (stage: QueuedStage, error: unknown) => void,
  ) {}

  accept({ detail }: PipelineEvent): void {
    const group = groupAt(datasetNamed(this.config, detail.dataset), detail.group);
    if (detail.urgent) this.hurried.add(group.id);
    for (const stage of detail.wakes.filter((each) => !(this.isBrief && STAGES[each].isOptional) || detail.urgent))
      this.enqueue({ stage, group, dueMs: Date.now() + this.config.stages[stage].delayMs, failures: 0 });
    this.startWhatIsDue();
  }

  /** Runs all that waits, at once, and returns when nothing is left but what keeps failing. */
  async drain(): Promise<void> {
    for (;;) {
      for (const { group } of this.waiting.values()) this.hurried.add(group.id);
      this.startWhatIsDue();
      if (this.running.size === 0) return;
      await Promise.race(this.running.values());
    }
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    clearTimeout(this.timer);
    await Promise.all(this.running.values());
  }

  private enqueue(job: StageJob): void {
    const key = `${job.stage} ${job.group.id}`;
    if (job.failures > 0 || !this.waiting.has(key)) this.waiting.set(key, job);
  }

  private startWhatIsDue(): void {
    if (this.isStopped) return;
    for (const [key, job] of this.waiting) {
      if (!this.mayStart(job)) continue;
      this.waiting.delete(key);
      this.running.set(job, this.execute(job));
    }
    const jobs = [...this.waiting.values(), ...this.running.keys()];
    for (const id of this.hurried) if (!jobs.some(({ group }) => group.id === id)) this.hurried.delete(id);
    clearTimeout(this.timer);
    const delays = [...this.waiting.values()].map(({ dueMs }) => dueMs - Date.now()).filter((delay) => delay >= 0);
    if (delays.length > 0) this.timer = setTimeout(() => this.startWhatIsDue(), Math.min(...delays) + 1);
  }

  private mayStart({ stage, group, dueMs, failures }: StageJob): boolean {
    const running = [...this.running.keys()];
    // One at a time for each stage: they share a thread, and this bounds the memory.
    if (running.some((other) => other.stage === stage)) return false;
    if (dueMs <= Date.now()) return true;
    const others = [...running, ...this.waiting.values()].filter(
      (other) => other.group.id === group.id && other.failures === 0,
    );
    return (
      failures === 0 &&
      this.hurried.has(group.id) &&
      !others.some((other) => isUpstream(group.dataset, other.stage, stage))
    );
  }

  private async execute(job: StageJob): Promise<void> {
    try {
      await Promise.resolve().then(() => this.run(job.stage, job.group));
    } catch (error) {
      this.onFailure(job.stage, error);
      this.enqueue({
        ...job,
        failures: job.failures + 1,
        dueMs: Date.now() + Math.min(LONGEST_RETRY_MS, 500 * 2 ** job.failures),
      });
    }
    this.running.delete(job);
    this.startWhatIsDue();
  }
}
