// How many messages a second `millrace bridge` carries from mosquitto to a local server, and in how much memory.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceClient } from '../../lib/client/client.js';
import { sumOf, upTo } from '../../lib/model/collections.js';
import { collect } from '../../lib/platform/operations.js';
import { publisherTo, startBroker } from '../support/mosquitto.js';
import { eventually, MILLRACE, start, startServer } from '../support/processes.js';
import { newFolder } from './folders.js';
import { printRows, round } from './measure.js';
import { peakMb } from './usage.js';

const BURST = 500;
const START_MS = Date.UTC(2025, 0, 1);

const messageOf = (index) => [
  `plant/run/device${index % 100}`,
  JSON.stringify({ time: START_MS + index, v: index % 1000 }),
];

/** Without a rate, it publishes as fast as the broker acknowledges. */
async function measure(count, rate) {
  const folder = newFolder();
  const [broker, server] = await Promise.all([startBroker(newFolder()), startServer(folder)]);
  const args = [MILLRACE, 'bridge', broker.url, '--topic', 'plant/{session}/{stream}', '--url', server.url];
  const bridge = await start('node', args, /Subscribed/);
  const publisher = await publisherTo(broker.port);
  try {
    const client = new MillraceClient({ url: server.url });
    const startedMs = performance.now();
    for (let sent = 0; sent < count; sent += BURST) {
      await publisher.publish(upTo(BURST).map((index) => messageOf(sent + index)));
      if (rate) await sleep(Math.max(0, startedMs + (1000 * (sent + BURST)) / rate - performance.now()));
    }
    const publishedMs = performance.now();
    await eventually(
      async () => {
        await client.flush({ all: true });
        const rows = await collect(client.aggregates({ per: '1y' }));
        assert.deepEqual([sumOf(rows, (row) => row.count), sumOf(rows, (row) => row.sum)], [count, count * 499.5]);
      },
      600_000,
      50,
    );
    return {
      'published a second': Math.round((1000 * count) / (publishedMs - startedMs)),
      'seconds more until readable': round((performance.now() - publishedMs) / 1000, 1),
      'stored a second': Math.round((1000 * count) / (performance.now() - startedMs)),
      "the bridge's peak MB": peakMb(bridge.pid),
    };
  } finally {
    publisher.close();
    await bridge.stop();
    await Promise.all([broker.stop(), server.stop()]);
  }
}

export async function bridgeSpeed({ scale }) {
  const rows = {};
  for (const [size, rate] of [[200, 10_000], [200], [1000]]) {
    const count = 1000 * Math.ceil(size * scale);
    rows[`${count} messages, ${rate ? `${rate} a second` : 'unpaced'}`] = await measure(count, rate);
  }
  printRows('millrace bridge: JSON at QoS 1 on 100 topics, from mosquitto to a local server', rows);
}
