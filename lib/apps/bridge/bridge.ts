// Keeps a subscription to a broker alive, and a forwarder fed from it, until it is told to stop.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry, Transport } from '../../client/transport.js';
import type { RecordDefaults } from '../../formats/records/text-reader.js';
import { InputError, messageOf } from '../../model/errors.js';
import type { TopicPattern } from '../../model/topic.js';
import { countText } from '../counts.js';
import { BrokerLink, type BrokerSettings, LinkError, type MqttVersion } from './broker-link.js';
import { Forwarder } from './forwarder.js';

export interface BridgeSettings {
  readonly broker: BrokerSettings;
  readonly patterns: readonly TopicPattern[];
  readonly defaults: RecordDefaults;
  readonly transport: Transport;
  readonly note: (text: string) => void;
}

const FIRST_DELAY_MS = 100;
const LONGEST_DELAY_MS = 5000;
const FINISH_WITHIN_MS = 10_000;
const NOTE_SET_ASIDE_EVERY_MS = 10_000;

export function delayAfter(failures: number): number {
  return Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 2 ** failures) * (0.5 + Math.random() / 2);
}

export class Bridge {
  private readonly forwarder: Forwarder;
  /** No more messages are taken; and then, no more attempts are made to store those that were. */
  private readonly stopping = new AbortController();
  private readonly givingUp = new AbortController();
  private failure: unknown;
  private link: BrokerLink | undefined;
  private subscribedBy: MqttVersion | undefined;
  private setAsideNotedMs = 0;

  constructor(private readonly settings: BridgeSettings) {
    this.forwarder = new Forwarder(settings.defaults, settings.patterns, (entry) => this.store(entry), {
      onSetAside: (message) => this.noteSetAside(message),
      onFailure: (error) => {
        if (!this.givingUp.signal.aborted) this.failure ??= error;
        this.stop();
      },
    });
  }

  stop(): void {
    this.stopping.abort();
  }

  /** Returns once it has been stopped. Throws for what waiting cannot mend. */
  async run(): Promise<Forwarder['counts']> {
    const stopped = new Promise((resolve) => this.stopping.signal.addEventListener('abort', resolve));
    const staying = this.stayConnected().catch((error) => {
      this.failure ??= error;
      this.stop();
    });
    await stopped;
    await Promise.race([
      this.forwarder.idle(),
      sleep(FINISH_WITHIN_MS, undefined, { signal: this.givingUp.signal }).catch(() => undefined),
    ]);
    this.givingUp.abort();
    await this.link?.close();
    await staying;
    if (this.failure) throw this.failure;
    return this.forwarder.counts;
  }

  private async stayConnected(): Promise<void> {
    const { broker, note } = this.settings;
    const { signal } = this.stopping;
    let [failures, lastProblem] = [0, ''];
    while (!signal.aborted) {
      let cause: LinkError;
      try {
        const link = await this.subscribe();
        const sinceMs = Date.now();
        lastProblem = '';
        cause = await link.ended;
        // Two clients with one id throw each other out, and should not do so at full speed.
        if (Date.now() - sinceMs > LONGEST_DELAY_MS) failures = 0;
      } catch (error) {
        if (!(error instanceof LinkError)) throw error;
        cause = error;
      }
      if (signal.aborted) return;
      const problem = `the broker at ${broker.host}:${broker.port}: ${cause.message}`;
      // A broker that once took the bridge may be in the middle of a change.
      if (!this.subscribedBy && (cause.kind === 'refused' || cause.kind === 'version')) throw new InputError(problem);
      if (problem !== lastProblem) note(`No connection to ${problem}. Trying again.`);
      lastProblem = problem;
      await sleep(delayAfter(failures++), undefined, { signal }).catch(() => undefined);
    }
  }

  private async subscribe(): Promise<BrokerLink> {
    const { broker, patterns, note } = this.settings;
    const link = await this.connect(5).catch((error) => {
      // Some older brokers just hang up. One that has spoken MQTT 5 before is only restarting.
      const mayBeOlder = error.kind === 'version' || (error.kind === 'closed early' && this.subscribedBy !== 5);
      return mayBeOlder && !this.stopping.signal.aborted ? this.connect(4) : Promise.reject(error);
    });
    const filters = [...new Set(patterns.map(({ filter }) => filter))];
    // In 3.1.1, each subscription brings the retained messages again.
    const isKept = link.version === 4 && link.hasSession && this.subscribedBy !== undefined;
    for (const filter of isKept ? [] : await link.subscribe(filters))
      note(`The broker gives ${filter} at QoS 0 only, so what comes while the bridge is away is lost.`);
    if (this.subscribedBy && !link.hasSession)
      note('The broker has not kept the session, so what came meanwhile is lost.');
    this.subscribedBy = link.version;
    note(
      `Subscribed to ${filters.join(', ')} on ${broker.host}:${broker.port}, by MQTT ${link.version === 5 ? '5' : '3.1.1'}, as ${broker.clientId}.`,
    );
    return link;
  }

  private async connect(version: MqttVersion): Promise<BrokerLink> {
    const link = new BrokerLink(this.settings.broker, version, (packet, from) => {
      if (!this.stopping.signal.aborted) this.forwarder.take(packet, from);
    });
    this.link = link;
    await link.connect();
    return link;
  }

  /** The same bytes each time, which Millrace stores once. */
  private async store(entry: Entry): Promise<void> {
    const { transport, note } = this.settings;
    for (let failures = 0; ; failures++) {
      const [error] = await transport.send([entry]);
      if (!error && failures > 0) note('Millrace takes messages again.');
      if (!error) return;
      if (failures === 0)
        note(`Millrace is not taking messages: ${messageOf(error)}. Trying again; the broker keeps them meanwhile.`);
      await sleep(delayAfter(failures), undefined, { signal: this.givingUp.signal });
    }
  }

  private noteSetAside(message: string): void {
    if (Date.now() - this.setAsideNotedMs < NOTE_SET_ASIDE_EVERY_MS) return;
    this.setAsideNotedMs = Date.now();
    const count = countText(this.forwarder.counts.setAside);
    this.settings.note(`Set aside: ${message}. That makes ${count}; millrace rejects lists them.`);
  }
}
