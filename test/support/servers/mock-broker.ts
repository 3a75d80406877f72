// An MQTT broker with the windows, queues and limits of brokers that the tests cannot run. It shares no code with the bridge.
import { once } from 'node:events';
import { createServer } from 'node:net';
import mqtt from 'mqtt-packet';

export const EMQX = { window: 32, queue: 1000 };
export const IOT_CORE = { window: 100, grantsSeconds: 3600, filtersPerPacket: 8, marksCopies: false };

export function fitsFilter(filter, topic) {
  const plain = filter.replace(/^\$share\/[^/]+\//, '');
  if (/^[+#]/.test(plain) && topic.startsWith('$')) return false;
  const escaped = plain.replace(/[$.]/g, '\\$&').replaceAll('+', '[^/]*');
  return new RegExp(`^${escaped.replace(/\/#$/, '(/.*)?').replace(/^#$/, '.*')}$`).test(topic);
}

/** One client's messages: up to `window` are in flight, `queue` more wait, and past that the oldest is dropped. */
export class MockSession {
  /** By filter, the subscription's identifier if it has one. */
  subscriptions = new Map();
  inFlight = new Map();
  waiting = [];
  acknowledged = [];
  dropped = 0;
  outOfOrder = 0;
  lastId = 0;
  deliver = undefined;

  constructor({ window = 65_535, queue = Number.POSITIVE_INFINITY } = {}) {
    Object.assign(this, { window, queue });
  }

  /** `deliver` is given packets, a few at a time. */
  attach(deliver) {
    this.deliver = deliver;
    if (this.inFlight.size > 0) deliver([...this.inFlight.values()].map((packet) => ({ ...packet, dup: true })));
    this.pump();
  }

  offer(messages) {
    for (const message of messages) this.waiting.push(message);
    this.pump();
    this.dropped += this.waiting.splice(0, Math.max(0, this.waiting.length - this.queue)).length;
  }

  acknowledge(ids) {
    for (const id of ids) {
      if (id !== this.inFlight.keys().next().value) this.outOfOrder++;
      this.acknowledged.push(this.inFlight.get(id));
      this.inFlight.delete(id);
    }
    this.pump();
  }

  pump() {
    if (!this.deliver) return;
    const packets = this.waiting.splice(0, Math.max(0, this.window - this.inFlight.size)).map((message) => {
      this.lastId = (this.lastId % 65_535) + 1;
      return { ...message, cmd: 'publish', qos: 1, dup: false, messageId: this.lastId };
    });
    for (const packet of packets) this.inFlight.set(packet.messageId, packet);
    if (packets.length > 0) this.deliver(packets);
  }
}

/** It sends a copy for each subscription that fits, or with `mergesCopies` one copy with all their identifiers. */
export async function startMockBroker(limits = {}) {
  const { grantsSeconds, filtersPerPacket = 1000, marksCopies = true, mergesCopies, allows = () => true } = limits;
  const [sessions, sockets] = [new Map(), new Set()];
  const server = createServer({ noDelay: true }, (socket) => {
    const parser = mqtt.parser();
    let [session, protocolVersion, acknowledged] = [undefined, 5, []];
    const send = (...packets) =>
      socket.write(Buffer.concat(packets.map((packet) => mqtt.generate(packet, { protocolVersion }))));
    const handlers = {
      connect({ clientId, protocolVersion: asked }) {
        if (asked > (limits.version ?? 5)) return socket.end(Buffer.of(0x20, 2, 0, 1));
        protocolVersion = asked;
        const sessionPresent = sessions.has(clientId);
        session = sessions.get(clientId) ?? new MockSession(limits);
        sessions.set(clientId, session);
        const properties = { subscriptionIdentifiersAvailable: marksCopies };
        if (grantsSeconds !== undefined) properties.sessionExpiryInterval = grantsSeconds;
        send({ cmd: 'connack', sessionPresent, reasonCode: 0, returnCode: 0, properties });
        session.socket = socket;
        session.attach((packets) => send(...packets));
      },
      subscribe({ messageId, subscriptions, properties }) {
        const identifier = properties?.subscriptionIdentifier;
        if (subscriptions.length > filtersPerPacket || (identifier && !marksCopies)) return socket.destroy();
        for (const { topic } of subscriptions) if (allows(topic)) session.subscriptions.set(topic, identifier);
        send({ cmd: 'suback', messageId, granted: subscriptions.map(({ topic }) => (allows(topic) ? 1 : 0x80)) });
      },
      unsubscribe({ messageId, unsubscriptions }) {
        if (unsubscriptions.length > filtersPerPacket) return socket.destroy();
        const granted = unsubscriptions.map((filter) => (session.subscriptions.delete(filter) ? 0 : 0x11));
        send({ cmd: 'unsuback', messageId, granted });
      },
      puback: ({ messageId }) => acknowledged.push(messageId),
      pingreq: () => send({ cmd: 'pingresp' }),
      disconnect: () => socket.end(),
    };
    sockets.add(socket);
    parser.on('packet', (packet) => handlers[packet.cmd](packet));
    socket.on('error', () => {});
    socket.on('data', (bytes) => {
      parser.parse(bytes);
      session?.acknowledge(acknowledged.splice(0));
    });
    socket.on('close', () => {
      sockets.delete(socket);
      if (session?.socket === socket) session.deliver = undefined;
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const hangUp = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    port,
    url: `mqtt://127.0.0.1:${port}`,
    sessions,
    hangUp,
    publish(topic, payload) {
      for (const session of sessions.values()) {
        const marks = [...session.subscriptions].filter(([filter]) => fitsFilter(filter, topic)).map(([, id]) => [id]);
        const copies = mergesCopies && marks.length > 0 ? [marks.flat()] : marks;
        const propertiesOf = (ids) => (ids.some(Boolean) ? { subscriptionIdentifier: ids.filter(Boolean) } : undefined);
        session.offer(copies.map((ids) => ({ topic, payload: Buffer.from(payload), properties: propertiesOf(ids) })));
      }
    },
    stop() {
      hangUp();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
