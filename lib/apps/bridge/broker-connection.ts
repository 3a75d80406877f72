// One connection to an MQTT broker, from its CONNECT to its end. It acknowledges nothing by itself.
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { connect as connectTls, type SecureContextOptions } from 'node:tls';
import mqtt, { type IConnackPacket, type IPublishPacket, type ISubackPacket, type Packet } from 'mqtt-packet';
import { inPortions } from '../../model/collections.js';
import { messageOf } from '../../model/errors.js';

export type MqttVersion = 4 | 5;

export interface BrokerSettings {
  readonly host: string;
  readonly port: number;
  readonly tls?: SecureContextOptions;
  readonly clientId: string;
  readonly username?: string;
  readonly password?: string;
  readonly sessionExpirySeconds: number;
}

/** `version`: the broker may not know this version. `refused`: it, or its certificate, says no, which waiting will not mend. */
export class ConnectionError extends Error {
  override readonly name: string = 'ConnectionError';

  constructor(
    message: string,
    readonly kind: 'version' | 'closed early' | 'refused' | 'lost',
  ) {
    super(message);
  }
}

const KEEP_ALIVE_SECONDS = 30;
const ANSWER_WITHIN_MS = 15_000;
const MOST_IN_FLIGHT = 65_535;
/** AWS IoT Core takes no more, and no broker says what it takes. */
const FILTERS_PER_PACKET = 8;
const NEW_SUBSCRIPTIONS_ONLY = 1;
const UNKNOWN_VERSION = [1, 0x84];
const BUSY = [3, 0x88, 0x89, 0x97, 0x9f];
const REASONS: Readonly<Record<number, string>> = {
  2: 'it does not take this client id',
  4: 'the user name or password is wrong',
  5: 'not authorized',
  133: 'it does not take this client id',
  134: 'the user name or password is wrong',
  135: 'not authorized',
  139: 'it is shutting down',
  142: 'another client has connected with the same id, so give each bridge its own --client-id',
  143: 'it does not take this topic filter',
  151: 'a quota is used up',
  158: 'it has no shared subscriptions',
  162: 'it has no subscriptions with wildcards',
};

function reasonOf(code: number): string {
  return REASONS[code] ?? `reason code ${code}`;
}

export class BrokerConnection {
  /** Resolves, with the cause, once the connection is gone. */
  readonly ended: Promise<ConnectionError>;
  /** The broker has kept this client's subscriptions and messages. */
  hasSession = false;
  /** The broker can mark each copy of a message with the subscription that it is for. */
  marksCopies = false;
  /** How long the broker will keep the session, if it has not granted what was asked. */
  grantedExpirySeconds: number | undefined;
  /** The quickest that the broker has answered. */
  roundTripMs = 0;
  private askedMs = 0;
  private lastPacketId = 0;
  private readonly socket: Socket;
  private failure: ConnectionError | undefined;
  private isReached = false;
  private isAccepted = false;
  private isHeard = true;
  private keepAlive: NodeJS.Timeout | undefined;
  private awaited: { readonly command: string; readonly resolve: (packet: Packet) => void } | undefined;

  constructor(
    private readonly settings: BrokerSettings,
    readonly version: MqttVersion,
    onMessage: (packet: IPublishPacket, connection: BrokerConnection) => void,
  ) {
    const { host, port, tls } = settings;
    this.socket = tls
      ? connectTls({ host, port, ...tls, servername: isIP(host) ? undefined : host })
      : connectPlain({ host, port });
    const parser = mqtt.parser({ protocolVersion: version });
    parser.on('error', (error) => this.fail(`it sent what is not MQTT: ${messageOf(error)}`));
    parser.on('packet', (packet) => {
      if (packet.cmd === 'publish') onMessage(packet, this);
      else if (packet.cmd === 'disconnect') this.fail(`it ended the connection: ${reasonOf(packet.reasonCode ?? 0)}`);
      // Messages may follow in the same read, and need to know what was granted.
      else if (packet.cmd === 'connack') this.noteGranted(packet);
      if (packet.cmd !== this.awaited?.command) return;
      const tookMs = performance.now() - this.askedMs;
      this.roundTripMs = packet.cmd === 'connack' ? tookMs : Math.min(this.roundTripMs, tookMs);
      this.awaited.resolve(packet);
    });
    this.socket.setNoDelay(true);
    this.socket.on(tls ? 'secureConnect' : 'connect', () => {
      this.isReached = true;
      this.askedMs = performance.now();
    });
    this.socket.on('data', (bytes: Buffer) => {
      this.isHeard = true;
      parser.parse(bytes);
    });
    this.socket.on('error', (error: NodeJS.ErrnoException) => {
      const isOfTls = /CERT|ERR_TLS|ERR_SSL|SIGNATURE|ISSUER/.test(error.code ?? '');
      const advice = /CERT|SIGNATURE|ISSUER/.test(error.code ?? '')
        ? ' (--ca names the authority to trust, and --cert and --key your own)'
        : '';
      this.fail((error.message.trim() || (error.code ?? '')) + advice, isOfTls ? 'refused' : undefined);
    });
    this.ended = new Promise((resolve) => {
      this.socket.on('close', () => {
        clearInterval(this.keepAlive);
        resolve(this.fail('it closed the connection'));
      });
    });
  }

