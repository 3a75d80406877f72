// Keeps the broker's session subscribed to the bridge's topics and to nothing else, and lets one copy of a message through.
import type { IPublishPacket } from 'mqtt-packet';
import { quote } from '../../model/errors.js';
import { hashOf } from '../../model/source.js';
import { sharePrefixOf, type TopicPattern } from '../../model/topic.js';
import { type BrokerConnection, ConnectionError } from './broker-connection.js';
import { anyOverlap, filterCovers, filtersFitting, widenedApart, withoutCovered } from './filters.js';

/** MQTT cannot list a session's subscriptions, so the bridge notes them for its next start. */
export interface FilterMemory {
  /** Nothing if they are not known. */
  recall(): readonly string[] | undefined;
  keep(filters: readonly string[]): void;
}

/** MQTT's identifiers have 28 bits, and start at 1. */
const IDENTIFIERS = 2 ** 28 - 1;
/** Looking for the old subscription behind a topic takes up to some hundred packets, so it is done sparingly. */
const MOST_SEARCHES_AT_ONCE = 8;
const MOST_SEARCHES_FOR_TWINS = 32;
const MOST_REMEMBERED_TOPICS = 10_000;
const NOTE_STRAYS_EVERY_MS = 60_000;

export class Subscriptions {
  /** What the session is to be subscribed to. */
  filters: readonly string[] = [];
  /** One for each filter, where only the broker's marks can tell the copies of a message apart. */
  private identifiers: readonly number[] | undefined;
  private connection: BrokerConnection | undefined;
  /** Some brokers refuse a filter by hanging up, so a second failure counts as a refusal too. */
  private triesToWiden = 2;
  /** The filters that this process has asked for, with success or without. */
  private readonly asked = new Set<string>();
  private isSessionComplete = false;
  private isSubscribed = false;
  /** The session is from an earlier start, whose topics are not known. */
  private isHistoryUnknown = false;
  private previous: IPublishPacket | undefined;
  private readonly searched = new Set<string>();
  private readonly toSearch: string[] = [];
  private searching: Promise<void> | undefined;
  private straysNotedMs = -Infinity;

  constructor(
    private readonly patterns: readonly TopicPattern[],
    private readonly memory: FilterMemory,
    private readonly note: (text: string) => void,
  ) {}

  async establish(connection: BrokerConnection): Promise<void> {
    this.planFor(connection);
    // In 3.1.1, each subscription brings the retained messages again.
    if (!(connection.version === 4 && connection.hasSession && this.isSessionComplete))
      await this.subscribe(connection);
    this.isSubscribed = true;
    this.startSearching();
  }

  /** The first pattern that fits a message. Nothing if it is a further copy, or was not asked for. */
  patternOf(packet: IPublishPacket, connection: BrokerConnection): TopicPattern | undefined {
    this.planFor(connection);
    const { topic } = packet;
    const pattern = this.patterns.find((candidate) => candidate.fits(topic));
    if (!pattern && !this.filters.some((filter) => filterCovers(filter, topic))) this.noteStray(topic);
    if (this.isHistoryUnknown) this.watchForTwins(packet);
    return pattern && !this.isFurtherCopy(packet) ? pattern : undefined;
  }

  /** Messages that the session has kept come before `establish` is called, and need the plan too. */
  private planFor(connection: BrokerConnection): void {
    if (connection === this.connection) return;
    if (!this.connection) this.isHistoryUnknown = connection.hasSession && this.memory.recall() === undefined;
    this.connection = connection;
    this.isSubscribed = false;
    const needed = withoutCovered(this.patterns.map(({ filter }) => filter));
    this.filters = connection.marksCopies || this.triesToWiden === 0 ? needed : widenedApart(needed);
    // The marks depend on all the filters, so a message that was queued under other filters never passes for a copy.
    const first = hashOf(JSON.stringify(needed)) >>> 0;
    this.identifiers =
      connection.marksCopies && anyOverlap(needed)
        ? needed.map((_, index) => 1 + ((first + index) % IDENTIFIERS))
        : undefined;
  }

