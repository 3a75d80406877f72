// Tells when the bridge does not keep up. MQTT shows no queue's length, and no broker says that it has dropped a message.
// But a bridge that keeps up spends much of its time waiting for messages, and one that is behind never has to.

export interface Backlog {
  readonly messagesPerSecond: number;
  /** The broker's window, if that is what holds the messages back. */
  readonly windowSize: number | undefined;
  /** The bridge had to stop reading, because Millrace had not yet taken what it held. */
  readonly wasPaused: boolean;
}

const PERIOD_MS = 2000;
const FEWEST_ACKNOWLEDGEMENTS = 3;
const LEAST_WAITING_SHARE = 0.12;
const REPEAT_EVERY_MS = 60_000;
const CAUGHT_UP_AFTER_MS = 6000;

export class BacklogWatch {
  private period: { startMs: number; waitedMs: number; messages: number; acknowledgements: number } | undefined;
  private wasPaused = false;
  private behindMs = 0;
  private reportedMs: number | undefined;

  constructor(private readonly events: { onBehind(backlog: Backlog): void; onCaughtUp(): void }) {}

  noteMessage(): void {
    if (this.period) this.period.messages++;
  }

  noteWait(waitedMs: number): void {
    if (this.period) this.period.waitedMs += waitedMs;
  }

  notePause(): void {
    this.wasPaused = true;
  }

  /** A period in which the broker or Millrace was away says nothing of the bridge's speed. */
  noteOutage(): void {
    this.period = undefined;
  }

  noteAcknowledged(windowSize: number | undefined): void {
    const [period, nowMs] = [this.period, performance.now()];
    if (period) {
      const lengthMs = nowMs - period.startMs;
      period.acknowledgements++;
      if (lengthMs < PERIOD_MS || (period.acknowledgements < FEWEST_ACKNOWLEDGEMENTS && !this.wasPaused)) return;
      const isBehind =
        period.messages >= period.acknowledgements - 1 && period.waitedMs < LEAST_WAITING_SHARE * lengthMs;
      const messagesPerSecond = Math.round((1000 * period.messages) / lengthMs);
      this.judge(isBehind ? { messagesPerSecond, windowSize, wasPaused: this.wasPaused } : undefined, nowMs);
    }
    this.period = { startMs: nowMs, waitedMs: 0, messages: 0, acknowledgements: 0 };
    this.wasPaused = false;
  }

  private judge(backlog: Backlog | undefined, nowMs: number): void {
    const { reportedMs } = this;
    if (backlog) {
      this.behindMs = nowMs;
      if (reportedMs !== undefined && nowMs - reportedMs < REPEAT_EVERY_MS) return;
      this.reportedMs = nowMs;
      this.events.onBehind(backlog);
    } else if (reportedMs !== undefined && nowMs - this.behindMs >= CAUGHT_UP_AFTER_MS) {
      this.reportedMs = undefined;
      this.events.onCaughtUp();
    }
  }
}
