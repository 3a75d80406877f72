// Messages on their way from the broker to Millrace. They gather for a second, since each request is paid for, unless
// the broker's window fills first. They are acknowledged in order, and only once their batch is durable.
import crc32 from 'crc-32';
import type { IPublishPacket } from 'mqtt-packet';
import type { Entry } from '../../client/transport.js';
import { Intake } from '../../formats/records/intake.js';
import type { RecordDefaults } from '../../formats/records/text-reader.js';
import { LIMITS } from '../../model/limits.js';
import { hashOf } from '../../model/source.js';
import { nsOf } from '../../model/time/instants.js';
import type { TopicPattern } from '../../model/topic.js';
import { type Backlog, BacklogWatch } from './backlog-watch.js';
import type { BrokerConnection } from './broker-connection.js';
import { BrokerWindow } from './broker-window.js';
import { Outbox } from './outbox.js';

type Acknowledger = Pick<BrokerConnection, 'acknowledge' | 'setPaused' | 'hasSession' | 'roundTripMs'>;

export interface ForwarderSettings {
  readonly defaults: RecordDefaults;
  readonly timeKeys: readonly string[];
  /** Nanoseconds, below 1,000, that set this bridge's arrivals apart from those of the others in its `$share` group. */
  readonly arrivalOffsetNs?: number;
  /** Whether a dataset sets aside samples that others have overtaken. */
  readonly needsOrder: (dataset: string) => boolean;
}

export interface ForwarderEvents {
  onSetAside(message: string): void;
  onLikelyTime(key: string): void;
  onBehind(backlog: Backlog): void;
  onCaughtUp(): void;
  onFailure(error: unknown): void;
}

/** Messages that are sent on together. */
interface GatheredMessages {
  /** It leaves out copies, and messages that were not asked for. */
  count: number;
  /** The packet ids of those that came over the present connection. */
  ids: number[];
  /** It has waited or grown enough, and goes as soon as the outbox has room. */
  isDue: boolean;
  /** It goes likewise, unless an acknowledgement first lets the broker add to it. */
  fillsWindow: boolean;
}

const GATHER_MS = 1000;
/** Past this it reads no more from the broker, until some of what it holds has been sent. */
const MOST_HELD_BYTES = 8 * 1024 * 1024;
const ARRIVAL_STEP_NS = 1000n;

export class Forwarder {
  readonly counts = { messages: 0, setAside: 0 };
  private readonly intake: Intake;
  private readonly outbox: Outbox;
  private readonly backlog: BacklogWatch;
  private window = new BrokerWindow(0);
  private connection: Acknowledger | undefined;
  private gathering: GatheredMessages | undefined;
  private gatherTimer: NodeJS.Timeout | undefined;
  private silenceTimer: NodeJS.Timeout | undefined;
  /** By packet id, a hash of each message that was taken and is not yet acknowledged. */
  private readonly owed = new Map<number, number>();
  private lastArrival = 0n;
  /** Since when the broker has been free to send, and how much of that wait is the way there and back. */
  private waiting: { sinceMs: number; travelMs: number } | undefined;
  private isInRead = false;
  private isPaused = false;
  private onIdle: (() => void) | undefined;
  private hasFailed = false;

  /** `store` resolves once the entry is durable. If it throws, nothing more is acknowledged. */
  constructor(
    private readonly settings: ForwarderSettings,
    store: (entry: Entry) => Promise<void>,
    private readonly events: ForwarderEvents,
  ) {
    const { defaults, needsOrder } = settings;
    const { onLikelyTime } = events;
    this.intake = new Intake({ defaults, refusalsDataset: defaults.dataset, mustFitInbox: true, onLikelyTime });
    this.backlog = new BacklogWatch(events);
    this.outbox = new Outbox(store, needsOrder, {
      onProgress: () => this.proceed(),
      onFailure: (error) => {
        this.hasFailed = true;
        events.onFailure(error);
        this.proceed();
      },
    });
  }

  /** Without a pattern, the message is only acknowledged in its turn. */
  take(
    { topic, payload: given, messageId: id, dup }: IPublishPacket,
    pattern: TopicPattern | undefined,
    connection: Acknowledger,
  ): void {
    if (connection !== this.connection) this.changeTo(connection);
    if (!pattern && id === undefined) return;
    const gathering = this.gathering ?? this.startGathering();
    const payload = given as Buffer;
    const hash = id === undefined ? 0 : hashOf(topic) ^ crc32.buf(payload);
    // After a lost connection the broker sends again what is already on its way to Millrace, or there.
    if (pattern && (id === undefined || !dup || this.owed.get(id) !== hash)) {
      const { defaults, timeKeys } = this.settings;
      const arrival = this.nextArrival();
      this.intake.readMessage({ pattern, dataset: defaults.dataset, topic, payload, arrival, timeKeys });
      gathering.count++;
    }
    // A message at QoS 0 has no id, and takes no place in the window.
    if (id !== undefined) {
      this.owed.set(id, hash);
      gathering.ids.push(id);
      this.noteArrival();
    }
    const { size, isFull } = this.window;
    // One half of the window travels while the other fills.
    const isHalfWindow = size !== undefined && this.outbox.overlaps && gathering.ids.length >= size / 2;
    if (isFull || isHalfWindow) gathering.fillsWindow = true;
    if (this.intake.heldBytes > LIMITS.batchBytes / 2) gathering.isDue = true;
    this.proceed();
  }