  private async subscribe(connection: BrokerConnection): Promise<void> {
    const { filters, memory, note } = this;
    const given = this.patterns.map(({ filter }) => filter);
    const earlier = connection.hasSession ? [...(memory.recall() ?? []), ...this.asked] : [];
    const widened = filters.filter((filter) => !given.includes(filter));
    this.isSessionComplete = false;
    for (const filter of filters) this.asked.add(filter);
    // A crash from here on must leave no subscription that the next start does not know of.
    memory.keep([...new Set([...earlier, ...filters])]);
    try {
      for (const filter of await connection.subscribe(filters, this.identifiers))
        note(`The broker gives ${filter} at QoS 0 only, so what comes while the bridge is away is lost.`);
    } catch (error) {
      if (widened.length === 0 || !(error instanceof ConnectionError)) throw error;
      this.triesToWiden = error.kind === 'refused' ? 0 : this.triesToWiden - 1;
      throw new ConnectionError(error.message, 'lost');
    }
    // The new subscriptions come first, so that no message falls between them and the old.
    const needless = [...new Set([...earlier, ...given])].filter((filter) => !filters.includes(filter));
    if (connection.hasSession) await connection.unsubscribe(needless);
    memory.keep(filters);
    this.isSessionComplete = true;
    const dropped = needless.filter((filter) => !given.includes(filter) && !this.asked.has(filter));
    if (dropped.length > 0) note(`Dropped the earlier subscription to ${dropped.join(', ')}.`);
    if (widened.length > 0)
      note(`Some topics overlap, so the bridge asks for ${widened.join(', ')}, and leaves out what fits no --topic.`);
    if (!this.identifiers && anyOverlap(filters))
      note(
        'Some topics overlap, and this broker does not mark its copies: a message that fits two may be stored twice.',
      );
  }

  /** The copy that counts is the one for the first filter that fits. Every bridge of a `$share` group agrees on that. */
  private isFurtherCopy({ topic, properties }: IPublishPacket): boolean {
    const { identifiers } = this;
    if (!identifiers) return false;
    const marks = [properties?.subscriptionIdentifier ?? []].flat();
    const counting = identifiers[this.filters.findIndex((filter) => filterCovers(filter, topic))];
    return marks.length > 0 && marks.every((mark) => mark !== counting && identifiers.includes(mark));
  }

  private noteStray(topic: string): void {
    this.search(topic);
    if (Date.now() - this.straysNotedMs < NOTE_STRAYS_EVERY_MS) return;
    const advice = Number.isFinite(this.straysNotedMs)
      ? 'If that goes on, start a new session with another --client-id'
      : 'The bridge drops the earlier subscription that brings them';
    this.straysNotedMs = Date.now();
    this.note(`Leaving out messages that fit no --topic, such as one on ${quote(topic)}. ${advice}.`);
  }

  /** An old subscription within a new one shows only in that each message comes twice. A device may also repeat itself. */
  private watchForTwins(packet: IPublishPacket): void {
    const { previous } = this;
    this.previous = packet;
    const isTwin = previous?.topic === packet.topic && (previous.payload as Buffer).equals(packet.payload as Buffer);
    if (isTwin && this.searched.size < MOST_SEARCHES_FOR_TWINS) this.search(packet.topic);
  }

  private search(topic: string): void {
    if (this.searched.has(topic) || this.toSearch.length >= MOST_SEARCHES_AT_ONCE) return;
    if (this.searched.size >= MOST_REMEMBERED_TOPICS) this.searched.clear();
    this.searched.add(topic);
    this.toSearch.push(topic);
    this.startSearching();
  }

  private startSearching(): void {
    if (!this.isSubscribed || this.searching || this.toSearch.length === 0) return;
    this.searching = this.dropFiltersFitting(this.toSearch[0]).finally(() => {
      this.searching = undefined;
      this.toSearch.shift();
      this.startSearching();
    });
  }

  /** Unsubscribing from a filter that the session does not have does no harm. */
  private async dropFiltersFitting(topic: string): Promise<void> {
    const prefixes = [...new Set(['', ...this.filters.map(sharePrefixOf)])];
    const suspects = filtersFitting(topic).flatMap((filter) => prefixes.map((prefix) => prefix + filter));
    try {
      await this.connection?.unsubscribe(suspects.filter((filter) => !this.filters.includes(filter)));
    } catch (error) {
      // The bridge reports the lost connection, and the topic's next message starts another search.
      if (!(error instanceof ConnectionError)) throw error;
      this.searched.delete(topic);
    }
  }
}
