// Debian's mosquitto on loopback, and publishers for it.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import mqtt from 'mqtt-packet';
import { freePort, start } from '../processes.js';

/** `settings` are further lines of its configuration. It keeps its sessions in `folder` across `restart`. */
export async function startBroker(folder, settings = ['allow_anonymous true']) {
  const port = await freePort();
  const path = join(folder, 'mosquitto.conf');
  const common = [
    `user ${userInfo().username}`,
    'persistence true',
    `persistence_location ${folder}/`,
    'max_queued_messages 0',
  ];
  writeFileSync(path, [...common, `listener ${port} 127.0.0.1`, ...settings, ''].join('\n'));
  const launch = () => start('mosquitto', ['-c', path], /running/, { env: { PATH: `${process.env.PATH}:/usr/sbin` } });
  let running = await launch();
  return {
    port,
    url: `mqtt://127.0.0.1:${port}`,
    stop: () => running.stop(),
    async restart() {
      await running.stop();
      running = await launch();
    },
  };
}

/** Stands before a broker, and makes it seem to know only MQTT 3.1.1. */
export async function startOlderFront(port) {
  const VERSION_AFTER = Buffer.from('\0\x04MQTT');
  const front = createServer({ noDelay: true }, async (socket) => {
    const [hello] = await once(socket, 'data');
    if (hello[hello.indexOf(VERSION_AFTER) + VERSION_AFTER.length] === 5) return socket.end(Buffer.of(0x20, 2, 0, 1));
    const onward = connect(port, '127.0.0.1').setNoDelay(true);
    onward.write(hello);
    for (const [from, to] of [
      [socket, onward],
      [onward, socket],
    ])
      from.on('error', () => to.destroy()).pipe(to);
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  return { url: `mqtt://127.0.0.1:${front.address().port}`, stop: () => void front.close() };
}

/** `publish` takes pairs of a topic and a payload, and resolves once the broker has acknowledged them all. */
export async function publisherTo(port) {
  const socket = connect(port, '127.0.0.1').setNoDelay(true);
  const parser = mqtt.parser();
  socket.on('data', (bytes) => parser.parse(bytes)).on('error', () => {});
  socket.write(mqtt.generate({ cmd: 'connect', clientId: '', clean: true, keepalive: 0 }));
  await once(parser, 'packet');
  let [sent, acknowledged] = [0, 0];
  const waiting = [];
  parser.on('packet', () => {
    acknowledged++;
    while (waiting[0]?.upTo <= acknowledged) waiting.shift().resolve();
  });
  return {
    publish(messages, { retain = false } = {}) {
      const packetOf = ([topic, payload]) =>
        mqtt.generate({ cmd: 'publish', qos: 1, messageId: (sent++ % 65_535) + 1, topic, payload, retain });
      socket.write(Buffer.concat(messages.map(packetOf)));
      return new Promise((resolve) => waiting.push({ upTo: sent, resolve }));
    },
    close: () => socket.destroy(),
  };
}
