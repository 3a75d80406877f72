// Does on a laptop what a Lambda for each request does on AWS: keeps a heavy query from holding up the others.
// Queries take turns on one thread, oldest first. Nothing tells beforehand which are small, so a second thread gives
// those that wait a short trial, in which a small one is answered.

import { bodyOf } from '../../api/body.js';
import { calledOff } from '../../api/deadline.js';
import type { SentReply, SentRequest } from './calls.js';
import type { Thread } from './thread.js';

export type QueryThread = Pick<Thread, 'ready' | 'answer' | 'callOff' | 'stop'>;

const LOOK_EVERY_MS = 20;
/** A trial has this much of a processor's time while another query waits for its first. */
const SHORT_TRIAL_MS = 100;
/** A query that needs longer is heavy, and only runs in its turn. This also bounds the memory that a trial takes. */
const LONGEST_TRIAL_MS = 500;
/** A query ends at its next read when it is called off. One that only computes has to be ended with its thread. */
const END_WITHIN_MS = 400;

const TRIALS = 2;

interface Query {
  readonly request: SentRequest;
  /** It is aborted when the caller has gone. */
  readonly signal: AbortSignal;
  readonly resolve: (reply: SentReply) => void;
  readonly reject: (error: unknown) => void;
  /** A first trial that is cut short for another query's leaves it one more. */
  trialsLeft: number;
  isRunning: boolean;
}

export class QueryRunner {
  /** These are the unanswered queries, oldest first. */
  private readonly queries = new Set<Query>();
  private isTakingTurns = false;
  private isTrying = false;

  constructor(
    private readonly turnThread: QueryThread,
    private readonly trialThread: QueryThread,
  ) {}

  async answer(request: Request): Promise<Response> {
    const { url, method, headers, signal } = request;
    const sent = { url, method, headers: [...headers], body: method === 'POST' ? await bodyOf(request) : undefined };
    const { body, ...init } = await new Promise<SentReply>((resolve, reject) => {
      this.queries.add({ request: sent, signal, resolve, reject, trialsLeft: TRIALS, isRunning: false });
      this.startThreads();
    });
    return new Response(body, init);
  }

  async ready(): Promise<void> {
    await Promise.all([this.turnThread.ready(), this.trialThread.ready()]);
  }

  async stop(): Promise<void> {
    this.queries.clear();
    await Promise.all([this.turnThread.stop(), this.trialThread.stop()]);
  }

  private startThreads(): void {
    if (!this.isTakingTurns) void this.takeTurns();
    if (!this.isTrying) void this.giveTrials();
  }

  private async takeTurns(): Promise<void> {
    this.isTakingTurns = true;
    for (let [query] = this.waiting(); query; [query] = this.waiting()) await this.run(query, this.turnThread);
    this.isTakingTurns = false;
  }

  private async giveTrials(): Promise<void> {
    this.isTrying = true;
    // The time that a thread takes to start is no part of a trial. If it cannot start, all wait for their turns.
    const isReady = (): Promise<boolean> =>
      this.trialThread.ready().then(
        () => true,
        () => false,
      );
    while (this.nextToTry() && (await isReady())) {
      const query = this.nextToTry();
      if (query) await this.giveTrial(query);
    }
    this.isTrying = false;
  }

  private async giveTrial(query: Query): Promise<void> {
    query.trialsLeft--;
    await this.run(query, this.trialThread, (spentMs) => {
      if (spentMs < LONGEST_TRIAL_MS) return spentMs >= SHORT_TRIAL_MS && this.nextToTry()?.trialsLeft === TRIALS;
      query.trialsLeft = 0;
      return true;
    });
    this.startThreads();
  }

  /** The newest comes first, since it has the longest to wait for its turn. */
  private nextToTry(): Query | undefined {
    const waiting = this.waiting();
    return (
      waiting.findLast(({ trialsLeft }) => trialsLeft === TRIALS) ??
      waiting.findLast(({ trialsLeft }) => trialsLeft > 0)
    );
  }

  private waiting(): Query[] {
    return [...this.queries].filter(({ isRunning }) => !isRunning);
  }

  /** Answers the query, unless `mustYield` has it called off first. It then waits again, in its old place. */
  private async run(query: Query, thread: QueryThread, mustYield?: (spentMs: number) => boolean): Promise<void> {
    query.isRunning = true;
    const startMs = threadTimeMs();
    let calledOffMs: number | undefined;
    const watch = setInterval(() => {
      const spentMs = threadTimeMs() - startMs;
      if (calledOffMs === undefined && (query.signal.aborted || mustYield?.(spentMs))) {
        calledOffMs = spentMs;
        thread.callOff();
      }
      // The thread for turns is never ended, since it has the cache that most queries use.
      if (mustYield && spentMs - (calledOffMs ?? spentMs) >= END_WITHIN_MS) void thread.stop();
    }, LOOK_EVERY_MS);
    try {
      const reply = query.signal.aborted ? undefined : await thread.answer(query.request);
      if (reply) this.settle(query, () => query.resolve(reply));
    } catch (error) {
      if (calledOffMs === undefined) this.settle(query, () => query.reject(error));
    }
    clearInterval(watch);
    query.isRunning = false;
    if (query.signal.aborted) this.settle(query, () => query.reject(calledOff()));
  }

  private settle(query: Query, tellCaller: () => void): void {
    this.queries.delete(query);
    tellCaller();
  }
}

/**
 * This is about the processor's time that each of the two threads has had. By the wall clock, a small query would pass
 * for heavy on a busy machine.
 */
function threadTimeMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000 / 2;
}