  /** Sends what has gathered. Resolves once all that was taken is stored and acknowledged, or has failed. */
  finish(): Promise<void> {
    return new Promise((resolve) => {
      this.onIdle = resolve;
      this.markDue();
    });
  }

  noteOutage(): void {
    this.backlog.noteOutage();
  }

  /** A packet id means something only on its own connection, and in its own session. */
  private changeTo(connection: Acknowledger): void {
    this.connection = connection;
    if (this.gathering) this.gathering.ids = [];
    if (!connection.hasSession) this.owed.clear();
    this.window = new BrokerWindow(connection.roundTripMs);
    this.waiting = undefined;
    this.isPaused = false;
    this.backlog.noteOutage();
  }

  /** No two messages share a time, or values of one channel that come together would replace each other. */
  private nextArrival(): bigint {
    const [now, next] = [nsOf(Date.now()), this.lastArrival + ARRIVAL_STEP_NS];
    this.lastArrival = now > next ? now : next;
    return this.lastArrival + BigInt(this.settings.arrivalOffsetNs ?? 0);
  }

  private startGathering(): GatheredMessages {
    this.gathering = { count: 0, ids: [], isDue: false, fillsWindow: false };
    this.gatherTimer = setTimeout(() => this.markDue(), GATHER_MS);
    return this.gathering;
  }

  /** Only the first message of a read from the socket was waited for. The time between the others is the bridge's work. */
  private noteArrival(): void {
    const { waiting } = this;
    const waitedMs = waiting && !this.isInRead ? performance.now() - waiting.sinceMs : 0;
    this.window.noteMessage(waitedMs);
    this.backlog.noteMessage();
    this.backlog.noteWait(Math.max(0, waitedMs - (waiting?.travelMs ?? 0)));
    if (this.isInRead) return;
    this.isInRead = true;
    queueMicrotask(() => {
      this.isInRead = false;
      this.waiting = { sinceMs: performance.now(), travelMs: 0 };
      this.listenForSilence();
    });
  }

  private listenForSilence(): void {
    clearTimeout(this.silenceTimer);
    const silenceMs = this.window.tellingSilenceMs;
    const { gathering } = this;
    if (!gathering || gathering.isDue || gathering.fillsWindow || silenceMs === undefined) return;
    this.silenceTimer = setTimeout(() => {
      // Time that the bridge has chosen to wait is no sign that it is too slow.
      if (this.window.isAtPeak) this.backlog.noteWait(silenceMs);
      this.window.noteSilence(silenceMs);
      gathering.fillsWindow = true;
      this.proceed();
    }, silenceMs);
  }

  private markDue(): void {
    if (this.gathering) this.gathering.isDue = true;
    this.proceed();
  }

  private proceed(): void {
    const { gathering } = this;
    if ((gathering?.isDue || gathering?.fillsWindow) && this.outbox.hasRoom && !this.hasFailed) this.send(gathering);
    this.setPaused(this.intake.heldBytes + this.outbox.waitingBytes > MOST_HELD_BYTES);
    if (this.hasFailed || (!this.gathering && this.outbox.isEmpty)) this.onIdle?.();
  }

  private setPaused(isPaused: boolean): void {
    if (isPaused === this.isPaused) return;
    this.isPaused = isPaused;
    this.connection?.setPaused(isPaused);
    if (isPaused) this.backlog.notePause();
    else this.waiting = { sinceMs: performance.now(), travelMs: 0 };
  }

  private send({ count, ids }: GatheredMessages): void {
    const { connection } = this;
    clearTimeout(this.gatherTimer);
    clearTimeout(this.silenceTimer);
    this.gathering = undefined;
    this.window.noteSent();
    const batches = this.intake.take();
    const refusals = batches.flatMap((batch) => batch.refusals.map(({ message }) => message));
    for (const batch of batches) this.outbox.add(batch);
    this.outbox.onceAllStored(() => {
      this.counts.messages += count;
      this.counts.setAside += refusals.length;
      if (refusals.length > 0) this.events.onSetAside(refusals[0]);
      if (connection === this.connection) this.acknowledge(ids);
    });
  }

  private acknowledge(ids: readonly number[]): void {
    const { connection } = this;
    if (ids.length === 0 || !connection?.acknowledge(ids)) return;
    for (const id of ids) this.owed.delete(id);
    this.window.noteAcknowledged(ids.length);
    this.backlog.noteAcknowledged(this.window.size);
    this.waiting = { sinceMs: performance.now(), travelMs: connection.roundTripMs };
    // The window has room again, so the silence before now no longer shows that it is full.
    if (this.gathering) this.gathering.fillsWindow = false;
    this.listenForSilence();
  }
}
