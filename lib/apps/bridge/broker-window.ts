// A broker sends only so many messages that are not yet acknowledged, and need not say how many: mosquitto's CONNACK
// names 20, and it then sends thousands. The bridge finds that window from when messages come, and when they stop:
//
// 1. The messages stop at the most that were ever unacknowledged. After a short silence the bridge sends what it has.
// 2. If they go on as soon as that is acknowledged, they may have been held back, which is one piece of evidence.
// 3. Bursts that keep step with the requests look the same. So the bridge waits for another length of time when the
//    messages next stop, which puts such bursts out of step. If they go on at once again, the window's size is known.

/** A message that follows this soon, after the way to the broker and back, may have been waiting there. */
const PROMPT_MS = 50;
const SHORTEST_SILENCE_MS = 2;
/** A window that is counted in bytes, or has shrunk, stops the flow below the most messages that were seen in it. */
const SILENCE_BELOW_PEAK_MS = 300;
/** A lull this long says nothing of how closely messages follow each other once they come. */
const LULL_MS = 1000;
/** So many prompt messages in a row may be the start of a flood, which would soon overflow the broker's queue. */
const FLOOD_MESSAGES = 8;
const ENOUGH_EVIDENCE = 2;
/** A size that is well proved outlasts a few slow answers of the broker. */
const MOST_EVIDENCE = 5;

export class BrokerWindow {
  private unacknowledged = 0;
  /** The window is at least this large. */
  private peak = 0;
  /** It grows each time that the window seems to be no larger than `peak`. */
  private evidence = 0;
  /** The flow has stopped with `count` messages unacknowledged, and none has come since. */
  private stall: { readonly count: number; isAcknowledged: boolean } | undefined;
  private lastSilenceMs = 0;
  /** The messages since the last were sent on. `promptGrowth` is how far the latest prompt ones have raised the peak. */
  private recent = { count: 0, longestWaitMs: 0, promptGrowth: 0 };
  private readonly promptMs: number;

  constructor(roundTripMs: number) {
    this.promptMs = PROMPT_MS + roundTripMs;
  }

  get size(): number | undefined {
    return this.evidence >= ENOUGH_EVIDENCE ? this.peak : undefined;
  }

  get isAtPeak(): boolean {
    return this.unacknowledged >= this.peak;
  }

  get isFull(): boolean {
    return this.size !== undefined && this.isAtPeak;
  }

  /** How long a silence from now on would suggest that the window is full, if any would. */
  get tellingSilenceMs(): number | undefined {
    const { promptMs, lastSilenceMs } = this;
    const { count, longestWaitMs, promptGrowth } = this.recent;
    if (!this.isAtPeak && longestWaitMs > promptMs) return undefined;
    const usualWaitMs = promptGrowth < FLOOD_MESSAGES ? longestWaitMs : Math.min(longestWaitMs, promptMs);
    const belowPeakMs = count < FLOOD_MESSAGES ? SILENCE_BELOW_PEAK_MS : 2 * promptMs;
    const silenceMs = this.isAtPeak ? Math.max(SHORTEST_SILENCE_MS, 2 * usualWaitMs) : belowPeakMs;
    const isInStep = this.evidence > 0 && Math.abs(silenceMs - lastSilenceMs) <= promptMs;
    return isInStep ? lastSilenceMs + promptMs + SHORTEST_SILENCE_MS : silenceMs;
  }

  /** `waitedMs` counts from the last message or acknowledgement. */
  noteMessage(waitedMs: number): void {
    const { recent } = this;
    const isPrompt = waitedMs <= this.promptMs;
    if (this.stall?.isAcknowledged) this.judgeStall(this.stall.count, isPrompt);
    const isNewPeak = ++this.unacknowledged > this.peak;
    if (isNewPeak) this.startAgainFrom(this.unacknowledged);
    recent.count++;
    recent.promptGrowth = isPrompt ? recent.promptGrowth + Number(isNewPeak) : 0;
    if (waitedMs < LULL_MS) recent.longestWaitMs = Math.max(recent.longestWaitMs, waitedMs);
    this.stall = this.isFull ? { count: this.unacknowledged, isAcknowledged: false } : undefined;
  }

  /** The silence has lasted for `tellingSilenceMs`. */
  noteSilence(silenceMs: number): void {
    this.lastSilenceMs = silenceMs;
    this.stall = { count: this.unacknowledged, isAcknowledged: false };
  }

  noteSent(): void {
    this.recent = { count: 0, longestWaitMs: 0, promptGrowth: 0 };
  }

  noteAcknowledged(count: number): void {
    this.unacknowledged -= count;
    if (this.stall) this.stall.isAcknowledged = true;
  }

  private judgeStall(count: number, hasGoneOn: boolean): void {
    if (hasGoneOn && count < this.peak) this.startAgainFrom(count);
    if (count < this.peak) return;
    if (hasGoneOn) this.evidence = Math.min(MOST_EVIDENCE, this.evidence + 1);
    else this.evidence = this.evidence > ENOUGH_EVIDENCE ? this.evidence - 1 : 0;
  }

  private startAgainFrom(peak: number): void {
    this.peak = peak;
    this.evidence = 0;
  }
}
