// A few of S3's reads take many times as long as the rest. Sent a second time, such a read is as quick as any.

import { performance } from 'node:perf_hooks';
import { ConflictError } from '../platform.js';

/** A read calls `onProgress` when its answer begins, and for each piece of it. */
export type Read<T> = (signal: AbortSignal, onProgress: () => void) => Promise<T>;

/** A read is slow once it has been silent for this many times the median wait. */
const PATIENCE = 3;
const SHORTEST_PATIENCE_MS = 100;
/** This stands for the waits until some have been seen. It is that of a new connection. */
const FIRST_WAIT_MS = 100;
const WAITS_KEPT = 32;
const SHORTEST_LOOK_MS = 10;
/** At most one read in this many is sent twice, so that a service which is slow for all is not loaded further. */
const READS_PER_HEDGE = 20;
const MOST_SAVED_HEDGES = 8;

export class Hedger {
  /** These are the latest times to the start of an answer. */
  private readonly waitsMs = [FIRST_WAIT_MS];
  /** Each read adds one, and each hedge takes `READS_PER_HEDGE`. */
  private credit = MOST_SAVED_HEDGES * READS_PER_HEDGE;

  /** Gives the first answer, and aborts the other read. It is only for requests that change nothing. */
  async read<T>(read: Read<T>): Promise<T> {
    this.credit = Math.min(this.credit + 1, MOST_SAVED_HEDGES * READS_PER_HEDGE);
    const running = new Set<AbortController>();
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise<T>((resolve, reject) => {
        const send = (): Progress => {
          const [controller, progress] = [new AbortController(), new Progress((ms) => this.noteWait(ms))];
          running.add(controller);
          read(controller.signal, () => progress.advance())
            .finally(() => running.delete(controller))
            // A conflict is an answer. After any other failure the other read may still bring one.
            .then(resolve, (error) => (running.size === 0 || error instanceof ConflictError) && reject(error));
          return progress;
        };
        const first = send();
        const watch = (): void => {
          if (running.size === 0) return;
          const leftMs = this.patienceMs() - first.stalledMs();
          if (leftMs > 0) timer = setTimeout(watch, Math.max(leftMs, SHORTEST_LOOK_MS));
          else if (this.credit >= READS_PER_HEDGE) {
            this.credit -= READS_PER_HEDGE;
            send();
          }
        };
        watch();
      });
    } finally {
      clearTimeout(timer);
      for (const controller of running) controller.abort();
    }
  }

  private noteWait(ms: number): void {
    if (this.waitsMs.push(ms) > WAITS_KEPT) this.waitsMs.shift();
  }

  private patienceMs(): number {
    const medianMs = Float64Array.from(this.waitsMs).sort()[this.waitsMs.length >> 1];
    return Math.max(SHORTEST_PATIENCE_MS, PATIENCE * medianMs);
  }
}

class Progress {
  private heardMs = idleMs();
  private answeredMs: number | undefined;

  constructor(private readonly onAnswer: (waitedMs: number) => void) {}

  advance(): void {
    if (this.answeredMs === undefined) this.onAnswer(idleMs() - this.heardMs);
    this.heardMs = idleMs();
    this.answeredMs ??= this.heardMs;
  }

  /** A download may pause for as long as it has run, since a second one would need that time to catch up. */
  stalledMs(): number {
    const downloadedMs = this.heardMs - (this.answeredMs ?? this.heardMs);
    return idleMs() - this.heardMs - downloadedMs;
  }
}

/** This clock stops while the process is busy, when an answer may have come and not yet been looked at. */
function idleMs(): number {
  return performance.eventLoopUtilization().idle;
}
