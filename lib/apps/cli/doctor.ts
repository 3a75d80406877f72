// Sends one sample through a built-in dataset, by the routes that any user has, and says how far it gets.

import { MillraceClient } from '../../client/client.js';
import { type ConnectionOptions, MillraceError } from '../../client/http.js';
import { sleep } from '../../client/retry.js';
import { toUtf8 } from '../../formats/bytes.js';
import { DOCTOR_DATASET } from '../../model/config/doctor.js';
import { messageOf } from '../../model/errors.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { isLevel } from '../../model/stages.js';
import { bucketAt, type Level, PERIODS } from '../../model/time/calendar.js';
import { msOf } from '../../model/time/instants.js';
import { Zone } from '../../model/time/zone.js';
import { causeOfRefusal, causeOfStall } from './doctor-causes.js';
import { print } from './output.js';

/** Longer than the sweep takes to make up for a lost event. */
export const DEFAULT_PATIENCE = '3m';

const BASE = `/v1/datasets/${DOCTOR_DATASET}`;
const POLL_MS = 500;

export interface DoctorEnvironment {
  readonly now: () => number;
  readonly sleep: (ms: number) => Promise<void>;
  readonly print: (text: string) => Promise<void>;
}

class StoppedError extends Error {
  override readonly name: string = 'StoppedError';

  constructor(
    readonly stage: string,
    cause: string,
  ) {
    super(`the sample stopped at ${stage}. ${cause}`);
  }
}

/** Throws `StoppedError` unless the sample gets through. Each of the two waits lasts `patienceMs` at most. */
export async function doctor(
  connection: ConnectionOptions,
  patienceMs: number,
  surroundings: DoctorEnvironment = { now: Date.now, sleep, print },
): Promise<void> {
  const client = new MillraceClient({ attempts: 4, ...connection, dataset: DOCTOR_DATASET });
  try {
    await new Examination(client, patienceMs, surroundings).run();
  } catch (error) {
    throw error instanceof MillraceError ? stoppedBy(error, 'api') : error;
  }
}

function stoppedBy(error: MillraceError, stage: 'api' | 'stream'): StoppedError {
  return new StoppedError(stage, `${causeOfRefusal(error, stage)}\nThe error was: ${messageOf(error)}`);
}

class Examination {
  /** Also the sample's value, which is then greater than that of any earlier run. */
  private readonly startMs: number;

  constructor(
    private readonly client: MillraceClient,
    private readonly patienceMs: number,
    private readonly surroundings: DoctorEnvironment,
  ) {
    this.startMs = surroundings.now();
  }

  async run(): Promise<void> {
    const stages = Object.keys((await this.client.status()).lagSeconds);
    await this.passed('api', 'answers');
    await this.send();
    await this.passed('stream', 'took the sample');

    // Nothing is flushed yet, so that the timers and the rules have to work.
    const timeMs = await this.waitFor(() => this.timeInChunk(), ['flush', 'archive']);
    await this.passed('flush', 'read it from the stream, and cut it');
    await this.passed('archive', 'stored it, and it reads as a chunk');

    // A query sees through a level that is behind. Only a finished flush shows that each has written its file.
    await this.waitFor(this.flushing(), stages);
    for (const level of stages.filter(isLevel)) {
      await this.checkRollup(level, timeMs);
      await this.passed(level, 'rolled it up');
    }
    if (stages.includes('samples')) await this.passed('samples', 'published it as Parquet');
    await this.surroundings.print('The sample got through.\n');
  }

  private passed(stage: string, what: string): Promise<void> {
    const seconds = ((this.surroundings.now() - this.startMs) / 1000).toFixed(1);
    return this.surroundings.print(`ok  ${seconds.padStart(5)} s  ${stage.padEnd(7)}  ${what}\n`);
  }

  /** It has no time, so that this machine's clock cannot have it set aside. */
  private async send(): Promise<void> {
    const { connection } = this.client;
    const post = async (): Promise<unknown> =>
      (await connection.send('POST', `${BASE}/records`, {}, { body: toUtf8(`doctor value=${this.startMs}`) })).json();
    await connection.retrying(post).catch((error) => {
      throw error instanceof MillraceError && error.status !== 403 ? stoppedBy(error, 'stream') : error;
    });
  }

  private async timeInChunk(): Promise<number | undefined> {
    try {
      for await (const { times, values } of this.client.chunks(DEFAULT_NAME))
        if (values.includes(this.startMs)) return msOf(times[values.indexOf(this.startMs)]);
    } catch (error) {
      // The session does not exist before its first sample is archived.
      if (!(error instanceof MillraceError && error.status === 404)) throw error;
    }
    return undefined;
  }

  /** One request at each call, where the client's own `flush` would wait for ever. */
  private flushing(): () => Promise<true | undefined> {
    let next = ['POST', `${BASE}/flush`];
    return async () => {
      const [method, path] = next;
      const { done, operation } = await this.client.connection.json<{ done: boolean; operation: string }>(method, path);
      next = ['GET', `${BASE}/operations/${operation}`];
      return done || undefined;
    };
  }

  private async checkRollup(level: Level, timeMs: number): Promise<void> {
    // From a whole bucket, since the edge of a range would be worked out from raw samples.
    const start = new Date(bucketAt(Zone.of('UTC'), PERIODS[level], timeMs).from);
    for await (const { max } of this.client.aggregates({ per: level, start })) if (Number(max) >= this.startMs) return;
    throw new StoppedError(
      level,
      'The stage has run, but its file lacks the sample. Does something else delete from the bucket?',
    );
  }

  /** If time runs out, blames the first of `stages` that has work waiting. With none, the stream has not been read. */
  private async waitFor<T>(look: () => Promise<T | undefined>, stages: readonly string[]): Promise<T> {
    const { now, sleep: pause } = this.surroundings;
    for (const untilMs = now() + this.patienceMs; ; await pause(POLL_MS)) {
      const found = await look();
      if (found !== undefined) return found;
      if (now() >= untilMs) break;
    }
    const { lagSeconds, advice } = await this.client.status();
    const waiting = stages.find((stage) => lagSeconds[stage] > 0);
    throw new StoppedError(waiting ?? 'flush', [causeOfStall(waiting), ...advice].join('\n'));
  }
}
