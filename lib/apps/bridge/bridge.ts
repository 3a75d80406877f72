// Keeps a subscription to a broker alive, and a forwarder fed from it, until it is told to stop.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry, Transport } from '../../client/transport.js';
import { InputError, messageOf } from '../../model/errors.js';
import type { TopicPattern } from '../../model/topic.js';
import { countText } from '../counts.js';
import { BrokerConnection, type BrokerSettings, ConnectionError, type MqttVersion } from './broker-connection.js';
import { Forwarder, type ForwarderSettings } from './forwarder.js';
import { backlogNote, expiryNote, likelyTimeNote } from './notes.js';
import { type FilterMemory, Subscriptions } from './subscriptions.js';

export interface BridgeSettings extends ForwarderSettings {
  readonly broker: BrokerSettings;
  readonly patterns: readonly TopicPattern[];
  readonly filterMemory: FilterMemory;
  readonly transport: Transport;
  readonly note: (text: string) => void;
}

const FIRST_DELAY_MS = 100;
const LONGEST_DELAY_MS = 5000;
const FINISH_WITHIN_MS = 10_000;
const NOTE_SILENCE_AFTER_MS = 10_000;
const MOST_NOTED_TIME_KEYS = 5;
/** So many short connections in a row suggest another client with the same id. Not every broker says so. */
const SHORT_CONNECTIONS_TO_NOTE = 3;
const NOTE_SET_ASIDE_EVERY_MS = 10_000;

export function delayAfter(failures: number): number {
  return Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 2 ** failures) * (0.5 + Math.random() / 2);
}

export class Bridge {
  private readonly forwarder: Forwarder;
  private readonly subscriptions: Subscriptions;
  /** No more messages are taken; and then, no more attempts are made to store those that were. */
  private readonly stopping = new AbortController();
  private readonly givingUp = new AbortController();
  private failure: unknown;
  private connection: BrokerConnection | undefined;
  private subscribedBy: MqttVersion | undefined;
  private setAsideNotedMs = 0;
  private lastExpiryNote: string | undefined;
  private readonly notedTimeKeys = new Set<string>();
  /** The batches that Millrace has refused, or left unanswered for long, and has not taken since. */
  private readonly troubled = new Set<Entry>();

  constructor(private readonly settings: BridgeSettings) {
    const { patterns, filterMemory, note } = settings;
    this.subscriptions = new Subscriptions(patterns, filterMemory, note);
    this.forwarder = new Forwarder(settings, (entry) => this.store(entry), {
      onLikelyTime: (key) => this.noteLikelyTime(key),
      onBehind: (backlog) => note(backlogNote(backlog)),
      onCaughtUp: () => note('The bridge has caught up with the broker.'),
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
      this.forwarder.finish(),
      sleep(FINISH_WITHIN_MS, undefined, { signal: this.givingUp.signal }).catch(() => undefined),
    ]);
    this.givingUp.abort();
    await this.connection?.close();
    await staying;
    if (this.failure) throw this.failure;
    return this.forwarder.counts;
  }

  private async stayConnected(): Promise<void> {
    const { broker, note } = this.settings;
    const { signal } = this.stopping;
    let [failures, shortConnections, lastProblem] = [0, 0, ''];
    while (!signal.aborted) {
      let cause: ConnectionError;
      try {
        const connection = await this.subscribe();
        const sinceMs = Date.now();
        lastProblem = '';
        cause = await connection.ended;
        // Two clients with one id throw each other out, and should not do so at full speed.
        if (Date.now() - sinceMs > LONGEST_DELAY_MS) [failures, shortConnections] = [0, 0];
        else if (++shortConnections === SHORT_CONNECTIONS_TO_NOTE && !signal.aborted)
          note(
            `The broker keeps ending the connection. If another bridge is also ${broker.clientId}, give each its own --client-id.`,
          );
      } catch (error) {
        if (!(error instanceof ConnectionError)) throw error;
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

  private async subscribe(): Promise<BrokerConnection> {
    const { broker, note } = this.settings;
    const connection = await this.connect(5).catch((error) => {
      // Some older brokers just hang up. One that has spoken MQTT 5 before is only restarting.
      const mayBeOlder = error.kind === 'version' || (error.kind === 'closed early' && this.subscribedBy !== 5);
      return mayBeOlder && !this.stopping.signal.aborted ? this.connect(4) : Promise.reject(error);
    });
    await this.subscriptions.establish(connection);
    const expiry = expiryNote(connection.grantedExpirySeconds, broker.sessionExpirySeconds);
    if (expiry !== undefined && expiry !== this.lastExpiryNote) note(expiry);
    this.lastExpiryNote = expiry;
    if (this.subscribedBy && !connection.hasSession)
      note('The broker has not kept the session, so what came meanwhile is lost.');
    this.subscribedBy = connection.version;
    note(
      `Subscribed to ${this.subscriptions.filters.join(', ')} on ${broker.host}:${broker.port}, by MQTT ${connection.version === 5 ? '5' : '3.1.1'}, as ${broker.clientId}.`,
    );
    return connection;
  }

  private async connect(version: MqttVersion): Promise<BrokerConnection> {
    const connection = new BrokerConnection(this.settings.broker, version, (packet, from) => {
      if (!this.stopping.signal.aborted) this.forwarder.take(packet, this.subscriptions.patternOf(packet, from), from);
    });
    this.connection = connection;
    await connection.connect();
    return connection;
  }

  /** The same bytes each time, which Millrace stores once. */
  private async store(entry: Entry): Promise<void> {
    const { transport, note } = this.settings;
    const noteTrouble = (cause: string): void => {
      if (this.troubled.size === 0)
        note(`Millrace is not taking messages: ${cause}. Trying again; the broker keeps them meanwhile.`);
      this.troubled.add(entry);
      this.forwarder.noteOutage();
    };
    for (let failures = 0; ; failures++) {
      const silence = `it has not answered for ${NOTE_SILENCE_AFTER_MS / 1000} s`;
      const timer = setTimeout(() => noteTrouble(silence), NOTE_SILENCE_AFTER_MS).unref();
      const [error] = await transport.send([entry]).finally(() => clearTimeout(timer));
      if (!error) break;
      noteTrouble(messageOf(error));
      await sleep(delayAfter(failures), undefined, { signal: this.givingUp.signal });
    }
    if (this.troubled.delete(entry) && this.troubled.size === 0) note('Millrace takes messages again.');
  }

  private noteLikelyTime(key: string): void {
    const { notedTimeKeys } = this;
    if (notedTimeKeys.has(key) || notedTimeKeys.size >= MOST_NOTED_TIME_KEYS) return;
    notedTimeKeys.add(key);
    this.settings.note(likelyTimeNote(key));
  }

  private noteSetAside(message: string): void {
    if (Date.now() - this.setAsideNotedMs < NOTE_SET_ASIDE_EVERY_MS) return;
    this.setAsideNotedMs = Date.now();
    const count = countText(this.forwarder.counts.setAside);
    this.settings.note(`Set aside: ${message}. That makes ${count}; millrace rejects lists them.`);
  }
}
