// Messages on their way from the broker to Millrace. One batch travels while the next gathers, and a message is
// acknowledged only once its batch is durable.
import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import crc32 from 'crc-32';
import type { IPublishPacket } from 'mqtt-packet';
import type { Entry } from '../../client/transport.js';
import { encodeBatch } from '../../formats/records/batch.js';
import { Intake } from '../../formats/records/intake.js';
import type { RecordDefaults } from '../../formats/records/text-reader.js';
import { hashOf } from '../../model/source.js';
import { nsOf } from '../../model/time/instants.js';
import type { TopicPattern } from '../../model/topic.js';
import type { BrokerLink } from './broker-link.js';

type Link = Pick<BrokerLink, 'acknowledge' | 'setPaused' | 'hasSession'>;

/** Past this it reads no more from the broker, until what it has is stored. */
const MOST_GATHERED_BYTES = 8 * 1024 * 1024;
const ARRIVAL_STEP_NS = 1000n;

export class Forwarder {
  readonly counts = { messages: 0, setAside: 0 };
  private readonly producerId = randomUUID();
  private readonly intake: Intake;
  private sequence = 0;
  private lastArrival = 0n;
  private link: Link | undefined;
  /** Of the messages that have gathered: their number, and the packet ids of those that came over `link`. */
  private gathered = { count: 0, ids: [] as number[] };
  /** By packet id, a hash of each message that was taken and is not yet acknowledged. */
  private readonly owed = new Map<number, number>();
  private sending: Promise<void> | undefined;

  /** `store` resolves once the entry is durable. If it throws, nothing more is acknowledged. */
  constructor(
    private readonly defaults: RecordDefaults,
    private readonly patterns: readonly TopicPattern[],
    private readonly store: (entry: Entry) => Promise<void>,
    private readonly events: { onSetAside(message: string): void; onFailure(error: unknown): void },
  ) {
    this.intake = new Intake({ defaults, refusalsDataset: defaults.dataset, mustFitInbox: true });
  }

  take({ topic, payload: given, messageId: id, dup }: IPublishPacket, link: Link): void {
    if (link !== this.link) this.changeTo(link);
    const payload = given as Buffer;
    const hash = id === undefined ? 0 : hashOf(topic) ^ crc32.buf(payload);
    // After a lost connection the broker sends again what is already on its way to Millrace, or there.
    if (id === undefined || !dup || this.owed.get(id) !== hash) {
      const { patterns } = this;
      const pattern = patterns.length === 1 ? patterns[0] : (patterns.find((own) => own.match(topic)) ?? patterns[0]);
      this.intake.readMessage({ pattern, dataset: this.defaults.dataset, topic, payload, arrival: this.nextArrival() });
      this.gathered.count++;
    }
    if (id !== undefined) {
      this.owed.set(id, hash);
      this.gathered.ids.push(id);
    }
    if (this.intake.heldBytes > MOST_GATHERED_BYTES) link.setPaused(true);
    this.sending ??= this.sendGathered().catch((error) => this.events.onFailure(error));
  }

  /** Resolves once all that was taken is stored and acknowledged, or has failed. */
  async idle(): Promise<void> {
    await this.sending;
  }

  /** A packet id means something only on its own connection, and in its own session. */
  private changeTo(link: Link): void {
    this.link = link;
    this.gathered.ids = [];
    if (!link.hasSession) this.owed.clear();
  }

  /** No two messages share a time, or values of one channel that come together would replace each other. */
  private nextArrival(): bigint {
    const [now, next] = [nsOf(Date.now()), this.lastArrival + ARRIVAL_STEP_NS];
    this.lastArrival = now > next ? now : next;
    return this.lastArrival;
  }

  private async sendGathered(): Promise<void> {
    // The rest of this read from the socket joins the batch.
    await setImmediate();
    while (this.gathered.count + this.gathered.ids.length > 0) {
      const { link, gathered } = this;
      const batches = this.intake.take();
      this.gathered = { count: 0, ids: [] };
      link?.setPaused(false);
      for (const batch of batches) {
        const data = encodeBatch({ ...batch, producer: { id: this.producerId, sequence: this.sequence++ } });
        await this.store({ partitionKey: this.producerId, data });
        this.counts.setAside += batch.refusals.length;
        if (batch.refusals.length > 0) this.events.onSetAside(batch.refusals[0].message);
      }
      this.counts.messages += gathered.count;
      if (link === this.link && link?.acknowledge(gathered.ids)) for (const id of gathered.ids) this.owed.delete(id);
    }
    this.sending = undefined;
  }
}