  async connect(): Promise<void> {
    const { clientId, username, password, sessionExpirySeconds } = this.settings;
    const answer = await this.request<IConnackPacket>('connack', {
      cmd: 'connect',
      protocolVersion: this.version,
      clientId,
      clean: false,
      keepalive: KEEP_ALIVE_SECONDS,
      username,
      password: password === undefined ? undefined : Buffer.from(password),
      properties:
        this.version === 5
          ? { sessionExpiryInterval: sessionExpirySeconds, receiveMaximum: MOST_IN_FLIGHT }
          : undefined,
    });
    const code = answer.reasonCode ?? answer.returnCode ?? 0;
    const kind = UNKNOWN_VERSION.includes(code) ? 'version' : BUSY.includes(code) ? 'lost' : 'refused';
    if (code !== 0) throw this.fail(`it refused the connection: ${reasonOf(code)}`, kind);
    this.isAccepted = true;
    const seconds = answer.properties?.serverKeepAlive || KEEP_ALIVE_SECONDS;
    if (!this.failure) this.keepAlive = setInterval(() => this.ping(), (seconds * 1000) / 2);
  }

  /** Returns the filters that the broker will deliver at QoS 0 only. A packet has room for only one of `identifiers`. */
  async subscribe(filters: readonly string[], identifiers?: readonly number[]): Promise<string[]> {
    const codes: number[] = [];
    for (const portion of inPortions(filters, identifiers ? 1 : FILTERS_PER_PACKET)) {
      const { granted } = await this.request<ISubackPacket>('suback', {
        cmd: 'subscribe',
        messageId: this.nextPacketId(),
        subscriptions: portion.map((topic) => ({ topic, qos: 1, rh: NEW_SUBSCRIPTIONS_ONLY })),
        properties: identifiers && { subscriptionIdentifier: identifiers[codes.length] },
      });
      codes.push(...(granted as number[]));
      const denied = codes.findIndex((code) => code >= 0x80);
      if (denied >= 0)
        throw this.fail(`it refused the subscription to ${filters[denied]}: ${reasonOf(codes[denied])}`, 'refused');
    }
    return filters.filter((_, index) => codes[index] === 0);
  }

  async unsubscribe(filters: readonly string[]): Promise<void> {
    for (const unsubscriptions of inPortions(filters, FILTERS_PER_PACKET))
      await this.request('unsuback', { cmd: 'unsubscribe', messageId: this.nextPacketId(), unsubscriptions });
  }

  /** Returns false if the connection is gone. */
  acknowledge(ids: readonly number[]): boolean {
    if (!this.socket.writable) return false;
    // A PUBACK is the same four bytes in both versions.
    const bytes = Buffer.alloc(4 * ids.length);
    for (const [index, id] of ids.entries()) bytes.writeUInt32BE(0x4002_0000 + id, 4 * index);
    this.socket.write(bytes);
    return true;
  }

  setPaused(isPaused: boolean): void {
    if (isPaused) this.socket.pause();
    else this.socket.resume();
  }

  /** The broker keeps the session. */
  async close(): Promise<void> {
    if (this.isAccepted && this.socket.writable) this.socket.end(this.encode({ cmd: 'disconnect' })).resume();
    const timer = setTimeout(() => this.socket.destroy(), this.isAccepted ? 2000 : 0);
    await this.ended;
    clearTimeout(timer);
  }

  private noteGranted({ sessionPresent, properties }: IConnackPacket): void {
    const granted = properties?.sessionExpiryInterval;
    this.hasSession = sessionPresent;
    this.marksCopies = this.version === 5 && properties?.subscriptionIdentifiersAvailable !== false;
    this.grantedExpirySeconds = granted === this.settings.sessionExpirySeconds ? undefined : granted;
  }

  private nextPacketId(): number {
    this.lastPacketId = (this.lastPacketId % MOST_IN_FLIGHT) + 1;
    return this.lastPacketId;
  }

  private ping(): void {
    // While paused, its answers wait unread.
    if (!this.isHeard && !this.socket.isPaused()) this.fail('it no longer answers');
    else if (this.socket.writable) this.socket.write(this.encode({ cmd: 'pingreq' }));
    this.isHeard = this.socket.isPaused();
  }

  private async request<T extends Packet>(command: T['cmd'], packet: Packet): Promise<T> {
    const giveUp = (): unknown => this.socket.isPaused() || this.fail('it does not answer', 'lost');
    const timer = setInterval(giveUp, ANSWER_WITHIN_MS);
    const answered = new Promise<Packet>((resolve) => {
      this.awaited = { command, resolve };
    });
    this.askedMs = performance.now();
    if (this.socket.writable) this.socket.write(this.encode(packet));
    const answer = await Promise.race([answered, this.ended]);
    clearInterval(timer);
    if (answer instanceof ConnectionError) throw answer;
    return answer as T;
  }

  private encode(packet: Packet): Buffer {
    return mqtt.generate(packet, { protocolVersion: this.version });
  }

  /** The first cause stands. */
  private fail(
    message: string,
    kind: ConnectionError['kind'] = this.isReached && !this.isAccepted ? 'closed early' : 'lost',
  ): ConnectionError {
    this.failure ??= new ConnectionError(message, kind);
    this.socket.destroy();
    return kind === 'version' || kind === 'refused' ? new ConnectionError(message, kind) : this.failure;
  }
}
