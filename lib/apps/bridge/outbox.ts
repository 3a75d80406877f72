// Batches on their way to Millrace. Several travel at once, and so may overtake each other, unless their order matters.
import { randomUUID } from 'node:crypto';
import type { Entry } from '../../client/transport.js';
import { type Batch, encodeBatch } from '../../formats/records/batch.js';

/** The times that a batch has for each source. It is `all` where the batch must keep its place among all others. */
type SourceTimes = Map<string, { first: bigint; last: bigint }> | 'all';

interface Parcel {
  readonly entry: Entry;
  readonly sourceTimes: SourceTimes;
  /** They are called once this batch and all before it are stored. */
  readonly callbacks: (() => void)[];
  state: 'waiting' | 'sent' | 'stored';
}

/**
 * It counts from the oldest batch that is not stored. A cut takes a producer's numbers far behind its newest for resends,
 * so a batch must not be overtaken by many. A new AWS account also runs only ten Lambdas at once.
 */
const MOST_UNDER_WAY = 4;

export class Outbox {
  /** The bytes of the batches that are not yet sent. */
  waitingBytes = 0;
  /** Whether the last batch had to follow the one before it. */
  private isChained = false;
  private lastSourceTimes: SourceTimes = new Map();
  private readonly producerId = randomUUID();
  private sequence = 0;
  private readonly parcels: Parcel[] = [];

  /** `store` resolves once the entry is durable. `needsOrder` names the datasets that set aside what is overtaken. */
  constructor(
    private readonly store: (entry: Entry) => Promise<void>,
    private readonly needsOrder: (dataset: string) => boolean,
    private readonly events: { onProgress(): void; onFailure(error: unknown): void },
  ) {}

  get isEmpty(): boolean {
    return this.parcels.length === 0;
  }

  /** Whether the next batch can be expected to travel beside the last. */
  get overlaps(): boolean {
    return !this.isChained;
  }

  /** Whether the next batch can be expected to leave at once. */
  get hasRoom(): boolean {
    return this.parcels.length < (this.isChained ? 1 : MOST_UNDER_WAY);
  }

  add(batch: Batch): void {
    const data = encodeBatch({ ...batch, producer: { id: this.producerId, sequence: this.sequence++ } });
    const sourceTimes = this.sourceTimesOf(batch);
    this.isChained = collide(sourceTimes, this.lastSourceTimes);
    this.lastSourceTimes = sourceTimes;
    this.waitingBytes += data.length;
    this.parcels.push({ entry: { partitionKey: this.producerId, data }, sourceTimes, callbacks: [], state: 'waiting' });
    this.sendWhatMayGo();
  }

  /** Calls back once every batch that was added so far is stored, and so in the order of these calls. */
  onceAllStored(callback: () => void): void {
    const last = this.parcels.at(-1);
    if (last) last.callbacks.push(callback);
    else callback();
  }

  private sendWhatMayGo(): void {
    const front = this.parcels.slice(0, MOST_UNDER_WAY);
    for (const [index, parcel] of front.entries()) {
      if (parcel.state !== 'waiting') continue;
      const unstored = front.slice(0, index).filter(({ state }) => state !== 'stored');
      if (unstored.some(({ sourceTimes }) => collide(sourceTimes, parcel.sourceTimes))) return;
      parcel.state = 'sent';
      this.waitingBytes -= parcel.entry.data.length;
      this.send(parcel).catch((error) => this.events.onFailure(error));
    }
  }

  private async send(parcel: Parcel): Promise<void> {
    await this.store(parcel.entry);
    parcel.state = 'stored';
    while (this.parcels[0]?.state === 'stored')
      for (const callback of this.parcels.shift()?.callbacks ?? []) callback();
    this.sendWhatMayGo();
    this.events.onProgress();
  }

  private sourceTimesOf({ frames, ends }: Batch): SourceTimes {
    // A source's end may close its session, after which the session's samples would be set aside.
    if (ends.length > 0 || frames.some(({ label }) => this.needsOrder(label))) return 'all';
    const sourceTimes: SourceTimes = new Map();
    for (const { label, sources, sourceIndexes, times } of frames) {
      const keys = sources.map(({ session, stream, tags }) => JSON.stringify([label, session, stream, tags]));
      for (let row = 0; row < times.length; row++) {
        const [key, time] = [keys[sourceIndexes?.[row] ?? 0], times[row]];
        const span = sourceTimes.get(key);
        if (!span) sourceTimes.set(key, { first: time, last: time });
        else if (time > span.last) span.last = time;
        else if (time < span.first) span.first = time;
      }
    }
    return sourceTimes;
  }
}

/** Of two samples of one channel and time the later arrival wins, so batches that might hold such a pair keep their order. */
function collide(a: SourceTimes, b: SourceTimes): boolean {
  if (a === 'all' || b === 'all') return true;
  for (const [key, { first, last }] of a) {
    const other = b.get(key);
    if (other && first <= other.last && other.first <= last) return true;
  }
  return false;
}
